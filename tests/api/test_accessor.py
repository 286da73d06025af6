import numpy as np
import pyshtools
import pytest
import xarray as xr
from model_files import GM, RADIUS, rough_model

import shreg


@pytest.fixture(scope="module")
def data():
    return shreg.simulate(rough_model(), altitude=255e3)


@pytest.fixture(scope="module")
def result(data):
    return data.shreg.invert(alpha=0, lambda_=0)


def test_a_dataset_inverts_as_its_variable_does(data, result):
    xr.testing.assert_equal(data.to_dataset().shreg.invert(alpha=0, lambda_=0), result)


def test_pyshtools_gets_the_model_and_adds_no_mass(result):
    exact = result.copy(deep=True)
    exact["coefficients"][0, 0, 0] = 0
    model = exact.shreg.to_pyshtools()
    assert isinstance(model, pyshtools.SHGravCoeffs)
    assert (model.gm, model.r0, model.normalization, model.csphase) == (GM, RADIUS, "4pi", 1)
    np.testing.assert_allclose(model.coeffs, rough_model().cilm, rtol=0, atol=1e-15)


def test_standard_deviations_go_along(result, tmp_path):
    sigma = abs(result["coefficients"]) / 7
    with_errors = result.assign(coefficients_std=sigma)
    with_errors.shreg.save(tmp_path / "out.gfc")
    assert np.array_equal(pyshtools.shio.read_icgem_gfc(str(tmp_path / "out.gfc"), errors="formal")[3], sigma)
    assert np.array_equal(with_errors.shreg.to_pyshtools().errors, sigma)


def test_a_result_survives_netcdf(result, tmp_path):
    result.shreg.save(tmp_path / "out.nc")
    again = xr.load_dataset(tmp_path / "out.nc")
    xr.testing.assert_equal(again, result)
    assert again.attrs == result.attrs | {"node_offset": 0}
    assert again.shreg.summary() == result.shreg.summary()


def test_a_result_can_be_saved_over_the_file_that_it_is_read_from(result, tmp_path):
    result.shreg.save(tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as opened:
        part = opened.isel(lat=slice(5, 9))
        part.shreg.save(tmp_path / "out.nc")
        part.shreg.save(tmp_path / "out.gfc")
    for each in (part, xr.load_dataset(tmp_path / "out.nc")):
        xr.testing.assert_equal(each, result.isel(lat=slice(5, 9)))


def test_saving_spares_the_input(data, tmp_path):
    data.to_netcdf(tmp_path / "in.nc")
    result = shreg.open_observations(tmp_path / "in.nc").shreg.invert(alpha=0, lambda_=0)
    with pytest.raises(shreg.InputError, match="overwrite the input"):
        result.shreg.save(tmp_path / "in.nc")
    (tmp_path / "results").mkdir()
    for _ in range(2):
        result.shreg.save(tmp_path / "results" / "in.nc")


def test_the_summary_gives_the_half_wavelength(result):
    assert "to degree 20 of 20, or 1002 km" in result.shreg.summary()


def test_a_result_of_any_symbol_is_no_gravity_model(tmp_path):
    lat, lon = shreg.gauss_legendre(4)
    constant = xr.DataArray(np.full((5, 10), 6.0), {"lat": lat, "lon": lon})
    result = constant.shreg.invert(symbol=np.full(5, 2.0), alpha=0, lambda_=0)
    coefficients = result.shreg.to_pyshtools()
    assert isinstance(coefficients, pyshtools.SHCoeffs)
    assert coefficients.coeffs[0, 0, 0] == pytest.approx(3)
    assert "km" not in result.shreg.summary()
    with pytest.raises(shreg.InputError, match=r"Save it as \.nc"):
        result.shreg.save(tmp_path / "out.gfc")
    assert not list(tmp_path.iterdir())


def test_other_datasets_are_refused(data, result):
    with pytest.raises(shreg.InputError, match="not a result"):
        data.to_dataset().shreg.summary()
    with pytest.raises(shreg.InputError, match="format 2"):
        result.assign_attrs(format_version=2).shreg.to_pyshtools()
