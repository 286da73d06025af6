import known
import numpy as np
import pytest
import xarray as xr
from model_files import GM, RADIUS, buried_mass, closed_form, rough_model

import shreg

MAPS = ["potential", "geoid_height", "gravity_disturbance", "gravity_anomaly"]
LAT, LON = np.array([-90, -33.3, 12.0, 71.5]), np.array([-170.0, 3.3, 70.0, 400.0])
EXACT = {"alpha": 0, "lambda_": 0}


@pytest.fixture(scope="module")
def result():
    return shreg.simulate(buried_mass(), altitude=255e3).shreg.invert(**EXACT)


@pytest.mark.parametrize("quantity", ["potential", "sst", "sgg"])
def test_a_buried_mass_has_its_closed_form_on_grids_and_at_points(result, quantity):
    heights = np.array([-400, 0, 3e5, 2e6])
    spherical, radius = known.geocentric(LAT, heights)
    expected = closed_form(quantity, spherical, LON, radius)
    grid = result.shreg.evaluate(quantity, LAT, LON, height=xr.DataArray(heights, dims="lat"))
    np.testing.assert_allclose(grid, expected, rtol=1e-9)
    plain = result.shreg.evaluate(quantity, LAT, LON, height=heights, points=True)
    lat, lon, radius = (xr.DataArray(each, {"site": list("abcd")}) for each in (spherical, LON, radius))
    named = result.shreg.evaluate(quantity, lat, lon, radius=radius)
    assert (grid.dims, plain.dims, named.site[1]) == (("lat", "lon"), ("point",), "b")
    np.testing.assert_allclose([plain, named], [np.diag(expected)] * 2, rtol=1e-9)


def test_the_maps_follow_from_the_potential_at_any_altitude(result):
    radius = RADIUS + np.array([0, 1e5])
    potential, sst = (closed_form(each, [10, 10], [20], radius)[:, 0] for each in ("potential", "sst"))
    expected = [potential, potential * radius**2 / GM, sst, sst - 2e5 * potential / radius]
    found = [result.shreg.evaluate(name, 10, 20, altitude=[0, 1e5]) for name in MAPS]
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert [each.units for each in found] == ["m2 s-2", "m", "mGal", "mGal"]
    np.testing.assert_allclose(result.shreg.evaluate("anomaly", 10, 20, altitude=[0, 1e5]), expected[3])
    assert result.shreg.evaluate("sgg", 10, 20).shape == ()


@pytest.mark.parametrize("surface", ["ellipsoid", "sphere"])
@pytest.mark.parametrize("full", [False, True])
def test_a_reopened_result_gives_its_maps_and_its_data(tmp_path, surface, full):
    data = shreg.simulate(rough_model(), height=255e3, full=full)
    rounded = data.assign_coords(lat=data.lat.astype("f4"), lon=data.lon.astype("f4"))
    rounded.shreg.invert(surface=surface, **EXACT).shreg.save(tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as result:
        for name in MAPS:
            np.testing.assert_allclose(result.shreg.evaluate(name), result[name], rtol=0, atol=1e-7)
        np.testing.assert_allclose(result.shreg.evaluate("sgg", height=255e3, full=True), data, atol=1e-6)


def test_other_constants_do_not_warn_again(recwarn):
    data = known.grid(known.kaula(6), "sst", *known.gauss(6), 1.1e6, gm=1e11, reference=1e6)
    result = data.shreg.invert(gm=1e11, reference_radius=1e6, **EXACT)
    recwarn.clear()
    np.testing.assert_allclose(result.shreg.evaluate("sst", radius=1.1e6), data, atol=1e-12)
    assert not recwarn


def test_a_solution_of_any_symbol():
    lat, lon = shreg.gauss_legendre(4)
    data = xr.DataArray(np.outer(np.sin(np.radians(lat)), np.ones(10)), {"lat": lat, "lon": lon})
    result = data.shreg.invert(symbol=np.full(5, 2.0), **EXACT)
    assert float(result.shreg.evaluate("solution", 30, 77)) == pytest.approx(0.25)
    with pytest.raises(shreg.InputError, match="one of solution"):
        result.shreg.evaluate("sgg")


def test_further_dimensions_are_kept(result):
    stack = result.assign(coefficients=result.coefficients * xr.DataArray([1, 3], {"time": [2008, 2009]}))
    found = stack.shreg.evaluate("sst", LAT, LON)
    assert found.dims == ("time", "lat", "lon")
    np.testing.assert_allclose(found.sel(time=2009), 3 * result.shreg.evaluate("sst", LAT, LON))
    sine = stack.shreg.to_shxarray().cnm.sel(time=2009, n=2, m=-1)
    assert sine.item() == pytest.approx(3 * buried_mass().cilm[1, 2, 1])
    with pytest.raises(shreg.InputError, match=r"isel\(time=0\)"):
        stack.shreg.to_pyshtools()


@pytest.mark.parametrize(
    ("keywords", "remedy"),
    [
        ({"quantity": "geoid"}, "geoid_height"),
        ({"quantity": "geoid_height", "full": True}, "Leave full out"),
        ({"lat": 120}, "longitude"),
        ({"lon": [1, np.nan]}, "finite"),
        ({"lat": [1, 2], "lon": [1, 2, 3], "points": True}, "as many"),
        ({"radius": 255e3}, "inside earth"),
        ({"height": 0, "altitude": 0}, "one of"),
        ({"lat": np.zeros(10**6), "lon": np.zeros(10**6)}, "points=True"),
    ],
)
def test_unusable_arguments_are_named(result, keywords, remedy):
    with pytest.raises(shreg.InputError, match=remedy):
        result.shreg.evaluate(**{"quantity": "sgg"} | keywords)
