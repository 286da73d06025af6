"""Series with correlated noise, against dense generalised least squares and against the noise put in."""

from unittest.mock import Mock

import known
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import shreg
import shreg.choice.series
from shreg.solvers.series import NO_CUTS, Series
from shreg.sphere.bodies import find_body
from shreg.sphere.coefficients import from_cilm, to_cilm
from shreg.sphere.models import Model
from shreg.surveys.arcs import Stretch, as_arc, stretches
from shreg.surveys.correlated import CorrelatedNoise, Whitening
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.levels import changes
from shreg.surveys.reading.preparation import prepare
from shreg.surveys.samplings import Points

LMAX, PERIOD, STEP, LEVEL = 14, 5500.0, 100.0, 0.002
TRUTH, TIME = known.kaula(LMAX), np.arange(0, 8 * 86400, STEP)


def flown(time, truth=TRUTH, rise=5e3):
    """Radial gradients without noise, along a circular orbit inclined at 88°."""
    angle, tilt = 2 * np.pi * time / PERIOD, np.radians(88)
    lat = np.arcsin(np.sin(tilt) * np.sin(angle))
    lon = (np.arctan2(np.cos(tilt) * np.sin(angle), np.cos(angle)) - 7.29e-5 * time) % (2 * np.pi)
    radius = known.RADIUS + 350e3 + rise * np.cos(angle)
    values = OBSERVABLES["sgg"].of(Model(truth, known.GM, known.RADIUS), Points(np.pi / 2 - lat, lon, radius))
    coords = {
        "time": np.datetime64("2010-01-01", "ns") + (time * 1e9).astype("m8[ns]"),
        "lat": ("time", np.degrees(lat), {"units": "degrees_north"}),
        "lon": ("time", np.degrees(lon), {"units": "degrees_east"}),
        "radius": ("time", radius, {"units": "m"}),
    }
    return xr.DataArray(values * 1e9, coords, "time", "gzz", {"units": "E"})


def drifting(time, seed=0, step=STEP):
    """White noise, a random walk that overtakes it at a tenth of the band, a bias and a drift."""
    white, walk = np.random.default_rng(seed).normal(0, LEVEL * np.sqrt(STEP / step), (2, len(time)))
    return white + np.cumsum(walk) * 0.3 * step / STEP + 0.3 + 1e-7 * time


CLEAN = flown(TIME)
SERIES = CLEAN.copy(data=CLEAN.values + drifting(TIME))


def invert(data, **keywords):
    return shreg.invert(data, lmax=LMAX, **keywords)


def error(result):
    return known.gravity_error(result["coefficients"].values * (np.arange(LMAX + 1) > 1)[:, None], TRUTH)


def honesty(result):
    std = result["coefficients_std"].values[:, 2:]
    return float(
        np.sqrt(np.mean(((result["coefficients"].values - TRUTH)[:, 2:][std > 0] / std[std > 0]) ** 2))
    )


@pytest.fixture(scope="module")
def whole():
    return invert(SERIES)


def test_the_normal_equations_are_those_of_dense_generalised_least_squares():
    lmax, rho, rows = 10, -0.4, np.r_[:150, 170:300]
    data = SERIES[rows]
    series = Series([prepare(data, find_body())], lmax)
    frequency = np.linspace(0, np.pi, 2001)
    noises = {(0, STEP): CorrelatedNoise(1e-22 / np.abs(1 - rho * np.exp(1j * frequency)) ** 2, 9)}
    # Each stretch is a sum of an autoregression's terms, with a bias and a drift of its own.
    weights = []
    for size in (150, 130):
        difference = np.diff(np.eye(size), axis=0)
        precision = np.linalg.inv(1e-22 / (1 - rho**2) * linalg.toeplitz(rho ** np.arange(size - 1)))
        precision -= np.outer(precision.sum(0), precision.sum(0)) / precision.sum()
        weights.append(difference.T @ precision @ difference)
    design, index = known.design_matrix("sgg", lmax, data.lat.values, data.lon.values, data.radius.values)
    design /= known.response("sgg", lmax, series.radius)[index[1]]
    design[:, index[1] == 0] = 0  # the mass is known
    weighted, field, cuts = design.T @ linalg.block_diag(*weights), known.kaula(lmax), NO_CUTS
    for found, expected in (
        (series.right(noises, cuts), weighted @ data.values * 1e-9),
        (series.right(noises, cuts, from_cilm(field)), weighted @ design @ field[index]),
    ):
        assert to_cilm(found)[index] == pytest.approx(expected, abs=2e-4 * abs(expected).max())


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(6, 70), st.integers(2, 30), st.floats(0, 0.6), st.integers(0, 99))
def test_a_stretch_with_gaps_has_the_weights_and_draws_of_its_rows_alone(size, order, share, seed):
    frequency, level = np.linspace(0, np.pi, 2001), 3.0
    noise = CorrelatedNoise(
        np.abs(1 - 1.2 * np.exp(1j * frequency) + 0.5 * np.exp(2j * frequency)) ** -2, order
    )
    slots = np.union1d(np.flatnonzero(np.random.default_rng(seed).random(size) > share), [0, 2, size - 1])
    whitening = Whitening(noise, Stretch(np.arange(len(slots)), slots, 1.0, level))
    # The differences of the rows are sums of the autoregression's terms, and a drift goes as their lengths.
    sums = np.diff(np.tri(size, size - 1, -1)[slots], axis=0)
    covariance = level * sums @ linalg.toeplitz(np.fft.irfft(noise.power)[: size - 1]) @ sums.T
    precision, difference = np.linalg.inv(covariance), np.diff(np.eye(len(slots)), axis=0)
    drift = precision @ np.diff(slots)
    expected = difference.T @ (precision - np.outer(drift, drift) / (drift @ np.diff(slots))) @ difference
    assert np.array([whitening.weighted(each) for each in np.eye(len(slots))]) == pytest.approx(
        expected, abs=1e-7
    )
    draws = np.array(
        [whitening.drawn(Mock(standard_normal=Mock(return_value=each))) for each in np.eye(size - 1)]
    )
    assert draws.T @ draws == pytest.approx(expected, abs=1e-7)


def test_it_is_as_good_as_least_squares_that_knows_the_noise(whole):
    design, index = known.design_matrix("sgg", LMAX, CLEAN.lat.values, CLEAN.lon.values, CLEAN.radius.values)
    used = index[1] > 1
    # The differences are a moving average, with 2.09 on the diagonal and −1 beside it.
    differences, band = np.diff(design[:, used], axis=0), np.outer([-1, 2.09], np.ones(len(TIME) - 1))
    weighted = linalg.solveh_banded(band, differences)
    best = np.zeros_like(TRUTH)
    best[tuple(each[used] for each in index)] = np.linalg.solve(
        weighted.T @ differences, weighted.T @ np.diff(SERIES.values)
    )
    assert whole.attrs["solver"] == "series" and not whole.attrs["warnings"]
    assert error(whole) < 1.08 * known.gravity_error(best, TRUTH)
    assert 0.85 < honesty(whole) < 1.15


def test_the_noise_density_comes_back(whole):
    density = whole["noise_density"].squeeze("survey").sel(frequency=slice(1e-4, None))
    true = LEVEL * np.sqrt(2 * STEP * (1 + 0.09 / (2 * np.sin(np.pi * density.frequency * STEP)) ** 2))
    # In equal steps of frequency, where an order of 69 from 6,900 samples scatters by 7%.
    misfit = np.log(density / true).weighted(density.frequency)
    assert abs(float(misfit.mean())) < 0.03 and float(misfit.std()) < 0.1


def test_gaps_jumps_repeats_and_disorder_do_no_harm(whole):
    random, data = np.random.default_rng(1), SERIES.copy()
    data[3000:] += 5
    data[random.random(len(TIME)) < 0.02] = np.nan
    rows = np.r_[5000 : len(TIME), 100:200, :4000, 4080:5000]
    result = invert(data[rows])
    assert error(result) < 1.15 * error(whole) and 0.8 < honesty(result) < 1.2


def test_missing_samples_cost_only_their_share(whole):
    result = invert(SERIES[np.random.default_rng(2).random(len(TIME)) > 0.3])
    assert error(result) < 1.35 * error(whole) and 0.8 < honesty(result) < 1.2
    assert abs(float(result["coefficients"][0, 0, 0])) < 1e-10


def test_jitter_does_no_harm(whole):
    late = np.random.default_rng(3).uniform(0, 0.25e9 * STEP, len(TIME)).astype("m8[ns]")
    assert error(invert(SERIES.assign_coords(time=SERIES.time + late))) == pytest.approx(
        error(whole), rel=0.05
    )


@pytest.mark.parametrize("loud", [TIME > 4 * 86400, TIME // 86400 % 2 == 0], ids=["midway", "daily"])
def test_loud_stretches_do_not_spoil_quiet_ones(loud):
    data = CLEAN.copy(data=CLEAN.values + drifting(TIME) * np.where(loud, 30, 1))
    result = invert(data)
    assert error(result) < 1.1 * error(invert(data[~loud])) and 0.8 < honesty(result) < 1.2


@pytest.mark.parametrize("seed", range(5))
def test_a_level_changes_where_the_noise_does_and_not_by_chance(seed):
    squares = np.random.default_rng(seed).normal(size=20_000) ** 2
    assert changes(squares, 100) == []
    squares[7000:12_000] *= 4
    assert changes(squares, 100) == pytest.approx([7000, 12_000], abs=64)


def test_a_wrong_scale_is_found_and_named():
    truth = TRUTH.copy()
    truth[0, :, 0] += (
        find_body().normal_field().to_degree(LMAX).rescaled(known.GM, known.RADIUS).cilm[0, :, 0]
    )
    full = flown(TIME, truth, 30e3)
    full = full.copy(data=full.values + drifting(TIME))
    right = invert(full)
    with pytest.warns(shreg.ShregWarning, match=r"divides gzz by 1\.00(499|500)"):
        scaled = invert(full.copy(data=full.values * 1.005))
    assert not right.attrs["warnings"]
    assert scaled["coefficients"].values == pytest.approx(right["coefficients"].values, abs=1e-8)


def test_a_circular_orbit_leaves_the_mass_alone(whole):
    clean = flown(TIME, rise=0)
    result = invert(clean.copy(data=clean.values + drifting(TIME)))
    assert abs(float(result["coefficients"][0, 0, 0])) < 1e-10 and result["coefficients_std"].max() < 1e-7
    assert error(result) < 1.1 * error(whole)


def test_noise_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr(shreg.choice.series, "ROUNDS", 1)
    with pytest.warns(shreg.ShregWarning, match="does NOT settle"):
        invert(SERIES)


def test_a_changed_rate_and_a_fast_one_are_thinned(whole):
    fast = np.arange(4 * 86400, 8 * 86400, 10.0)
    later = flown(fast)
    result = invert([later.copy(data=later.values + drifting(fast, 2, 10)), SERIES[fast[0] > TIME]])
    assert error(result) < 1.25 * error(whole) and 0.8 < honesty(result) < 1.2


@pytest.mark.parametrize("missing", [0, 0.3])
def test_thinning_keeps_the_field(missing):
    time = np.arange(0, 20000, 5.0)
    time = time[np.random.default_rng(4).random(len(time)) >= missing]
    survey = prepare(known.noisy(flown(time), 1e-4 if missing else 1e-6), find_body())
    (arc,) = as_arc([survey], PERIOD / (LMAX + 4) / 2.6)
    assert 130 < np.isfinite(arc.values).sum() < 200
    # A row that stands in for an absent one has that one's time, so it is found by its place.
    rows = np.nonzero(arc.sampling.longitude[:, None] == survey.sampling.longitude)[1]
    expected = flown(time[rows]).values * 1e-9
    assert arc.values == pytest.approx(expected, abs=(5e-4 if missing else 3e-5) * survey.values.std())


def test_independent_noise_keeps_its_solver():
    data = known.noisy(CLEAN, LEVEL)
    timed, timeless = invert(data), invert(data.rename(time="obs").drop_vars("obs"))
    assert timed.attrs["solver"] == "scattered" and not timeless.attrs["warnings"]
    assert timed["coefficients"].values == pytest.approx(timeless["coefficients"].values, abs=1e-15)


def test_a_bias_under_independent_noise_is_not_taken_for_mass():
    result = invert(known.noisy(CLEAN.copy(data=CLEAN.values + 0.01), LEVEL))
    assert abs(float(result["coefficients"][0, 0, 0])) < 1e-8


@pytest.mark.parametrize(
    ("data", "keywords", "remedy"),
    [
        (SERIES.rename(time="obs").drop_vars("obs"), {}, "their time"),
        (SERIES, {"noise": 0.1}, "Leave --noise out"),
    ],
)
def test_correlated_residuals_that_are_taken_as_independent_bring_a_warning(data, keywords, remedy):
    with pytest.warns(shreg.ShregWarning, match=f"correlated along the track.*{remedy}"):
        invert(data, **keywords)


def test_robust_lists_spikes(whole):
    data, spoilt = SERIES.copy(), [50, 2000, 4321]
    data[spoilt] += np.array([10, -30, 1000]) * LEVEL
    result = invert(data, robust=True)
    assert sorted(result["blunder_index"].values) == spoilt
    assert error(result) < 1.05 * error(whole)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(40, 90), st.sampled_from([1, 5, 10]), st.integers(50, 500)),
        min_size=1,
        max_size=4,
    )
)
def test_stretches_have_equal_steps_and_lose_little(runs):
    time = np.cumsum([each for count, step, gap in runs for each in [gap] + [step] * count]).astype(float)
    found = stretches(time, np.arange(len(time)))
    for each in found:
        assert time[each.rows] - time[each.rows[0]] == pytest.approx(each.slots * each.step)
    assert sum(len(each.rows) for each in found) >= len(time) - 16 * (len(runs) - 1)


def test_arcs_spread_over_workers():
    distributed = pytest.importorskip("distributed")
    halves = [SERIES[:3500], SERIES[3500:]]
    with (
        distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client,
        distributed.get_task_stream(client) as stream,
    ):
        spread = invert(halves)
    serial = invert(halves)["coefficients"].values
    assert len(stream.data) > 10
    assert spread["coefficients"].values == pytest.approx(serial, abs=1e-6 * abs(serial).max())
