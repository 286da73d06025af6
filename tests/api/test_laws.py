"""What holds of every inversion, over random pairs of sampling, functional, noise and option."""

import warnings
from functools import cache

import known
import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import shreg
from shreg.sphere.models import Model
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.samplings import Points

LMAX, HEIGHT = 16, 600e3
TRUTH = known.kaula(30)
"""It goes on above the last degree of the results."""
UNITS = {"sst": ("mGal", 1e5, 0.5), "sgg": ("E", 1e9, 0.015)}
"""With their size in SI units, and a noise that hides the field from about degree 20."""
SAMPLINGS = ("grid", "gapped grid", "points", "series")
kinds = st.tuples(st.sampled_from(SAMPLINGS), st.sampled_from(list(UNITS)))
seeds = st.integers(0, 1000)


def law(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, phases=[Phase.generate])


def at_points(observable, lat, lon, radius, truth=TRUTH):
    unit, scale, _ = UNITS[observable]
    points = Points(np.radians(90 - lat), np.radians(lon), radius)
    values = OBSERVABLES[observable].of(Model(truth, known.GM, known.RADIUS), points) * scale
    coords = {
        "lat": ("row", lat, {"units": "degrees_north"}),
        "lon": ("row", lon, {"units": "degrees_east"}),
        "radius": ("row", radius, {"units": "m"}),
    }
    return xr.DataArray(values, coords, "row", name=observable, attrs={"units": unit})


@cache
def clean(sampling, observable):
    radius = known.RADIUS + HEIGHT
    if sampling == "points":
        random = np.random.default_rng(5)
        lat, lon = np.degrees(np.arcsin(random.uniform(-1, 1, 4000))), random.uniform(0, 360, 4000)
        return at_points(observable, lat, lon, np.full(4000, radius))
    if sampling == "series":
        seconds = np.arange(0, 7 * 86400, 110)
        angle, tilt = 2 * np.pi * seconds / 5830, np.radians(88)
        lon = np.degrees(np.arctan2(np.cos(tilt) * np.sin(angle), np.cos(angle)) - 7.29e-5 * seconds) % 360
        lat = np.degrees(np.arcsin(np.sin(tilt) * np.sin(angle)))
        data = at_points(observable, lat, lon, radius + 3e3 * np.cos(angle))
        return data.assign_coords(time=("row", np.datetime64("2010-01-01", "ns") + seconds.astype("m8[s]")))
    grid = known.grid(TRUTH, observable, *known.centres(45), radius)
    return grid if sampling == "grid" else grid.where(abs(grid.lat) < 83)


def observed(kind, seed, loudness=1.0):
    data = clean(*kind)
    white, walk = np.random.default_rng(seed).normal(0, UNITS[kind[1]][2] * loudness, (2, *data.shape))
    return data.copy(data=data.values + white + (0.2 * np.cumsum(walk) if kind[0] == "series" else 0))


def invert(data, **keywords):
    return shreg.invert(data, lmax=LMAX, **keywords)


def misfit(result):
    return (result["coefficients"].values - TRUTH[:, : LMAX + 1, : LMAX + 1])[..., 2:, :]


def error(result):
    return np.linalg.norm(misfit(result) * np.arange(3, LMAX + 2)[:, None])


def apart(one, other):
    """In units of the first one's error."""
    return np.linalg.norm(misfit(one) - misfit(other)) / np.linalg.norm(misfit(one))


@law(4)
@given(kinds, kinds, st.sampled_from([1, 3, 30]), seeds)
def test_more_data_never_hurt(first, second, loudness, seed):
    one, other = observed(first, seed), observed(second, seed + 1, loudness)
    if first == second and first[0] == "series":
        other = other.assign_coords(time=other.time + np.timedelta64(10, "D"))
    assert error(invert([one, other])) < 1.1 * min(error(invert(one)), error(invert(other)))


@law(4)
@given(kinds, st.floats(0.3, 0.7), seeds)
def test_a_file_cut_in_two_gives_what_the_whole_gives(kind, share, seed):
    data = observed(kind, seed)
    cut = int(share * len(data))
    # The halves of a grid are weighted as points, and each arc of a series has a bias of its own.
    assert apart(invert(data), invert([data[:cut], data[cut:]])) < (0.7 if "grid" in kind[0] else 0.3)


@law(4)
@given(kinds, kinds, seeds)
def test_the_order_of_the_inputs_does_not_matter(first, second, seed):
    one, other = observed(first, seed), observed(second, seed + 1, 2)
    if first == second and first[0] == "series":
        other = other.assign_coords(time=other.time + np.timedelta64(10, "D"))
    assert apart(invert([one, other]), invert([other, one])) < 0.1


@law(4)
@given(kinds, st.integers(1, 359), seeds)
def test_units_and_a_turn_in_longitude_do_not_matter(kind, turn, seed):
    data = observed(kind, seed)
    other = (data / UNITS[kind[1]][1]).assign_attrs(data.attrs, units={"sst": "m s-2", "sgg": "s-2"}[kind[1]])
    found = invert(other.assign_coords(lon=data.lon.copy(data=data.lon.values + turn)))
    cosine, sine = found["coefficients"].values
    back = (cosine + 1j * sine) * np.exp(-1j * np.radians(turn) * np.arange(LMAX + 1))
    assert (
        apart(
            invert(data), found.assign(coefficients=found["coefficients"].copy(data=[back.real, back.imag]))
        )
        < 0.1
    )


@law(4)
@given(kinds, st.sampled_from([0.3, 1]), st.sampled_from([0, 0.3]), seeds)
def test_stated_errors_hold_with_gaps_and_signal_above_the_last_degree(kind, loudness, missing, seed):
    data = observed(kind, seed, loudness)
    result = invert(data.where(np.random.default_rng(seed).random(data.shape) >= missing))
    stated = (result["coefficients_std"].values[:, 2:] ** 2).sum(axis=(0, 2))
    assert 0.7 < np.sqrt(np.mean((misfit(result) ** 2).sum(axis=(0, 2)) / stated)) < 1.4


OPTIONS = [
    {"local": True},
    {"robust": True},
    {"amplification": True},
    {"residuals": True},
    {"rule": "gcv"},
    {"rule": "quasi-optimality"},
    {"weights": "kaula"},
    {"surface": "sphere"},
]


@law(10)
@given(st.lists(kinds, min_size=1, max_size=2, unique=True), st.sampled_from(OPTIONS), seeds)
def test_an_option_works_or_is_refused_by_name(some, option, seed):
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*end of its ladder")
            result = invert([observed(kind, seed + number) for number, kind in enumerate(some)], **option)
    except shreg.InputError as refusal:
        assert f"--{next(iter(option))}" in str(refusal)
    else:
        assert np.isfinite(result["geoid_height_std"]).all()
        assert error(result) < 0.2 * np.linalg.norm(TRUTH[:, 2 : LMAX + 1] * np.arange(3, LMAX + 2)[:, None])


def test_a_series_is_refused_an_amplification():
    with pytest.raises(shreg.InputError, match="--amplification"):
        invert(observed(("series", "sgg"), 0), amplification=True)


@pytest.mark.parametrize("sampling", ["series", "grid"])
def test_shared_filters_suit_every_slice_though_one_lacks_a_row(sampling):
    stack = xr.concat([observed((sampling, "sgg"), seed) for seed in range(3)], "member")
    stack[1, 20] = np.nan
    shared, own = invert(stack, shared=True), invert(stack)
    for number in range(3):
        assert error(shared.isel(member=number)) < 1.05 * error(own.isel(member=number))


def test_the_default_degree_of_a_few_days_is_as_good_as_any():
    """The field must go on above every degree that is tried: one that ends at a degree favours that."""
    truth, track = known.kaula(70), observed(("series", "sgg"), 0, 0.2)[:1600]
    added = at_points("sgg", track.lat.values, track.lon.values, track.radius.values, truth).values
    data = track.copy(data=track.values - clean("series", "sgg").values[:1600] + added)
    results = [shreg.invert(data, lmax=lmax) for lmax in (None, 20, 30, 38)]
    errors = [
        known.gravity_error(each["coefficients"].values * (each["degree"].values > 1)[:, None], truth)
        for each in results
    ]
    assert results[0].attrs["lmax"] > 24
    assert errors[0] < 1.05 * min(errors)
