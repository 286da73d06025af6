"""Components and several data sets, against a point mass's closed form and the dense minimiser."""

import known
import numpy as np
import pytest
import xarray as xr

import shreg
from shreg.sphere.grids import Spacing
from shreg.sphere.models import Model
from shreg.surveys.functionals import Component
from shreg.surveys.samplings import Points

LMAX, ORBIT = 20, known.RADIUS + 600e3
TRUTH, MASS = known.kaula(LMAX), known.point_mass_cilm(LMAX, (0.15, -0.1, 0.2))
TENSOR, DEGREES = ("xx", "xy", "xz", "yy", "yz", "zz"), {"units": "degrees"}
RANDOM = np.random.default_rng(0)
SCATTERED = np.degrees(np.arcsin(RANDOM.uniform(-1, 1, 1500))), RANDOM.uniform(0, 360, 1500)


def labelled(values, names, lat, lon, radius, frame="nwu"):
    """`values` gives a component in SI units at flat places. Arrays of one length are points."""
    if len(lat) == len(lon):
        dims, shape, places = ("obs",), lat.shape, (lat, lon, np.broadcast_to(radius, lat.shape))
        coords = {"lat": ("obs", lat, DEGREES), "lon": ("obs", lon, DEGREES)}
    else:
        dims, shape = ("lat", "lon"), (len(lat), len(lon))
        places = [
            each.ravel() for each in np.broadcast_arrays(lat[:, None], lon, np.reshape(radius, (-1, 1)))
        ]
        coords = {"lat": ("lat", lat, DEGREES), "lon": ("lon", lon, DEGREES)}
    coords["radius"] = (dims[0], np.broadcast_to(radius, lat.shape), {"units": "m"})
    units = {1: ("mGal", 1e-5), 2: ("E", 1e-9)}
    variables = {
        f"V{name}": (
            dims,
            values(name, *places).reshape(shape) / units[len(name)][1],
            {"units": units[len(name)][0]},
        )
        for name in names
    }
    return xr.Dataset(variables, coords, {"frame": frame})


def of_mass(frame):
    def values(name, *places):
        return known.point_mass_derivatives(*places, (0.15, -0.1, 0.2), frame)[len(name) - 1][
            (..., *map("xyz".index, name))
        ]

    return values


def of_field(cilm):
    def values(name, lat, lon, radius):
        points = Points(np.radians(90 - lat), np.radians(lon), radius)
        return Component.in_frame(name, "nwu").of(Model(cilm, known.GM, known.RADIUS), points)

    return values


def noisy(data, level, seed=1, **levels):
    return data.assign(
        {
            name: known.noisy(each, levels.get(name, level), [seed, number])
            for number, (name, each) in enumerate(data.items())
        }
    )


def on_grid(cilm, names, rows=30, radius=ORBIT):
    return labelled(of_field(cilm), names, *known.centres(rows), radius)


def miss(result, truth=TRUTH):
    return result["coefficients"].values[:, : len(truth[0]), : len(truth[0])] - truth


def honesty(result, truth=TRUTH):
    std = result["coefficients_std"].values[:, 2 : len(truth[0]), : len(truth[0])]
    return float(np.sqrt(np.mean((miss(result, truth)[:, 2:][std > 0] / std[std > 0]) ** 2)))


LAYOUTS = {
    "corners with poles": lambda: (*known.corners(24), ORBIT),
    "ellipsoid": lambda: (*known.centres(24), ORBIT - 2e4 * np.sin(np.radians(known.centres(24)[0])) ** 2),
    "lopsided": lambda: (*known.centres(24), ORBIT + 100 * known.centres(24)[0]),
    "points": lambda: (*SCATTERED, ORBIT + 100 * SCATTERED[0]),
}


@pytest.mark.parametrize(
    ("names", "frame", "layout"),
    [
        (TENSOR, "ned", "corners with poles"),
        (("xz", "yz"), "enu", "ellipsoid"),
        (("xx", "yy", "xy"), "nwu", "lopsided"),
        (("x", "y"), "nwu", "corners with poles"),
        (("x", "y", "z"), "ned", "points"),
        (("xx", "xz", "zz"), "wsu", "points"),
    ],
)
def test_a_buried_mass_comes_back(names, frame, layout):
    result = shreg.invert(
        labelled(of_mass(frame), names, *LAYOUTS[layout](), frame), lmax=LMAX, alpha=0, lambda_=0
    )
    assert miss(result, MASS)[:, 2:] == pytest.approx(0, abs=1e-7 * MASS[0, 2, 0] + 1e-14)


@pytest.mark.parametrize("damage", ["none", "polar gap", "holes"])
def test_it_is_the_dense_minimiser(damage):
    lmax, names = 6, ("xx", "xz", "yz")
    data = noisy(on_grid(known.kaula(lmax), names, 12), 0.01)
    holes = xr.DataArray(RANDOM.random((12, 24)) > 0.1, dims=("lat", "lon"))
    data = data.where({"none": True, "polar gap": abs(data.lat) < 70, "holes": holes}[damage])
    result = shreg.invert(data, lmax=lmax, alpha=0.05, lambda_=0, noise=0.01)
    index = np.nonzero(np.tril(np.ones((2, lmax + 1, lmax + 1))) * [[[1] * (lmax + 1)], [[0] + [1] * lmax]])
    columns = []
    for place in zip(*index, strict=True):
        unit = np.zeros((2, lmax + 1, lmax + 1))
        unit[place] = 1
        columns.append(on_grid(unit, names, 12).to_dataarray().values.ravel())
    values = data.to_dataarray().values
    weights = (Spacing("F1", 12).weights[:, None] / 24 * np.isfinite(values)).ravel()
    design, scale = np.transpose(columns), result["symbol"].attrs["scale"]
    normal = design.T * weights @ design + 0.05 * scale**2 * np.eye(len(columns))
    expected = np.linalg.solve(normal, design.T @ (weights * np.nan_to_num(values.ravel())))
    assert result["coefficients"].values[index] == pytest.approx(expected, abs=1e-6 * abs(expected).max())


@pytest.mark.parametrize("layout", ["ellipsoid", "points"])
def test_six_components_beat_one_as_least_squares_says(layout):
    data = noisy(labelled(of_field(TRUTH), TENSOR, *LAYOUTS[layout]()), 0.002)
    six, one = shreg.invert(data, lmax=LMAX), shreg.invert(data["Vzz"], lmax=LMAX)
    assert 0.5 < np.linalg.norm(miss(six)[:, 8:]) / np.linalg.norm(miss(one)[:, 8:]) < 0.68
    assert 0.85 < honesty(six) < 1.15
    assert six["survey_noise"].values == pytest.approx(0.002, rel=0.2)
    assert six["survey_share"].sum("survey").values == pytest.approx(1)
    assert float(six["survey_share"].sel(degree=LMAX).max()) == pytest.approx(1 / 2.875, rel=0.3)


@pytest.mark.parametrize("name", ["xx", "xy", "y"])
def test_one_horizontal_component_has_honest_errors(name):
    result = shreg.invert(noisy(on_grid(TRUTH, [name]), 0.002), lmax=LMAX)
    assert 0.7 < honesty(result) < 1.3


@pytest.mark.parametrize("name", ["xx", "yz", "y"])
def test_one_horizontal_component_cannot_tell_its_frame(name):
    with pytest.raises(shreg.InputError, match=f"V{name} is one horizontal.*--frame"):
        shreg.invert(on_grid(TRUTH, [name]).drop_attrs(deep=False))


def coloured(observable, height, crossing, slope, seed, lmax=60):
    """Its only noise is isotropic, and meets the signal at a degree."""
    degree = np.arange(lmax + 1).clip(1)
    factor = known.response(observable, lmax, known.RADIUS + height)
    size = 1e-5 / crossing**2 * factor[crossing] * (degree / crossing) ** slope / factor
    noise = known.kaula(lmax, seed, 0) * 1e5 * size[:, None]
    return known.grid(known.kaula(lmax) + noise, observable, *known.gauss(lmax), known.RADIUS + height), size


@pytest.fixture(scope="module")
def missions():
    return coloured("sst", 900e3, 35, 0.5, 1), coloured("sgg", 400e3, 55, -1.5, 2)


def test_two_missions_with_coloured_noise_are_as_good_as_if_it_were_known(missions):
    truth, (first, one), (second, other) = known.kaula(60), *missions
    result = shreg.invert([first, second])
    best = (one**-2 + other**-2 + 1e10 * np.arange(61.0) ** 4) ** -0.5
    for band in (slice(2, 20), slice(20, 40), slice(40, 61)):
        ratio = (miss(result, truth)[:, band] ** 2).sum() / (best**2 * (2 * np.arange(61) + 1))[band].sum()
        assert ratio < 1.25
    assert 0.85 < honesty(result, truth) < 1.15
    assert result["survey_share"].sel(degree=[4, 55]).values[0] == pytest.approx([1, 0], abs=0.1)


@pytest.mark.parametrize(("factor", "cause"), [(-1, "sign"), (1000, "unit"), (0.001, "unit")])
def test_data_sets_that_contradict_each_other_are_named(missions, factor, cause):
    first, second = missions[0][0], missions[1][0]
    with pytest.raises(shreg.InputError, match=rf"data set \d.*contradicts.*{cause}"):
        shreg.invert([first.copy(data=factor * first.values), second])


@pytest.fixture(scope="module")
def unlike():
    grid = known.noisy(known.grid(TRUTH, "potential", *known.centres(22), ORBIT), 3.0)
    return grid, noisy(labelled(of_field(TRUTH), ("xz", "zz"), *LAYOUTS["points"]()), 0.01)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"local": True},
        {"alpha": 1e-6, "lambda_": 1e-8},
        *({"rule": each} for each in ("quasi-optimality", "gcv", "discrepancy", "l-curve")),
    ],
    ids=str,
)
def test_a_grid_and_points_beat_the_points(unlike, keywords):
    both = shreg.invert(list(unlike), lmax=LMAX, **keywords)
    alone = np.linalg.norm(miss(shreg.invert(unlike[1], lmax=LMAX, **keywords)))
    assert np.linalg.norm(miss(both)) < (1.1 if keywords else 1) * alone
    assert 0.75 < honesty(both) < 1.25
    assert both["survey_noise"].values == pytest.approx([3, 0.01, 0.01], rel=0.25)


def test_the_l_curve_takes_no_bend_of_the_signal_for_its_corner(unlike):
    best, found = (
        np.linalg.norm(miss(shreg.invert(unlike[0], lmax=LMAX, rule=each)))
        for each in ("evidence", "l-curve")
    )
    assert found < 1.5 * best


def test_blunders_and_residuals_are_told_by_survey(unlike):
    grid, points = unlike[0], unlike[1].copy(deep=True)
    points["Vzz"][7] += 1
    result = shreg.invert([grid, points], lmax=LMAX, robust=True, residuals=True)
    assert (result["blunder_survey"].values.tolist(), result["blunder_index"].values.tolist()) == ([3], [7])
    assert float(result["residual_3"][7]) == pytest.approx(1, abs=0.05)
    assert float(result["residual_2"].std()) == pytest.approx(0.01, rel=0.2)


def test_a_region_sharpens_a_global_data_set():
    truth, box = known.kaula(40), {"lat": slice(-10, 50), "lon": slice(20, 100)}
    globe = known.noisy(known.grid(truth, "sst", *known.centres(45), ORBIT), 0.5)
    part = known.noisy(known.grid(truth, "sgg", *known.centres(90), known.RADIUS + 300e3), 0.02).sel(box)
    errors = []
    for result in (
        shreg.invert([globe, part], lmax=40, surface="sphere"),
        shreg.invert(globe, lmax=40, surface="sphere"),
    ):
        inner = result.sel(lat=slice(0, 40), lon=slice(30, 90))
        error = inner["gravity_disturbance"] - known.values(
            truth, "sst", inner.lat.values, inner.lon.values, known.RADIUS
        )
        errors.append(float(error.std()))
        assert 0.6 < errors[-1] / float(inner["gravity_disturbance_std"].mean()) < 1.4
    assert errors[0] < 0.3 * errors[1]
