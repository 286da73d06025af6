"""A long table gives what a short one would, from a temporary file that lasts as long as it is needed."""

import gc
import pickle
import shutil
import tempfile
from types import SimpleNamespace

import known
import numpy as np
import pytest
import xarray as xr

import shreg
from shreg.errors import InputError
from shreg.io import text
from shreg.io.tables import table
from shreg.surveys import tracks

RANDOM, CILM = np.random.default_rng(0), known.kaula(4)
LAT, LON = np.degrees(np.arcsin(RANDOM.uniform(-1, 1, 600))), RANDOM.uniform(0, 360, 600)
RADIUS = RANDOM.uniform(6.63e6, 6.65e6, 600)
MATRIX, INDEX = known.design_matrix("sgg", 4, LAT, LON, RADIUS)
ROWS = np.column_stack([LON, LAT, RADIUS, MATRIX @ CILM[INDEX]])


@pytest.fixture
def spool(tmp_path, monkeypatch):
    (folder := tmp_path / "spool").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(text, "BLOCK", 4096)
    monkeypatch.setattr(table, "ROWS_IN_MEMORY", 100)
    monkeypatch.setattr(table, "PART", 250)
    monkeypatch.setattr(tracks, "PART", 250)
    return folder


def opened(spool, rows=ROWS, header="lon lat radius[m] gzz[E]", footer=""):
    np.savetxt(spool.parent / "table.txt", rows, header=header, footer=footer, comments="")
    return shreg.open_observations(spool.parent / "table.txt")


def files(spool):
    gc.collect()
    return len(list(spool.iterdir()))


def test_points_stay_on_disk_and_invert(spool):
    data = opened(spool)
    assert np.array_equal(np.column_stack([data.lon, data.lat, data.radius, data]), ROWS)
    result = shreg.invert(data, observable="sgg", lmax=4, alpha=0, lambda_=0, noise=1e-6)
    assert known.gravity_error(result.coefficients.values, CILM) < 1e-3
    assert result.attrs["input_source"] == "table.txt" and data.encoding["source"].endswith("table.txt")
    assert files(spool) == 1
    del data, result
    assert files(spool) == 0


def test_slices_and_pickles_keep_the_file(spool):
    part = opened(spool)[200:400]
    stored = pickle.dumps(part)
    copy = pickle.loads(stored).copy(deep=True)
    del part
    assert len(stored) < 200 * 4 * 8 and files(spool) == 1
    assert np.array_equal(copy[[7, 3]], ROWS[[207, 203], 3])
    del copy
    assert files(spool) == 0
    with pytest.raises(InputError, match="Open the table again"):
        pickle.loads(stored).load()


def test_a_long_grid_without_a_header_is_still_a_grid(spool):
    grid = known.grid(CILM, "sgg", *known.centres(18), 6.6e6)
    listed = grid.stack(point=("lat", "lon"))
    data = opened(spool, np.column_stack([listed.lon, listed.lat, listed]), header="")
    xr.testing.assert_equal(data, grid.drop_vars("radius"))
    assert files(spool) == 0


def test_a_bad_line_is_named_and_leaves_nothing(spool):
    with pytest.raises(InputError, match=r"table\.txt: Line 602"):
        opened(spool, footer="1 2 3")
    assert files(spool) == 0


def test_a_full_disk_is_refused(spool, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match="TMPDIR"):
        opened(spool)
