from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from months import STACK
from pyshtools.expand import spharm

import shreg
from shreg.api.destripe import destripe_months
from shreg.results.averages import trend_and_season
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


@pytest.fixture(scope="module")
def old_water():
    return xr.load_dataset(Path(__file__).parents[1] / "data" / "format-1-destriped.nc")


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
    for name in ("water_height", "water_height_std"):
        assert float(found[name]) == pytest.approx(float(expected[name]), rel=1e-4)


def test_a_plain_array_lies_on_the_results_grid_whose_seam_counts_once(year):
    found = year[0].shreg.average("geoid_height", np.ones(year[0].water_height.shape[1:], bool))
    assert float(found.area) == pytest.approx(5.10065621724e14)  # WGS 84's published area
    assert abs(found.geoid_height).max() < 1e-9


def test_a_tiny_basin_has_the_error_of_its_point(old):
    found = old.shreg.average("gravity_anomaly", box(10, 10.01, 20, 20.01))
    expected = old.shreg.evaluate("gravity_anomaly_std", 20, 10)
    assert float(found.gravity_anomaly_std) == pytest.approx(float(expected), rel=1e-3)


def test_the_error_of_an_earlier_releases_months_is_that_of_dense_algebra(old_water):
    result = old_water.isel(time=[1])
    result = result.assign(signal_power=xr.full_like(result.signal_power, 2.0))
    degree, month, variance = result.degree.values, result.isel(time=0), 0
    factor = result.reference_radius * 5.517 / 3 * (2 * degree + 1) / (1 + result.love_number.values)
    signal = 2 * (month.signal_spectrum.values * result.reference_radius / result.gm) ** 2
    nodes, weights = np.polynomial.legendre.leggauss(12)
    lat, lon = 20 + 10 * nodes, 45 + 15 * nodes
    harmonics = np.array([spharm(degree[-1], 90 - north, east) for north in lat for east in lon])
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


def test_a_month_has_the_same_average_alone_and_from_part_of_the_maps(year):
    whole, part = year[0], year[0].isel(time=3, lat=slice(0, 30))
    expected, found = (each.shreg.average("water_height", box(30, 60, 10, 30)) for each in (whole, part))
    xr.testing.assert_allclose(found, expected[list(found)].isel(time=3))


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


def areas(mask, result, **keywords):
    return {name: cells.areas.sum() for name, cells in read_basins(mask, result, 20, **keywords)}


COAST = [(lon, -65 + 3 * np.sin(np.radians(5 * lon))) for lon in range(-180, 181)]
LITERAL = {
    "wider than half the globe": ([box(-170, 170, -20, 20)], area(-170, 170, -20, 20)),
    "all but a degree": ([box(-179.5, 179.5, -20, 20)], area(0, 359, -20, 20)),
    "wide triangle": ([[(-100, 0), (100, 0), (100, 40)]], 5 * (1 - np.cos(np.radians(40)))),
    "Southern Ocean": ([box(-180, 179.9999, -65, -45)], area(0, 360, -65, -45)),
    "ocean round a coast": ([[*COAST, (180, -45), (-180, -45)]], area(0, 360, -65, -45)),
    "coast round the pole": ([COAST], area(0, 360, -90, -65)),
    "a line that steps over the date line": (
        [
            [
                ((lon + 180) % 360 - 180, lat)
                for lat, way in ((0, 1), (9, -1))
                for lon in range(171, 190, 2)[::way]
            ]
        ],
        area(171, 189, 0, 9),
    ),
    "a row of NaN": ([[*box(0, 9, 0, 9), (np.nan, np.nan), *box(20, 29, 0, 9)]], area(0, 18, 0, 9)),
    "bow tie": ([[(0, 0), (2, 1), (2, 0), (0, 1)]], area(0, 1, 0, 1)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LITERAL)
def test_the_edges_of_geojson_are_straight_in_longitude_and_latitude(old, name):
    rings, expected = LITERAL[name]
    assert areas(polygon(*rings), old) == {
        None: pytest.approx(expected, rel=7e-3 if "coast" in name else 1e-4)
    }


def test_bare_vertices_go_the_short_way_and_say_so(old):
    with pytest.warns(shreg.ShregWarning, match="short way round"):
        assert areas(box(170, -170, 0, 9), old) == {None: pytest.approx(area(170, 190, 0, 9))}


def test_deep_nesting_is_refused(old):
    shape = ring = polygon(box(0, 9, 0, 9))
    for _ in range(5000):
        shape, ring = {"type": "GeometryCollection", "geometries": [shape]}, [ring]
    for each, words in ((shape, "nested"), (polygon(ring), "three or more")):
        with pytest.raises(shreg.InputError, match=words):
            areas(each, old)


LAT, LON = (
    xr.DataArray(each, {name: each})
    for name, each in (("lat", np.arange(-89, 90, 2)), ("lon", np.arange(1, 360, 2)))
)


def cells_in(west, east, south, north):
    return (south < LAT) & (north > LAT) & ((LON - west) % 360 < east - west)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(-20, 170), st.integers(-40, 10), st.integers(4, 30), st.integers(4, 100))
def test_a_mask_cut_with_drop_keeps_its_area(old, column, row, rows_on, columns_on):
    corners = [(2 * column, 2 * row), (2 * (column + columns_on), 2 * (row + rows_on))]
    boxes = [(west, west + 6, south, south + 4) for west, south in corners]
    mask = cells_in(*boxes[0]) | cells_in(*boxes[1])
    assert areas(mask.where(mask, drop=True), old) == {
        None: pytest.approx(sum(area(*each) for each in boxes))
    }


def test_a_grid_that_is_finer_in_a_part_has_no_gaps(old):
    mask = xr.DataArray(np.ones((7, 2)), {"lat": [0, 1, 2, 3, 5, 7, 9], "lon": [0, 1]})
    assert areas(mask, old) == {None: pytest.approx(area(0, 2, -0.5, 10))}


def test_regions_are_numbered_from_zero_where_nan_is_outside(old):
    first, second = (10, 20, 0, 10), (40, 60, 20, 30)
    mask = xr.where(cells_in(*first), 0, xr.where(cells_in(*second), 1, np.nan))
    named = mask.assign_attrs(flag_values=np.array([0, 1]), flag_meanings="GIC NWN")
    layers = xr.concat([mask == 0, mask == 1], "region").assign_coords(names=("region", ["GIC", "NWN"]))
    for each in (named, layers):
        assert areas(each, old) == pytest.approx({"GIC": area(*first), "NWN": area(*second)})
    assert areas(named == 1, old) == pytest.approx({None: area(*second)})
    for each, words, expected in (
        (mask.where(mask == 0), "from 0", {"0": area(*first)}),
        (2 * mask, "from 0", {"0": area(*first), "2": area(*second)}),
        ((mask + 1).fillna(0), "0 for what is outside", {"1": area(*first), "2": area(*second)}),
        (mask, "mask == 0", {None: area(*second)}),
    ):
        with pytest.warns(shreg.ShregWarning, match=words):
            assert areas(each, old) == pytest.approx(expected)


def test_area_and_mass_are_those_on_wgs_84(year):
    outline = shapely.Polygon([(-50, 60), (-20, 70), (-20, 82), (-70, 78)])
    expected = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline.segmentize(0.05))[0]
    found = year[0].shreg.average("water_height", outline)
    assert float(found.area) == pytest.approx(expected, rel=1e-4)
    for end in ("", "_std", "_amplitude"):
        kilograms = 1000 * expected * found[f"water_height{end}"].values
        np.testing.assert_allclose(found[f"mass{end}"], kilograms / 1e12, 1e-4)
        assert found[f"mass{end}"].units == "Gt"
    assert "mass_trend" not in found


def test_the_trend_and_season_and_their_errors_are_those_of_many_draws():
    random, days = np.random.default_rng(0), np.delete(np.arange(60), [7, 8, 30]) * 30.4 + 15
    time, years = np.datetime64("2000-01-01") + (days * 86400).astype("m8[s]"), days / 365.25
    covariance = 0.01 * 0.7 ** abs(12 * (years - years[:, None]))
    truth = 5 - 0.3 * years + 2 * np.cos(2 * np.pi * (days - 100) / 365.25)
    values = random.multivariate_normal(truth, covariance, 1000)
    values[:, 3] = np.nan
    covariances = np.broadcast_to(covariance, (1000, *covariance.shape))
    fits = trend_and_season(time, values, np.diagonal(covariances, 0, 1, 2), covariances, 0)
    for name, expected in {"trend": -0.3, "amplitude": 2, "phase": 100}.items():
        found, variance = fits[name]
        assert found.mean() == pytest.approx(expected, rel=5e-3)
        assert found.var() == pytest.approx(variance.mean(), rel=0.15)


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


def test_what_a_result_lacks_is_named(old, old_water):
    with pytest.raises(shreg.InputError, match="Run destripe"):
        old.shreg.average("water_height", box(0, 9, 0, 9))
    with pytest.raises(shreg.InputError, match="whole globe"):
        old_water.sel(lat=slice(0, 30)).shreg.average("water_height", box(0, 9, 0, 9))
