import gzip
import json
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from shreg.errors import InputError
from shreg.io import ascii_grids
from shreg.io.observations import open_observations

VALUES = np.array([[1.5, 2, 3, 4], [5, np.nan, 7, 8]])
LAT, LON = [45.0, -45.0], [-135.0, -45, 45, 135]
GRID = xr.Dataset({"gzz": (("lat", "lon"), VALUES, {"units": "E"})}, {"lat": LAT, "lon": LON})
GRID.lat.attrs["units"], GRID.lon.attrs["units"] = "degrees_north", "degrees_east"
ESRI = "ncols 4\nnrows 2\nxllcorner -180\nyllcorner -90\ncellsize 90\nNODATA_value -1\n1.5 2 3 4\n5 -1 7 8\n"
TEXTS = [
    ESRI,
    ESRI.replace(".", ",").replace("\n", "\r\n"),
    "NCOLS 4\nNROWS 2\nXLLCENTER -135\nYLLCENTER -45\nDX 90\nDY 90\n1.5 2 3\n4 5 -9999 7 8",
    "DSAA\n4 2\n-135 135\n-45 45\n1.5 8\n5 1.70141e+038 7\n8\n\n1.5 2 3\n4\n",
    "north: 90N\nsouth: 90:00S\neast: 180E\nwest: 180W\nrows: 2\ncols: 4\n1.5 2 3 4\n5 * 7 8\n",
]
ISG = (
    "begin_of_head ====\nmodel name : test\nlat min = -90\nlat max = 90\nlon min = -180\nlon max = 180\n"
    "delta lat = 90\ndelta lon = 90\nnrows = 2\nncols = 4\nnodata = -9999\nISG format = 1.0\n"
    "end_of_head ====\n1.5 2 3 4\n5 -9999 7 8\n"
)
needs_gdal = pytest.mark.skipif(not shutil.which("gdal_translate"), reason="needs GDAL")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_is_the_grid(data):
    data = data.sortby(data.dims[0], ascending=False)
    np.testing.assert_array_equal(data, VALUES)
    assert [data[dim].values.tolist() for dim in data.dims] == [LAT, LON]


def translate(driver, name):
    GRID.to_netcdf("grid.nc", encoding={"gzz": {"_FillValue": -9999, "dtype": "f4"}})
    subprocess.run(["gdal_translate", "-q", "-of", driver, "grid.nc", name], check=True)


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_ascii_grids(tmp_path, text, encoding):
    (tmp_path / "grid").write_bytes(gzip.compress(text.encode(encoding)))
    assert_is_the_grid(open_observations("grid"))


def test_long_rows_across_blocks_and_a_rounded_step(monkeypatch):
    monkeypatch.setattr(ascii_grids, "BLOCK", 5000)
    values = np.random.default_rng(0).normal(size=(2, 4320))
    head = "ncols 4320\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 0.083333"
    np.savetxt("fine.asc", values, header=head, comments="")
    data = open_observations("fine.asc")
    np.testing.assert_array_equal(data, values)
    assert data.x[-1] == pytest.approx(360 - 1 / 24, abs=1e-10)


@pytest.mark.parametrize(
    ("size", "columns", "step"),
    [
        ("0.0003", 3600, 0.0003),
        ("0.000300", 170, 0.0003),
        ("0.0123", 900, 0.0123),
        ("0.0011", 20, 0.0011),
        ("0.0833", 120, 1 / 12),
        ("0.083", 4320, 1 / 12),
        ("1.6666e-2", 77, 1 / 60),
    ],
)
def test_a_cell_size_is_as_written_unless_surely_rounded(size, columns, step):
    head = f"ncols {columns}\nnrows 2\nxllcorner 10\nyllcorner 40\ncellsize {size}"
    np.savetxt("fine.asc", np.ones((2, columns)), header=head, comments="")
    assert open_observations("fine.asc").x[-1] == pytest.approx(10 + (columns - 0.5) * step, abs=1e-10)


def test_a_cell_size_in_doubt_is_named():
    head = "ncols 500\nnrows 2\nxllcorner 10\nyllcorner 40\ncellsize 0.0083"
    np.savetxt("fine.asc", np.ones((2, 500)), header=head, comments="")
    with pytest.warns(UserWarning, match="30″.*2.0 cells"):
        open_observations("fine.asc")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_zarr_2s_default_fill_value_leaves_zeros():
    pytest.importorskip("zarr")
    grid = (GRID - 2).assign_coords(lon=[0.0, 90, 180, 270])
    grid.to_zarr("zeros", zarr_format=2)
    for path in Path("zeros").glob("*/.zarray"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"fill_value": 0}))
    with pytest.warns(UserWarning, match="missing_value"):
        data = open_observations("zeros")
    np.testing.assert_array_equal(data, VALUES - 2)
    assert data.lon[0] == 0
    attrs = Path("zeros/gzz/.zattrs")
    attrs.write_text(json.dumps(json.loads(attrs.read_text()) | {"missing_value": 0}))
    np.testing.assert_array_equal(open_observations("zeros"), np.where(VALUES == 2, np.nan, VALUES - 2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ESRI[:-4], "6 values follow"),
        (ESRI + "9", "9 values follow"),
        (ESRI.replace("7", "x"), "'x', which is no number"),
        (ESRI.replace("cellsize 90\n", ""), "lacks 'cellsize'"),
        (ESRI.replace("ncols 4", "ncols 4000000000"), "largest grid"),
        ("DSAA\n4 2\n", "size and place"),
        (ISG, "ISG.*gdal_translate"),
        ("<!DOCTYPE html>\n<p>Log in", "web page"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    (tmp_path / "grid").write_text(text)
    with pytest.raises(InputError, match=cause):
        open_observations("grid")


def test_projected_grid_matlab_and_folder(tmp_path):
    (tmp_path / "map.asc").write_text(ESRI)
    (tmp_path / "map.prj").write_text('PROJCS["UTM"]')
    savemat("grid.mat", {"gzz": VALUES})
    for name, cause in {"map.asc": "projected", "grid.mat": "MATLAB", ".": "no Zarr store"}.items():
        with pytest.raises(InputError, match=cause):
            open_observations(name)


@needs_gdal
@pytest.mark.parametrize("driver", ["AAIGrid", "GSAG", "Zarr"])
def test_what_gdal_writes(driver):
    if driver == "Zarr":
        pytest.importorskip("zarr")
    translate(driver, "saved")
    assert_is_the_grid(open_observations("saved"))


@needs_gdal
@pytest.mark.parametrize(("driver", "name"), [("GTiff", "my grid.tif"), ("GS7BG", "a.grd"), ("ISG", "a.isg")])
def test_the_converting_command_works(tmp_path, driver, name):
    (tmp_path / name).write_text(ISG) if driver == "ISG" else translate(driver, name)
    with pytest.raises(InputError, match="another format") as refusal:
        open_observations(name)
    subprocess.run(shlex.split(str(refusal.value).partition("with: ")[2]), check=True)
    assert_is_the_grid(open_observations("converted.nc"))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [None, 2, 3])
def test_groups(zarr_format):
    def save(name, groups):
        if zarr_format:
            pytest.importorskip("zarr", minversion=str(zarr_format))
        for index, (group, dataset) in enumerate(groups.items()):
            options = {"group": group, "mode": "a" if index else "w"}
            if zarr_format:
                dataset.to_zarr(name, zarr_format=zarr_format, **options)
            else:
                dataset.to_netcdf(name, **options)

    bare, place = GRID.drop_vars(["lat", "lon"]), GRID.drop_vars("gzz").assign(height=225e3)
    save(
        "above", {"/": place.assign_attrs(body="mars"), "a/b": bare, "notes": xr.Dataset({"n": ("n_", [1])})}
    )
    save("beside", {"/": xr.Dataset(attrs={"body": "mars"}), "where": place, "science": bare})
    for name in ("above", "beside"):
        assert_is_the_grid(data := open_observations(name))
        assert (data.height, data.body) == (225e3, "mars")
    save("two", {"/": place, "low": bare, "high": (2 * bare).assign(altitude=255e3)})
    with pytest.raises(InputError, match=r"/(low|high)/gzz.*--variable"):
        open_observations("two")
    assert_is_the_grid(open_observations("two", "low/gzz"))
    assert set(open_observations("two", "/high/gzz").coords) == {"lat", "lon", "altitude"}
