import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from model_files import GM, RADIUS

import shreg
from shreg.sphere.models import Model

MAPS = ["potential", "geoid_height", "gravity_disturbance", "gravity_anomaly"]
LMAX = 44


def observed(seed=0):
    """A field by Kaula's rule, and noisy data from so high that its last degrees are lost."""
    cilm = np.tril(np.random.default_rng(seed).normal(size=(2, LMAX + 1, LMAX + 1)))
    cilm *= 1e-5 / np.maximum(np.arange(LMAX + 1), 1)[:, None] ** 2
    cilm[:, :2], cilm[1, :, 0] = 0, 0
    model = Model(cilm, GM, RADIUS)
    return model, shreg.simulate(model, height=1000e3, step=4, noise=1e-3, seed=seed)


def misfit(result, model, quantity, height, lat, lon):
    """The RMS of the actual error over the stated one."""
    truth = shreg.simulate(model, observable=quantity, height=height, step=4).sel(lat=lat, lon=lon)
    found = result.shreg.evaluate([quantity, f"{quantity}_std"], truth.lat, truth.lon, height=height)
    return float(np.sqrt((((found[quantity] - truth) / found[f"{quantity}_std"]) ** 2).mean()))


@pytest.fixture(scope="module")
def globe():
    model, data = observed()
    return model, data.shreg.invert()


@pytest.fixture(scope="module")
def region():
    model, data = observed()
    box = data.sortby("lat").sel(lat=slice(-40, 40), lon=slice(0, 100))
    return model, box.shreg.invert(lmax=30, noise=1e-3)


@pytest.mark.parametrize("height", [1e3, 300e3, 1000e3])
@pytest.mark.parametrize("quantity", ["sst", "sgg", "anomaly"])
def test_errors_are_honest_at_any_height(globe, quantity, height):
    model, result = globe
    assert 0.8 < misfit(result, model, quantity, height, slice(None), slice(None)) < 1.25


@pytest.mark.filterwarnings("ignore:.*outside the data", "ignore:From a region")
def test_errors_are_honest_far_from_a_region_and_smaller_inside(region):
    model, result = region
    for height in (1e3, 1000e3):
        assert 0.6 < misfit(result, model, "sgg", height, slice(None), slice(-150, -50)) < 1.5
    inside, outside = result.shreg.evaluate("sgg_std", 0, [50, -100], height=1000e3)
    assert inside < outside / 3


def test_errors_are_honest_in_a_gap_beyond_the_maps():
    model, data = observed()
    result = data.sortby("lat").sel(lat=slice(-90, 66)).shreg.invert(lmax=LMAX)
    gap = data.lat.values[data.lat > 70]
    assert 0.4 < misfit(result, model, "sst", 1e3, gap, slice(None)) < 1.7


def test_on_the_surface_they_are_the_maps_own(globe, region):
    old = xr.load_dataset(Path(__file__).parents[1] / "data" / "format-1.nc")
    for result in (globe[1], region[1], old):
        found = result.shreg.evaluate([f"{name}_std" for name in MAPS])
        for name in found:
            np.testing.assert_allclose(found[name], result[name], rtol=1e-6)


def test_points_and_grids_agree_across_the_date_line(globe):
    grid = globe[1].shreg.evaluate("sgg_std", [10, 90], [179.5, 180.5], height=5e4)
    points = globe[1].shreg.evaluate("sgg_std", [10, 90], [-180.5, -179.5], height=5e4, points=True)
    np.testing.assert_allclose(points, np.diag(grid), rtol=1e-9)


def test_only_places_far_outside_the_data_warn(globe, region):
    marked = globe[1].assign(covered=(globe[1].lat > 0) & (globe[1].lon > 0))
    for result in (region[1], region[1].drop_vars("covered", errors="ignore"), marked):
        with pytest.warns(shreg.ShregWarning, match="1 of the 2 places lie more than 2° outside"):
            result.shreg.evaluate("sst", 20, [50, -100])
    with warnings.catch_warnings(action="error"):
        region[1].shreg.evaluate("sst")
        globe[1].isel(lon=slice(3)).shreg.evaluate("sst", 20, [50, -100])


@pytest.mark.filterwarnings("ignore:The data scatter")
def test_a_solution_has_its_error_too():
    lat, lon = shreg.gauss_legendre(12)
    data = xr.DataArray(np.random.default_rng(0).normal(size=(13, 26)), {"lat": lat, "lon": lon})
    result = data.shreg.invert(symbol=np.ones(13), noise=0.1)
    np.testing.assert_allclose(result.shreg.evaluate("solution_std"), result["solution_std"])


def test_errors_need_the_whole_result(globe):
    with pytest.raises(shreg.InputError, match="before selecting"):
        globe[1][["coefficients"]].shreg.evaluate("sgg_std", 0, 0)
