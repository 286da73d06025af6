"""What the command leaves out to start sooner, and that it leaves Python as it was."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

SAMPLE = Path(__file__).resolve().parents[2] / "data" / "sample.nc"


@pytest.mark.parametrize("words", [["shreg", "invert"], ["study.py"]])
def test_garbage_is_still_collected_and_no_library_is_hidden(words):
    """A worker of the command has the same `sys.argv`, and never runs `main`."""
    code = (
        f"import gc, sys; sys.argv = {words}; import shreg;"
        "print(gc.isenabled(), None in sys.modules.values())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True", "False"]


def test_one_grid_is_inverted_and_saved_without_importing_the_cluster(tmp_path):
    words = ["invert", str(SAMPLE), "--lmax", "20", "-o", str(tmp_path / "result.nc")]
    code = f"import sys, shreg.cli; print(shreg.cli.main({words}), 'distributed' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split()[-2:] == ["0", "False"]


def test_the_command_inverts_a_chunked_stack_in_which_a_slice_warns(tmp_path):
    pytest.importorskip("dask")
    grid = xr.load_dataarray(SAMPLE)
    stack = grid.expand_dims(run=2**20 // grid.size + 1).copy()
    stack[1] = np.nan
    stack.to_netcdf(tmp_path / "stack.nc")
    command = [Path(sys.executable).with_name("shreg"), "invert", "stack.nc", "--lmax", "8", "-o", "out.nc"]
    subprocess.run(command, cwd=tmp_path, check=True)
    solved = xr.load_dataset(tmp_path / "out.nc")["geoid_height"].notnull().all(["lat", "lon"])
    assert np.flatnonzero(~solved).tolist() == [1]
