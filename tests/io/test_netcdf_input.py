import netCDF4
import numpy as np
import pytest
import xarray as xr

from shreg.errors import InputError
from shreg.io.observations import open_observations
from shreg.sphere.bodies import find_body
from shreg.surveys.reading.preparation import prepare

FORMATS = ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"]


@pytest.fixture
def dataset():
    values = np.random.default_rng(0).normal(size=(18, 36))
    variables = {"gzz": (("lat", "lon"), values, {"units": "Eötvös"}), "height": ((), 225.0, {"units": "km"})}
    coords = {"lat": np.arange(-85.0, 90, 10), "lon": np.arange(5.0, 360, 10)}
    return xr.Dataset(variables, coords, {"observable": "sgg", "Conventions": "CF-1.8"})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.grd"


@pytest.mark.parametrize("format_", FORMATS)
def test_one_variable_comes_with_its_height_and_attributes(dataset, path, format_):
    dataset.to_netcdf(path, format=format_, engine="netcdf4")
    data = open_observations(path)
    path.unlink()
    xr.testing.assert_identical(data, dataset.set_coords("height").gzz.assign_attrs(observable="sgg"))
    provenance = prepare(data, find_body()).source.provenance
    assert (provenance["source"], provenance["height"]) == ("saved.grd", 225e3)


def test_several_variables_need_a_choice(dataset, path):
    dataset.assign(other=-dataset.gzz).to_netcdf(path)
    with pytest.raises(InputError, match=r"^saved\.grd: .*--variable"):
        prepare(open_observations(path), find_body())
    np.testing.assert_array_equal(open_observations(path, "other"), -dataset.gzz)
    with pytest.raises(InputError, match=r"saved\.grd: .*'gyy'"):
        open_observations(path, "gyy")


@pytest.mark.parametrize("format_", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_packed_integers_and_odd_dates(dataset, path, format_):
    packing = {"dtype": "int16", "scale_factor": 1e-3, "_FillValue": -32768}
    dataset["gzz"] = dataset.gzz.expand_dims("time")
    dataset = dataset.assign_coords(time=("time", [3.0], {"units": "months since 2008-01-01"}))
    dataset.to_netcdf(path, format=format_, encoding={"gzz": packing}, unlimited_dims=["time"])
    np.testing.assert_allclose(open_observations(path), dataset.gzz, atol=5e-4)


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_values_never_written_are_missing(dataset, path, kind):
    dataset.drop_vars("gzz").to_netcdf(path)
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("gzz", kind, ("lat", "lon"))[1:] = 1.0
    assert open_observations(path).isnull().sum() == 36


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize("end", [8, 100, 3000, -8])
def test_cut_off_file_is_refused(dataset, path, format_, end):
    dataset.to_netcdf(path, format=format_, engine="netcdf4")
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(InputError, match=r"saved\.grd: .*cut off"):
        open_observations(path)


@pytest.mark.parametrize(("content", "cause"), [(None, "No such"), (b"", "empty"), (b"%PDF-1.4", "PDF")])
def test_missing_empty_or_foreign_file_is_refused(path, content, cause):
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=rf"saved\.grd: .*{cause}"):
        open_observations(path)


def test_esa_grid(shared_data):
    data = open_observations(shared_data / "grids/goce_gzz_225km.nc")
    assert prepare(data, find_body(), observable="sgg").description == (
        "'gzz': sgg (+∂²V/∂r²) in E, on 181 × 360 cell corners, "
        "225 km above the ellipsoid (geodetic latitudes)"
    )


def test_gmt_geoid_is_not_taken_for_gravity(shared_data):
    data = open_observations(shared_data / "grids/osu91a_geoid_gmt5.nc")
    with pytest.raises(InputError, match=r"^osu91a_geoid_gmt5\.nc: .*--units"):
        prepare(data, find_body(), observable="sgg", altitude=255e3)
