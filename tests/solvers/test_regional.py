"""A part of the globe, against dense algebra and against the whole."""

import known
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import shreg
from shreg.errors import recorded_warnings
from shreg.solvers.back_ends import normal_equations
from shreg.solvers.kernel import system
from shreg.sphere.bodies import find_body
from shreg.sphere.coefficients import to_cilm
from shreg.surveys.reading.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore:.*From a region")
LMAX, HEIGHT, NOISE = 70, 500e3, 0.03
DEGREES = {"units": "degrees"}
EARTH = find_body("earth", None, None)
TRUTH = known.kaula(LMAX)
LAT, LON = np.arange(-89.0, 90, 2), np.arange(-179.0, 180, 2)
CLEAN = known.grid(TRUTH, "sgg", LAT, LON, known.RADIUS + HEIGHT)
GLOBE = known.noisy(CLEAN, NOISE)
GRAVITY = known.grid(TRUTH, "sst", LAT, LON, known.RADIUS)
BOX, INNER = {"lat": slice(-10, 50), "lon": slice(20, 100)}, {"lat": slice(0, 40), "lon": slice(32, 88)}


def invert(data, **keywords):
    return shreg.invert(data, **{"lmax": LMAX, "surface": "sphere"} | keywords)


def error(result):
    inner = GRAVITY.sel(INNER)
    return result.shreg.evaluate("gravity_disturbance", inner.lat, inner.lon) - inner.values


def disc(lat, lon, radius):
    here, there = np.radians(GLOBE.lat), np.radians(lat)
    cosine = np.sin(here) * np.sin(there) + np.cos(here) * np.cos(there) * np.cos(np.radians(GLOBE.lon - lon))
    return cosine > np.cos(np.radians(radius))


def points(count, seed=0):
    random = np.random.default_rng(seed)
    lat, lon = random.uniform(-10, 50, count), random.uniform(20, 100, count)
    radius = known.RADIUS + HEIGHT + random.uniform(-15e3, 15e3, count)
    coords = {"lat": ("obs", lat), "lon": ("obs", lon), "radius": ("obs", radius, {"units": "m"})}
    design, index = known.design_matrix("sgg", LMAX, lat, lon, radius)
    return known.noisy(xr.DataArray(design @ TRUTH[index], coords, "obs", "g", {"units": "E"}), NOISE)


@pytest.fixture(scope="module")
def whole():
    return float(error(invert(GLOBE)).std())


@pytest.mark.parametrize("layout", ["grid on the ellipsoid", "points"])
@pytest.mark.parametrize("one_block", [10_000, 0])
def test_it_is_the_dense_minimiser(layout, one_block, monkeypatch):
    monkeypatch.setattr(system, "ONE_BLOCK", one_block)
    lmax, truth = 40, known.kaula(40)
    if layout == "points":
        data = points(1200)
    else:
        data = known.noisy(known.grid_on_ellipsoid(truth, "sgg", LAT, LON, HEIGHT), NOISE).sel(BOX)
    survey = prepare(data, EARTH)
    solver = normal_equations([survey], lmax)
    sites, damping = solver.sites, 1e-4 * np.exp(0.15 * np.arange(lmax + 1))
    radius = sites.radius * np.exp(sites.log_ratio)
    design, index = known.design_matrix(
        "sgg", lmax, 90 - np.degrees(sites.colatitude), np.degrees(sites.longitude), radius
    )
    degree = np.indices(truth.shape)[1][index]
    design = design / known.response("sgg", lmax, sites.radius).ravel()[degree]
    normal = design.T * sites.weight @ design + np.diag(damping[degree])
    expected = np.linalg.solve(normal, design.T @ (sites.weight * sites.value))
    miss = to_cilm(solver.solve(damping))[index] - expected
    assert solver.name == "regional"
    # In units of the noise's part in the solution.
    assert miss @ normal @ miss < 0.01 * (NOISE * 1e-9) ** 2 * solver.mean_weight * solver.area * lmax**2


@pytest.mark.parametrize(
    "cut",
    [GLOBE.sel(BOX), GLOBE.where(disc(20, 60, 45)), GLOBE.where(disc(20, 60, 45) | disc(-40, -60, 25))],
    ids=["box", "disc", "mask"],
)
def test_inside_it_is_as_good_as_the_whole_with_honest_errors(cut, whole):
    with recorded_warnings(quietly=True):
        result = invert(cut)
    assert float(error(result).std()) < 1.2 * whole
    assert 0.75 < float(np.sqrt(((error(result) / result["gravity_disturbance_std"]) ** 2).mean())) < 1.3
    assert float(result["noise"]) == pytest.approx(NOISE, rel=0.1)
    assert "--reference" in result.attrs["warnings"] and "\n" not in result.attrs["warnings"]
    assert "missing" not in result.shreg.summary()
    assert (result["covered"] == cut.notnull()).all()


def test_a_cap_has_honest_errors_where_the_field_runs_beyond_its_grid():
    lat, lon, truth = np.arange(-88.0, -40, 4), np.arange(0.0, 360, 4), known.kaula(66)
    data = known.noisy(known.grid(truth, "sgg", lat, lon, known.RADIUS + HEIGHT), 1e-4)
    result = shreg.invert(data, surface="sphere")
    size = result.attrs["lmax"] + 1
    inner = known.grid(truth[:, :size, :size], "sst", lat[:-3], lon, known.RADIUS)
    found = result.shreg.evaluate(["sst", "sst_std"], inner.lat, inner.lon, altitude=0)
    assert 0.6 < float(np.sqrt((((found["sst"] - inner.values) / found["sst_std"]) ** 2).mean())) < 1.5


def test_points_over_a_region_get_its_degree_and_its_maps():
    result = shreg.invert(points(2500), surface="sphere")
    assert "2,500 points over a box" in result.attrs["input"] and result.attrs["lmax"] > 70
    assert -11 < result.lat.min() < -9 and 99 < result.lon.max() < 101
    stated = result["gravity_disturbance_std"].sel(INNER).mean()
    assert 0.75 < float(error(result).std() / stated) < 1.3


@pytest.mark.parametrize(
    ("cut", "words", "region"),
    [
        (GLOBE.sel(BOX), "a box (9°S to 49°N, 21°E to 99°E; 10% of", "21/99/-9/49"),
        (
            GLOBE.where(abs(GLOBE.lon) > 150, drop=True).sel(lat=slice(0, 40)),
            "across the date line (1°N to 39°N, 151°E to 151°W",
            "151/209/1/39",
        ),
        (GLOBE.where(disc(-30, 10, 30), drop=True), "a disc", None),
        (GLOBE.where(disc(80, 10, 30)), "a disc", None),
        (GLOBE.sel(lat=slice(-90, -60)), "a polar cap (89°S to 61°S; 6.7%", "-180/180/-89/-61"),
        (GLOBE.sel(lat=slice(-10, 10)), "a band", None),
        (GLOBE.where(disc(0, 0, 30) | disc(0, 120, 30)), "a mask", None),
        (GLOBE.where(abs(GLOBE.lat) < 80), "(1,800 missing)", None),
        (GLOBE.where(np.random.default_rng(0).random(GLOBE.shape) > 0.3), "missing)", None),
    ],
)
def test_it_is_described_as_what_it_is(cut, words, region):
    survey = prepare(cut, EARTH)
    assert words in survey.description
    assert region is None or str(survey.coverage.bounds) == region


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-180, 180), st.floats(20, 150), st.floats(-70, 30))
def test_the_area_of_points_is_that_of_their_box(west, width, south):
    random, sines = np.random.default_rng(0), np.sin(np.radians([south, south + 40]))
    lat, lon = np.degrees(np.arcsin(random.uniform(*sines, 5000))), west + random.uniform(0, width, 5000)
    data = xr.DataArray(
        lat, {"lat": ("obs", lat, DEGREES), "lon": ("obs", lon, DEGREES)}, "obs", "g", {"units": "E"}
    )
    coverage = prepare(data, EARTH, altitude=HEIGHT).coverage
    assert coverage.area == pytest.approx(np.ptp(sines) * width / 720, rel=0.12)
    assert coverage.shape.startswith("a box")


def test_a_reference_gives_the_long_waves_and_the_data_mend_it():
    import pyshtools

    sigma = np.tril(np.full(TRUTH.shape, 6e-9)) * (np.arange(LMAX + 1) > 1)[:, None]
    wrong = sigma * np.random.default_rng(3).normal(size=TRUTH.shape)
    wrong[1, :, 0] = sigma[1, :, 0] = 0
    model = pyshtools.SHGravCoeffs.from_array(
        TRUTH + wrong, known.GM, known.RADIUS, errors=sigma, set_degree0=False
    )
    result = invert(GLOBE.sel(BOX), reference=model)
    true, off = (known.grid(each, "potential", LAT, LON, known.RADIUS).sel(INNER) for each in (TRUTH, wrong))
    miss = result["potential"].sel(INNER) - true.values
    assert not result.attrs["warnings"]
    assert np.sqrt((miss**2).mean()) < 0.9 * np.sqrt((off**2).mean())
    assert 0.7 < np.sqrt(((miss / result["potential_std"]) ** 2).mean()) < 1.4


@pytest.mark.parametrize(
    "keywords",
    [{"rule": rule} for rule in ("quasi-optimality", "gcv", "discrepancy", "l-curve")]
    + [{"local": True}, {"noise": NOISE}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*end of its ladder")
def test_the_other_choices_work(keywords, whole):
    assert float(error(invert(GLOBE.sel(BOX), **keywords)).std()) < 1.6 * whole


def test_it_gives_the_same_field_every_time():
    assert np.array_equal(*(invert(GLOBE.sel(BOX))["coefficients"] for _ in range(2)))


def test_held_parameters_mean_what_they_do_on_the_globe():
    held = {"alpha": 1e-4, "lambda_": 1e-5, "weights": "kaula"}
    part, globe = error(invert(GLOBE.sel(BOX), **held)), error(invert(GLOBE, **held))
    assert float((part - globe).std()) < 0.25 * float(globe.std())
    with pytest.raises(shreg.InputError, match="do not determine"):
        invert(GLOBE.sel(BOX), alpha=0, lambda_=0)


@pytest.mark.parametrize("observable", ["potential", "sgg"])
def test_clean_data_do_better_than_noisy(observable, whole):
    clean = known.grid(TRUTH, observable, LAT, LON, known.RADIUS + HEIGHT)
    assert float(error(invert(clean.sel(BOX))).std()) < 0.6 * whole


@pytest.mark.parametrize("shared", [False, True])
def test_a_stack(shared, whole):
    stack = xr.concat([known.noisy(CLEAN, NOISE, seed).sel(BOX) for seed in (1, 2)], "time")
    result = invert(stack, shared=shared)
    assert float(error(result).std(["lat", "lon"]).max()) < 1.25 * whole
    assert "where the data lie" in result.shreg.summary()
