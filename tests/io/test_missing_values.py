import pickle

import netCDF4
import numpy as np
import pytest
import xarray as xr

from shreg.errors import ShregWarning, recorded_warnings
from shreg.io import netcdf_input
from shreg.io.observations import open_observations
from shreg.surveys.reading.values import in_si, masked

PACKED = {"scale_factor": np.float32(0.013), "add_offset": np.float32(7.7)}
CASES = [
    *((kind, {}) for kind in ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8")),
    ("i2", PACKED),
    ("i4", {"scale_factor": 1e-4}),
    ("f4", {"scale_factor": 0.3}),
    ("f4", {"missing_value": np.float32(3)}),
    ("i2", {"missing_value": np.int16([3, 4])}),
    ("f4", {"valid_range": np.float32([-5, 5])}),
    ("f8", {"valid_min": 0.0}),
    ("i2", {"valid_max": np.int16(9), **PACKED}),
    ("i2", {"valid_range": np.int16([-7, 9]), **PACKED}),
    ("i2", {"valid_min": np.int16(-7), "scale_factor": -0.1}),
    ("i2", {"valid_range": [-32000.0, 32000.0], "scale_factor": 1e-4}),
    ("i2", {"valid_range": np.int16([2, -10]), "_Unsigned": "true"}),
]


def write(path, kind, attrs):
    """The data and a coordinate alike, with their last three values never written."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("point", 44)
        for name in ("gzz", "sigma"):
            variable = file.createVariable(name, kind, ("point",))
            variable[:41] = np.arange(41) - 20 * (kind[0] != "u")
            variable.setncatts(attrs)
        file["gzz"].coordinates = "sigma"


@pytest.mark.filterwarnings("ignore:.*multiple fill values")
@pytest.mark.parametrize(("kind", "attrs"), CASES)
def test_what_netcdf4_masks_is_missing(tmp_path, monkeypatch, kind, attrs):
    write(path := tmp_path / "in.nc", kind, attrs)
    with netCDF4.Dataset(path) as file:
        expected = file["gzz"][:].astype(float).filled(np.nan)
    # Releases of netCDF4 differ on these. The format gives bytes no default fill, and shorts one.
    if kind[1] == "1":
        expected[41:] = netCDF4.default_fillvals[kind]
    elif "_Unsigned" in attrs:
        expected[41:] = np.nan
    found = [open_observations(path), masked(xr.load_dataset(path).gzz)]
    found += [masked(xr.open_dataset(path, mask_and_scale=scaled).gzz) for scaled in (True, False)]
    monkeypatch.setattr(netcdf_input, "IN_MEMORY", 0)
    found.append(masked(open_observations(path)))
    assert not found[-1].variable._in_memory and not found[-1].sigma.variable._in_memory
    for data in [*found, pickle.loads(pickle.dumps(found[-1]))]:
        np.testing.assert_allclose(data[5:], expected[5:], rtol=1e-6)
        np.testing.assert_allclose(data.sigma, expected, rtol=1e-6)


def test_chunks_stay_chunks(tmp_path):
    pytest.importorskip("dask")
    write(tmp_path / "in.nc", "i2", PACKED)
    data = masked(xr.open_dataset(tmp_path / "in.nc", chunks=11).gzz)
    assert data.chunks and data.isnull().sum() == 3


@pytest.mark.parametrize(
    ("kind", "attrs", "kept"),
    [("i2", {"valid_range": [-1.0, 1.0], "scale_factor": 0.125}, 17), ("f4", {"missing_value": "3"}, 40)],
)
def test_attributes_of_the_wrong_type(tmp_path, kind, attrs, kept):
    write(tmp_path / "in.nc", kind, attrs)
    assert open_observations(tmp_path / "in.nc").count() == kept


def test_a_range_does_not_outlive_a_change_of_unit():
    data = xr.DataArray([-99.0, 1, 2, 3], attrs={"valid_range": [-5, 5]})
    assert masked(data).count() == 3 and data.count() == 4
    with pytest.warns(ShregWarning, match="out of date"):
        assert masked((1000 * data).assign_attrs(data.attrs)).count() == 4


@pytest.mark.parametrize(
    ("mean", "spread", "mark", "dropped"),
    [(0, 1, -99, True), (0, 1, -99.9, True), (0, 50, -99, False), (0, 1, -77, False), (2740, 5, 0, False)],
)
def test_an_undeclared_patch_is_named_once(mean, spread, mark, dropped):
    values = np.random.default_rng(0).normal(mean, spread, (45, 90)).astype("f4")
    values[10:16, 20:30] = mark
    with recorded_warnings(quietly=True) as said:
        assert np.isnan(in_si(values, 1e-9)).sum() == 60 * dropped
    assert len(said) == 1 and f"value {mark} " in said[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("decimals", [-1, 0, 1, 3, 15])
def test_rounded_and_noise_free_fields_are_left_alone(decimals):
    lat, lon = np.radians(np.mgrid[-90:91:2, 0:360:2])
    mass = (1.81 - 1.8 * np.sin(lat)) ** -1.5
    noise = np.random.default_rng(0).normal(size=lat.shape)
    for field in (mass, 99 * np.sin(lat), 99 * np.cos(lat) * np.cos(lon), 60 * noise, noise, 1.0 * (lat > 1)):
        assert np.isfinite(in_si(field.round(decimals), 1e-5)).all()
