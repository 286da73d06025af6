"""Bands of degrees, tide systems and topography, against closed forms and tesseroids."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import shreg
from shreg import InputError, ShregWarning, cli
from shreg.results.models import as_result
from shreg.sphere.bodies import find_body
from shreg.sphere.models import Model

G, LMAX = 6.6743e-11, 12
LAT, LON = [0.0, 35.0, -62.0, 90.0], [10.0, 200.0, 77.0, 0.0]


def model_of(name="earth", size=1e-7, tide_system="tide_free"):
    body, held = find_body(name), np.tril(np.ones((2, LMAX + 1, LMAX + 1)))
    held[1, :, 0] = held[:, :2] = 0
    cilm = size * held * np.random.default_rng(0).normal(size=held.shape)
    return Model(cilm, body.gm, body.radius, 1e-9 * held, "test", tide_system)


def at(result, quantity, **keywords):
    return result.shreg.evaluate(quantity, LAT, LON, points=True, **keywords).values


def relief(heights, step=4.0, units="m"):
    lat, lon = np.arange(-90 + step / 2, 90, step), np.arange(-180 + step / 2, 180, step)
    values = heights(*np.radians(np.meshgrid(lat, lon, indexing="ij"))) + np.zeros((len(lat), len(lon)))
    return xr.DataArray(values, {"lat": lat, "lon": lon}, name="topography", attrs={"units": units})


@pytest.fixture(scope="module")
def earth():
    return as_result(model_of())


@pytest.fixture(scope="module")
def inverted(earth):
    data = shreg.simulate(earth, height=300e3, step=10, noise=1e-4)
    return data, shreg.invert(data, lmax=LMAX, noise=1e-4)


@pytest.mark.parametrize("quantity", ["geoid_height", "Txz", "gravity_anomaly_std"])
def test_a_band_is_the_model_without_the_other_degrees(earth, quantity):
    model, window = model_of(), np.isin(np.arange(LMAX + 1), range(4, 10))[:, None]
    cut = as_result(replace(model, cilm=model.cilm * window, sigma=model.sigma * window))
    np.testing.assert_allclose(at(earth, quantity, degrees=(4, 9)), at(cut, quantity), rtol=1e-9)


def test_the_variances_of_an_inversion_add_over_bands(inverted):
    low, high, both = (at(inverted[1], "sst_std", degrees=each) for each in [(0, 7), (8, None), None])
    np.testing.assert_allclose(low**2 + high**2, both**2, rtol=0.1)


@pytest.mark.parametrize("degrees", [(9, 4), (13, 20), (-1, 4), (2.5, 4), 7, "2:9"])
def test_a_band_that_is_empty_or_no_band_is_refused(earth, degrees):
    with pytest.raises(InputError, match=r"empty|whole numbers"):
        at(earth, "sst", degrees=degrees)


def direct(result, quantity, **keywords):
    mean, zero = (at(result, quantity, tide_system=each, **keywords) for each in ("mean-tide", "zero-tide"))
    return mean - zero


def test_the_permanent_tide_has_its_published_geoid(earth):
    zero = at(earth, "geoid_height", tide_system="zero-tide") - at(earth, "geoid_height")
    np.testing.assert_allclose(zero[[0, -1]], [0.030, -0.060], atol=1e-3)
    np.testing.assert_allclose(direct(earth, "geoid_height", altitude=0)[[0, -1]], [0.099, -0.198], atol=1e-3)


def test_the_direct_tide_grows_with_the_square_of_the_radius(earth):
    r, lat = 7e6, np.radians(LAT)
    potential = direct(earth, "potential", radius=r)
    np.testing.assert_allclose(direct(earth, "potential", radius=2 * r), 4 * potential)
    slope = potential[-1] * 3 * np.sin(lat) * np.cos(lat) / r
    expected = {
        "sst": -2e5 * potential / r,
        "anomaly": -4e5 * potential / r,
        "sgg": 2e9 * potential / r**2,
        "Vz": 2e5 * potential / r,
        "Vx": 1e5 * slope,
        "Vxz": 1e9 * slope / r,
        "Vyy": -1e9 * potential[-1] / r**2,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(direct(earth, name, radius=r), values, atol=1e-10, err_msg=name)
    assert not direct(earth, "sst", degrees=(3, 9)).any()


def test_a_saved_result_is_converted_once_and_keeps_its_errors(inverted, tmp_path):
    result = inverted[1]
    result.shreg.save(tmp_path / "mean.nc", tide_system="mean-tide")
    saved = xr.load_dataset(tmp_path / "mean.nc")
    assert saved.tide_system == "mean_tide" and result.tide_system == "tide_free"
    assert float((saved - result)["coefficients"][0, 2, 0]) == pytest.approx(-1.811e-8, rel=1e-3)
    np.testing.assert_allclose(at(saved, "sst_std"), at(result, "sst_std"), rtol=1e-4)
    for system in ("tide-free", "mean-tide"):
        np.testing.assert_allclose(
            at(saved, "sst", tide_system=system), at(result, "sst", tide_system=system)
        )


@pytest.mark.parametrize(
    ("model", "wanted", "cause"),
    [
        (model_of(tide_system=""), "zero-tide", "unknown"),
        (model_of("moon"), "zero-tide", "Earth"),
        (model_of(), "high", "must be"),
    ],
)
def test_a_tide_system_is_never_guessed(model, wanted, cause):
    with pytest.raises(InputError, match=cause):
        at(as_result(model), "sst", tide_system=wanted)


def test_a_reference_is_taken_to_the_system_of_the_data(earth, inverted, tmp_path):
    with pytest.warns(ShregWarning, match="lacks"):
        earth.shreg.save(tmp_path / "zero.gfc", tide_system="zero-tide")
    result = shreg.invert(inverted[0], lmax=LMAX, reference=tmp_path / "zero.gfc", noise=1e-4)
    assert "converted from zero-tide to tide-free" in result.reference
    assert abs(result["coefficients"][0, 2, 0] - earth["coefficients"][0, 2, 0]) < 1e-9


@pytest.mark.parametrize(
    ("body", "height", "density"),
    [("moon", 3e3, 2670), ("moon", -3e3, 2670), ("mars", -3e3, 2670), ("earth", -3e3, 1640)],
)
def test_a_shell_attracts_as_its_mass_at_the_centre(body, height, density):
    shape = find_body(body)
    radius = shape.ellipsoid.mean_radius if shape.ellipsoid else shape.radius
    mass = 4 / 3 * np.pi * density * ((radius + height) ** 3 - radius**3)
    grid = relief(lambda lat, lon: height / 1e3, units="km")
    found = at(
        as_result(model_of(body, 0)), "bouguer_disturbance", topography=grid, radius=9e6, degrees=(0, 1)
    )
    np.testing.assert_allclose(found, -1e5 * G * mass / 9e6**2, rtol=1e-4)


def hills(lat, lon):
    return 5e3 * np.cos(lat) ** 3 * np.sin(3 * lon + 1) + 3e3 * np.sin(lat) - 500


@pytest.mark.parametrize("name", ["earth", "moon"])
def test_the_attraction_is_that_of_tesseroids(name):
    harmonica = pytest.importorskip("harmonica")
    body, grid = find_body(name), relief(hills, 2.0)
    lon, lat = (each.ravel() for each in np.meshgrid(grid.lon, grid.lat))
    south, north = (body.geocentric(lat + side, 0.0)[0] for side in (-1, 1))
    level, height = body.geocentric(lat, 0.0)[1], grid.values.ravel()
    cells = np.c_[lon - 1, lon + 1, south, north, level + height.clip(None, 0), level + height.clip(0)]
    density = np.where(height > 0, 2670.0, 1030.0 * (name == "earth") - 2670)
    radius = 1.5 * body.radius
    expected = harmonica.tesseroid_gravity((LON, LAT, [radius] * 4), cells, density, "g_z", parallel=False)
    found = -at(as_result(model_of(name, 0)), "bouguer_disturbance", topography=grid, radius=radius)
    np.testing.assert_allclose(found, expected, atol=2e-3 * abs(expected).max())


def test_the_layout_of_a_topography_does_not_matter(earth):
    grid = relief(hills)
    other = grid.assign_coords(lon=grid.lon % 360).sortby("lon").isel(lat=slice(None, None, -1)).T
    first, second = (at(earth, "bouguer_disturbance", topography=each) for each in (grid, other))
    np.testing.assert_allclose(first, second)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda grid: grid.sel(lat=slice(-60, 60)), "regional"),
        (lambda grid: grid.sel(lon=slice(0, 90)), "regional"),
        (lambda grid: grid.where(grid > 0), "gaps"),
        (lambda grid: grid.where(grid > 0, -32768), "gaps"),
        (lambda grid: grid.drop_attrs(), "no unit"),
        (lambda grid: grid.assign_attrs(units="mGal"), "length"),
        (lambda grid: None, "needs --topography"),
    ],
)
def test_an_unfit_topography_is_refused(earth, spoil, cause):
    with pytest.raises(InputError, match=cause):
        at(earth, "bouguer_disturbance", topography=spoil(relief(hills)))


def test_a_coarse_topography_and_a_density_in_grams_are_not_silent(earth):
    with pytest.warns(ShregWarning, match="degrees to 8"):
        at(earth, "bouguer_disturbance", topography=relief(hills, 20.0))
    with pytest.raises(InputError, match="kg/m³"):
        at(earth, "bouguer_disturbance", topography=relief(hills), rock_density=2.67)


def test_the_commands_and_the_picture_take_the_reductions(inverted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    inverted[0].to_netcdf("data.nc")
    relief(hills).to_netcdf("relief.nc")
    flags = "--degrees 2:9 --tide-system mean-tide --topography relief.nc --height 9km"
    for words in (
        "invert data.nc --lmax 12 --tide-system zero-tide -o zero.nc",
        f"evaluate zero.nc --step 30 {flags} -o grid.nc",
        f"plot zero.nc {flags} --dpi 30",
        "plot grid.nc --what bouguer_disturbance --dpi 30",
    ):
        assert cli.main(words.split()) == 0
    grid, result = xr.load_dataset("grid.nc"), xr.load_dataset("zero.nc")
    assert (result.tide_system, grid.tide_system) == ("zero_tide", "mean_tide")
    np.testing.assert_array_equal(grid["bouguer_disturbance_std"], grid["gravity_disturbance_std"])
    ax = result.shreg.plot(ax=Figure().add_subplot(), topography="relief.nc", degrees=(2, 9))
    assert "Bouguer disturbance, degrees 2 to 9" in ax.get_title() + ax.get_title("left")


@pytest.mark.parametrize("quantity", ["water_height", "displacement_north"])
def test_the_bands_of_a_load_add_up_and_have_smaller_errors(year, quantity):
    bands = [(0, 9), (10, None), None]
    low, high, both = (at(year[0], quantity, degrees=each) for each in bands)
    np.testing.assert_allclose(low + high, both, atol=1e-9)
    low, high, both = (np.mean(at(year[0], quantity + "_std", degrees=each) ** 2) for each in bands)
    assert max(low, high) < both and low + high == pytest.approx(both, rel=0.3)
