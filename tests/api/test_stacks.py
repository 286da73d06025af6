"""Each slice of a stack gives what it gives alone, in memory or lazily."""

import subprocess
import sys

import known
import numpy as np
import pandas as pd
import pyshtools
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from months import LAT, ORBIT, STACK, TIME

import shreg
from shreg.cli import invert as command
from shreg.cli import main
from shreg.solvers import scattered


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_slice(result, alone):
    for name, expected in alone.data_vars.items():
        found = result[name].isel({dim: slice(size) for dim, size in expected.sizes.items()})
        np.testing.assert_allclose(
            found, expected, rtol=1e-6, atol=1e-9 * float(abs(expected).max()), err_msg=name
        )


@pytest.mark.parametrize("keywords", [{}, {"rule": "gcv", "residuals": True}, {"local": True}])
def test_each_slice_gives_what_it_gives_alone(keywords):
    result = shreg.invert(STACK, **keywords)
    assert result.geoid_height.dims == ("time", "lat", "lon")
    assert list(result.orbit) == [7, 8, 9, 10, 11]
    for index in (0, 3):
        assert_slice(result.sel(time=TIME[index]), shreg.invert(STACK[index], **keywords))


@settings(max_examples=5)
@given(st.permutations(["member", "time", "lat", "lon"]), st.booleans())
def test_two_further_dimensions_in_any_order_with_a_radius_for_each_epoch(order, lazy):
    data = xr.concat([STACK[:2], 2 * STACK[2:4].assign_coords(STACK[:2].coords)], "member").assign_attrs(
        STACK.attrs
    )
    data = data.assign_coords(
        member=["a", "b"], radius=("time", [ORBIT, ORBIT + 9e3], {"units": "m"})
    ).transpose(*order)
    if lazy:
        pytest.importorskip("dask")
    result = shreg.invert(data.chunk(time=1, lat=5) if lazy else data)
    assert_slice(
        result.sel(member="b").isel(time=1).compute(), shreg.invert(data.sel(member="b").isel(time=1))
    )


def test_an_empty_slice_is_named_and_the_rest_still_run():
    data = STACK.where(STACK.time > TIME[0])
    with pytest.warns(shreg.ShregWarning, match="time=2008-01-01: It is empty"):
        result = shreg.invert(data)
    assert all(result[name][0].isnull().all() for name in ("geoid_height", "coefficients", "noise"))
    assert_slice(result.isel(time=1), shreg.invert(STACK[1]))
    assert "1 of them missing" in result.shreg.summary()
    with pytest.raises(shreg.InputError, match="Every slice"):
        shreg.invert(STACK.where(False))


def test_a_slice_of_another_kind_is_not_passed_in_silence():
    data = STACK.copy()
    data[2] += 2e9 * known.GM / ORBIT**3
    with pytest.warns(shreg.ShregWarning, match="time=2008-03-01: Its field is full"):
        assert shreg.invert(data).noise.isnull().values.tolist() == [False, False, True, False, False]


@pytest.mark.parametrize("rule", ["evidence", "gcv"])
def test_shared_filters_make_the_inversion_linear(rule):
    data = STACK.copy()
    data[4] = data[0] + data[1]
    result = shreg.invert(data, shared=True, rule=rule)
    for name in ("lambda", "alpha", "smoothing_filter", "weights"):
        assert (result[name] == result[name][0]).all()
    assert abs(result.geoid_height[4] - result.geoid_height[:2].sum("time")).max() < 1e-9
    assert result.noise[3] > 3 * result.noise[0]
    own = shreg.invert(data, rule=rule).smoothing_filter[:, -1]
    assert own.min() < result.smoothing_filter[0, -1] < own.max()


def test_blunders_and_noise_by_slice():
    data = STACK.copy()
    data[1, 3, 4], data[1, 9, 9], data[2, 5, 5] = 50, -40, 30
    result = shreg.invert(data, robust=True, noise=xr.DataArray(0.03 * np.arange(1, 6), dims="time"))
    assert result.blunder_count.values.tolist() == [0, 2, 1, 0, 0]
    assert result.blunder_lat[1].values == pytest.approx(LAT[[3, 9]])
    assert result.noise.values == pytest.approx(0.03 * np.arange(1, 6), rel=0.01)


@pytest.mark.parametrize("kind", ["ellipsoid", "holes", "points"])
def test_the_geometry_is_worked_out_once(kind, monkeypatch):
    data = STACK.drop_vars("radius").assign_coords(height=((), 400e3, {"units": "m"}))
    if kind == "holes":
        data = data.where(np.arange(512).reshape(16, 32) % 37 > 0)
    if kind == "points":
        data = data.stack(obs=("lat", "lon")).reset_index("obs")
    owner, name = (
        (scattered.Sums, "of")
        if kind == "points"
        else (sys.modules["shreg.solvers.blocks"].RingSystem, "__init__")
    )
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or original(*arguments))
    one = shreg.invert(data[2], lmax=12)
    for_one = len(calls)
    assert_slice(shreg.invert(data, lmax=12).isel(time=2), one)
    assert len(calls) == 2 * for_one


def test_the_command_writes_a_model_for_each_epoch(tmp_path, capsys):
    STACK.where(STACK.time != TIME[1]).to_netcdf("year.nc")
    assert main(["invert", "year.nc", "-o", "out.gfc"]) == 0
    assert "time=2008-02-01: It is empty" in capsys.readouterr().err
    assert sorted(each.name for each in tmp_path.glob("*.gfc")) == [
        f"out_2008-0{i}-01.gfc" for i in (1, 3, 4, 5)
    ]
    read = pyshtools.SHGravCoeffs.from_file("out_2008-04-01.gfc", format="icgem", set_degree0=False)
    assert read.coeffs == pytest.approx(shreg.invert(STACK[3]).coefficients.values, abs=1e-18)
    assert main(["info", "year.nc"]) == 0
    assert "5 time" in capsys.readouterr().out


def test_a_single_epoch_keeps_its_date():
    assert shreg.invert(STACK[2:3]).time == TIME[2]


def test_a_chunked_stack_stays_lazy():
    dask = pytest.importorskip("dask")
    seen = []

    def noted(block, block_id=None):
        seen.append(block_id[0])
        return block

    chunks = STACK.chunk(time=1)
    data = chunks.copy(data=chunks.data.map_blocks(noted, meta=STACK.values[:0]))
    with dask.config.set(scheduler="synchronous"):
        result = shreg.invert(data)
        assert set(seen) == {0}
        assert_slice(result.isel(time=3).compute(), shreg.invert(STACK[3]))
    assert set(seen) == {0, 3}


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.gfc"])
@pytest.mark.filterwarnings("ignore:.*It is empty")
def test_a_large_stack_is_written_in_slabs(name, monkeypatch, tmp_path, capsys):
    pytest.importorskip("dask"), pytest.importorskip("zarr")
    monkeypatch.setattr(command, "LARGE_STACK", 0)
    data = STACK.where(STACK.time != TIME[4])
    data.to_netcdf("year.nc")
    for _ in range(2):
        assert main(["invert", "year.nc", "-o", name]) == 0
        assert capsys.readouterr().err.count("time=2008-05-01: It is empty") == 1
    assert not list(tmp_path.glob(".shreg*"))
    if name == "out.gfc":
        assert len(list(tmp_path.glob("out_*.gfc"))) == 4
        return
    with xr.open_dataset(name) as saved:
        expected = shreg.invert(data)
        xr.testing.assert_allclose(saved.drop_vars("warning"), expected.drop_vars("warning"))
        assert saved.shreg.summary() == expected.shreg.summary()


def test_a_folder_that_is_no_store_is_not_replaced(tmp_path):
    pytest.importorskip("zarr")
    (tmp_path / "mine.zarr").mkdir()
    with pytest.raises(shreg.InputError, match="no Zarr store"):
        shreg.invert(STACK[0]).shreg.save("mine.zarr")


def test_nothing_else_needs_dask():
    STACK.to_netcdf("year.nc")
    script = """
import sys
from importlib.machinery import PathFinder
find = PathFinder.find_spec
absent = ("dask", "distributed", "zarr")
PathFinder.find_spec = lambda name, *more: None if name in absent else find(name, *more)
from shreg.cli import main
print(main(["invert", "year.nc", "-o", "a.nc"]), main(["invert", "year.nc", "-o", "b.nc", "--workers", "2"]))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines()[-1] == "0 1"
    assert ".[dask]" in run.stderr


@pytest.mark.parametrize("lazy", [False, True])
def test_each_epoch_may_have_its_own_points(lazy):
    flat = STACK[:2].stack(obs=("lat", "lon")).reset_index("obs")
    data = flat.assign_coords(lon=(("time", "obs"), flat.lon.values + np.array([[0], [40]])))
    if lazy:
        pytest.importorskip("dask")
    result = shreg.invert(data.chunk(time=1) if lazy else data, lmax=12)
    assert_slice(result.isel(time=1).compute(), shreg.invert(data[1], lmax=12))


@pytest.mark.parametrize(
    "time", [pd.period_range("2008-01", periods=5, freq="M"), TIME - TIME[0], [*"abcde"]]
)
@pytest.mark.filterwarnings("ignore:The .gfc lacks the body")
def test_other_kinds_of_coordinate_are_saved(time, tmp_path):
    result = shreg.invert(STACK.assign_coords(time=time))
    result.shreg.save("out.nc")
    result.shreg.save("out.gfc")
    assert np.array_equal(xr.load_dataset("out.nc").noise, result.noise)
    assert len(list(tmp_path.glob("out_*.gfc"))) == 5


@pytest.mark.parametrize(("lazy", "name"), [(False, "a.nc"), (True, "a.nc"), (True, "a.zarr")])
def test_slices_can_be_subtracted_and_no_attribute_points_at_nothing(lazy, name):
    if lazy:
        pytest.importorskip("dask")
        pytest.importorskip("zarr")
    data = STACK[:2].assign_coords(time=STACK.time[:2].assign_attrs(bounds="time_bnds").variable)
    result = shreg.invert(data.chunk(time=1) if lazy else data)
    result.shreg.save(name)
    saved = xr.load_dataset(name)
    saved.shreg.save("again.nc")
    for each in (result, saved, xr.load_dataset("again.nc")):
        change = each.isel(time=1) - each.isel(time=0)
        np.testing.assert_array_equal(change.geoid_height, np.diff(each.geoid_height, axis=0)[0])
        assert each["warning"].dims == each["orbit"].dims == ("time",)
        assert {"warning", "orbit"} <= set(each.coords)
        assert "bounds" not in each.time.attrs
    assert data.time.attrs["bounds"] == "time_bnds"
