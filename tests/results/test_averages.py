from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from months import STACK
from pyshtools.expand import spharm

import shreg
from shreg.api.destripe import destripe_months
from shreg.results.basins import read_basins
from shreg.sphere.loading import prem_love_numbers


def box(west, east, south, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def area(west, east, south, north):
    return np.radians(east - west) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


@pytest.fixture(scope="module")
def old():
    return xr.load_dataset(Path(__file__).parents[1] / "data" / "format-1.nc")


HALVES = [[box(170, 180, 0, 9)], [box(-180, -170, 0, 9)]]
SHAPES = {
    "date line": (box(179, -178, 0, 9), area(179, 182, 0, 9)),
    "Greenwich": (box(358, 2, 0, 9)[::-1], area(-2, 2, 0, 9)),
    "cut in two": ({"type": "MultiPolygon", "coordinates": HALVES}, area(170, 190, 0, 9)),
    "hole": (
        polygon(box(170, 200, 0, 30), box(-175, -170, 5, 9)),
        area(170, 200, 0, 30) - area(185, 190, 5, 9),
    ),
    "north pole": ([(0, 70), (120, 70), (240, 70)], area(0, 360, 70, 90)),
    "south pole": ([(lon, -60) for lon in range(-180, 181, 30)], area(0, 360, -90, -60)),
    "closed by the pole": (
        [(-180, -60), (0, -60), (180, -60), (180, -90), (-180, -90)],
        area(0, 360, -90, -60),
    ),
    "ring": (
        polygon([(0, 60), (-120, 60), (120, 60)], [(10, 80), (130, 80), (250, 80)]),
        area(0, 360, 60, 80),
    ),
    "band": (box(-180, 180, -10, 20), area(0, 360, -10, 20)),
    "triangle": ([(0, 0), (40, 0), (0, 40)], 1 - np.cos(np.radians(40))),
    "field": (box(5, 5.001, 50, 50.001), area(5, 5.001, 50, 50.001)),
    "overlapping features": (
        SimpleNamespace(
            __geo_interface__={
                "type": "FeatureCollection",
                "features": [{"type": "Feature", "geometry": polygon(box(w, w + 20, 0, 9))} for w in (0, 10)],
            }
        ),
        area(0, 30, 0, 9),
    ),
}


@pytest.mark.filterwarnings("ignore:An edge spans")
@pytest.mark.parametrize("name", SHAPES)
def test_outlines_have_their_areas(old, name):
    shape, expected = SHAPES[name]
    assert next(read_basins(shape, old, 20))[1].areas.sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("quantity", ["geoid_height", "gravity_anomaly", "sgg"])
def test_the_mean_is_that_of_the_field_on_the_ellipsoid(old, quantity):
    nodes, weights = np.polynomial.legendre.leggauss(20)
    lat, lon = 35 + 25 * nodes, 175 + 35 * nodes
    field = old.shreg.evaluate(quantity, lat, lon).values
    expected = np.average(field, weights=np.outer(weights * np.cos(np.radians(lat)), weights))
    found = old.shreg.average(quantity, box(140, 210, 10, 60))
    assert float(found[quantity]) == pytest.approx(expected, rel=1e-5)
    assert 0 < found[f"{quantity}_std"] < old.shreg.evaluate(f"{quantity}_std", lat, lon).max()


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(-18, 17), st.sampled_from([1, 5, 10]), st.sampled_from([-180, 0]), st.booleans())
def test_a_mask_on_any_grid_equals_its_outline(year, tens, step, start, turned):
    month, west = year[0].isel(time=0), 10 * tens
    lat, lon = np.arange(-90 + step / 2, 90, step), np.arange(start + step / 2, start + 360, step)
    inside = np.outer((lat > -20) & (lat < 40), (lon - west) % 360 < 50)
    mask = xr.DataArray(inside, {"latitude": lat, "longitude": lon})
    mask = (mask.where(mask) / 2).T[:, ::-1] if turned else mask
    found, expected = (month.shreg.average("water_height", b) for b in (mask, box(west, west + 50, -20, 40)))
    for name in found:
        assert float(found[name]) == pytest.approx(float(expected[name]), rel=1e-4)


def test_a_plain_array_lies_on_the_results_grid_whose_seam_counts_once(year):
    found = year[0].shreg.average("water_height", np.ones(year[0].water_height.shape[1:], bool))
    assert float(found.area) == pytest.approx(5.10065621724e14)  # WGS 84's published area
    assert abs(found.water_height).max() < 1e-9


def test_a_tiny_basin_has_the_error_of_its_point(old):
    found = old.shreg.average("gravity_anomaly", box(10, 10.01, 20, 20.01))
    expected = old.shreg.evaluate("gravity_anomaly_std", 20, 10)
    assert float(found.gravity_anomaly_std) == pytest.approx(float(expected), rel=1e-3)


def test_the_error_of_destriped_months_is_that_of_dense_algebra(year):
    result = year[0].isel(time=[3])
    result = result.assign(signal_power=xr.full_like(result.signal_power, 2.0))
    degree, month, variance = np.arange(21), result.isel(time=0), 0
    factor = result.reference_radius * 5.517 / 3 * (2 * degree + 1) / (1 + result.love_number.values)
    signal = 2 * (month.signal_spectrum.values * result.reference_radius / result.gm) ** 2
    nodes, weights = np.polynomial.legendre.leggauss(12)
    lat, lon = 20 + 10 * nodes, 45 + 15 * nodes
    harmonics = np.array([spharm(20, 90 - north, east) for north in lat for east in lon])
    h = np.average(harmonics, 0, np.outer(weights * np.cos(np.radians(lat)), weights).ravel())
    for order in degree:
        k = degree[max(order, 2) :]
        sigma, share = month.noise_sigma.values[k, order], month.noise_uncorrelated.values[order]
        apart = abs(k - k[:, None])
        correlation = month.noise_correlation.values[order] ** (apart / 2) * (apart % 2 == 0)
        noise = np.outer(sigma, sigma) * ((1 - share) * correlation + share * (apart == 0))
        posterior = np.linalg.inv(
            np.diag(1 / signal[k]) + np.linalg.inv(noise * month.noise_scale.values[order])
        )
        variance += sum(each @ posterior @ each for each in h[:, k, order] * factor[k])
    found = result.shreg.average("water_height", box(30, 60, 10, 30))
    assert found.water_height_std.item() == pytest.approx(variance**0.5, rel=2e-3)


def test_errors_cover_the_truth_of_destriped_months(simulation):
    # The benchmark's degree, since the learning expects stripes like GRACE's.
    months, truth = simulation["striped_months"](40, 12, 0)
    year = destripe_months(months, prem_love_numbers(40)), truth
    basins = simulation["squares"](25, 16, (-80, 80, -180, 180), 0)
    scores = np.array([simulation["scores"](*year, "water_height", basin) for basin in basins])
    assert 0.8 < np.sqrt(np.mean(scores**2)) < 1.25 and np.mean(abs(scores) < 2) > 0.88


def test_errors_cover_the_truth_of_an_inversion(simulation):
    model = simulation["field"](0)
    result = shreg.simulate(model, height=700e3, step=3, noise=2e-3, seed=0).shreg.invert(lmax=59)
    basins = simulation["squares"](15, 40, (-80, 80, -180, 180), 0)
    scores = np.array([simulation["scores"](result, model.cilm, "gravity_anomaly", each) for each in basins])
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.3


def test_a_replaced_coefficient_brings_its_own_sigma(simulation):
    months = simulation["striped_months"](12, 3, 0)[0]
    sigma, replaced = months.sigma.copy(), months.replaced.copy()
    sigma[1, 0, 2, 0], replaced[1, 0, 2, 0] = 1e-8, True
    result = destripe_months(replace(months, sigma=sigma, replaced=replaced), prem_love_numbers(12))
    std = result.shreg.average("geoid_height", box(-180, 180, 30, 90)).geoid_height_std.values
    # The mean of √5 P₂ over the cap is √5 x (1 + x) / 2, with x the sine of its edge.
    assert std[1] == pytest.approx(result.reference_radius * 1e-8 * 5**0.5 * 0.375, rel=1e-3)
    assert std[0] < std[1] / 100
    assert result.geoid_height_std[1].mean() == pytest.approx(result.reference_radius * 1e-8, rel=0.01)


@pytest.mark.filterwarnings("ignore:.*It is empty")
def test_a_stack_gives_a_series_with_its_gaps():
    result = STACK.where(STACK.time != STACK.time[1]).shreg.invert()
    series = result.shreg.average("geoid_height", box(0, 40, 0, 30))
    assert series.geoid_height_std.isnull().values.tolist() == [False, True, False, False, False]
    xr.testing.assert_allclose(
        series.isel(time=3), result.isel(time=3).shreg.average("geoid_height", box(0, 40, 0, 30))
    )


@pytest.mark.filterwarnings("ignore:From a region")
def test_a_small_region_invents_no_mass():
    result = STACK[0].sortby("lat").sel(lat=slice(-50, 50), lon=slice(0, 120)).shreg.invert(lmax=15)
    with pytest.warns(shreg.ShregWarning, match="reaches beyond the data"):
        outside = result.shreg.average("gravity_anomaly", box(200, 230, 0, 30))
    inside = result.shreg.average("gravity_anomaly", box(45, 75, 0, 30))
    assert inside.gravity_anomaly_std < outside.gravity_anomaly_std / 2
    assert result.coefficients_std[0, 0, 0] < 1e-6  # a milligal


def test_a_region_warns_of_a_basin_beyond_it(simulation):
    grid = shreg.simulate(simulation["field"](0), height=700e3, step=3, noise=2e-3, seed=0)
    result = simulation["cut"](grid, simulation["BOX"]).shreg.invert(lmax=59)
    with pytest.warns(shreg.ShregWarning, match="reaches beyond the data"):
        outside = result.shreg.average("gravity_anomaly", box(200, 230, 0, 30))
    inside = result.shreg.average("gravity_anomaly", box(45, 75, 0, 30))
    assert inside.gravity_anomaly_std < outside.gravity_anomaly_std / 2
    assert inside.gravity_anomaly_std < result.shreg.evaluate("gravity_anomaly_std", 15, 60)


@pytest.mark.filterwarnings("ignore:The data cannot separate")
def test_the_papers_own_symbol_has_averages_too():
    result = STACK[0].shreg.invert(symbol=0.9 ** np.arange(16))
    found = result.shreg.average("solution", box(-180, 180, -90, 90))
    assert float(found.solution) == pytest.approx(float(result.coefficients[0, 0, 0]), abs=1e-12)
    assert float(found.solution_std) < float(result.solution_std.mean()) / 5


GRID = {"lat": [0, 1], "lon": [0, 1]}


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (np.ones((7, 9)), "neither on the result's grid"),
        (xr.DataArray(np.zeros((2, 2)), GRID), "empty"),
        (xr.DataArray(np.full((2, 2), 7.5), GRID), "mask / 100"),
        (xr.DataArray(np.ones((2, 2))), "needs a grid"),
        (xr.DataArray(np.ones((2, 2)), {"y": [0, 1e5], "x": [0, 1e5]}), "not latitudes"),
        (xr.DataArray(np.ones((2, 2, 2, 2)), {"run": [1, 2], "basin": [1, 2]} | GRID), "varies along run"),
        (box(0, 10, 100, 120), "longitude first"),
        ([(0, 0), (1, 1)], "three or more"),
        ([(0, 0), (0, 0), (0, 0)], "no area"),
        ({"type": "Point", "coordinates": (0, 0)}, "no area"),
        ({"type": "Polygon"}, "lacks its coordinates"),
        (object(), "no mask"),
    ],
)
def test_bad_masks_are_named(old, mask, words):
    with pytest.raises(shreg.InputError, match=words):
        old.shreg.average("geoid_height", mask)


def test_what_a_result_lacks_is_named(old, year):
    with pytest.raises(shreg.InputError, match="Run destripe"):
        old.shreg.average("water_height", box(0, 9, 0, 9))
    with pytest.raises(shreg.InputError, match="whole globe"):
        year[0].sel(lat=slice(0, 30)).shreg.average("water_height", box(0, 9, 0, 9))
