import os
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyshtools
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from model_files import GM, RADIUS, rough_model

from shreg.cli import main
from shreg.cli.flags import length
from shreg.io.models.gfc import write_gfc


def shreg(line):
    return main(shlex.split(line))


@pytest.fixture
def folder(tmp_path, monkeypatch, capsys):
    """The current folder, with model.gfc and its gradients in clean.nc."""
    monkeypatch.chdir(tmp_path)
    write_gfc(Path("model.gfc"), rough_model())
    assert shreg("simulate model.gfc --altitude 255km -o clean.nc") == 0
    capsys.readouterr()
    return tmp_path


def test_a_model_comes_back_through_both_commands(folder):
    assert shreg("invert clean.nc --alpha 0 --lambda 0 -o out.gfc") == 0
    cilm, gm, radius = pyshtools.shio.read_icgem_gfc("out.gfc")
    assert (gm, radius) == (GM, RADIUS)
    np.testing.assert_allclose(cilm, rough_model().cilm, rtol=0, atol=1e-15)


def test_the_body_travels_in_the_file(folder):
    write_gfc(Path("moon.gfc"), replace(rough_model(), gm=4.9028e12, radius=1737151))
    assert shreg("simulate moon.gfc --body moon --observable sst --altitude 50km --lmax 4 -o moon.nc") == 0
    assert shreg("invert moon.nc -o out.nc") == 0
    assert xr.load_dataset("out.nc").attrs["body"] == "moon"


def test_the_summary_gives_the_noise_in_the_unit_of_the_input(folder, capsys):
    assert shreg("simulate model.gfc --altitude 6000km --noise 1e-4 -o noisy.nc") == 0
    assert shreg("invert noisy.nc -o out.nc") == 0
    (noise,) = (line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("Noise"))
    assert (float(noise[1]), noise[2]) == (pytest.approx(1e-4, rel=0.2), "E")


def test_the_history_repeats_the_run(folder):
    assert shreg("invert clean.nc --lmax 10 --weights kaula --surface sphere -o 'my result.nc'") == 0
    first = xr.load_dataset("my result.nc")
    Path("my result.nc").unlink()
    assert shreg(first.attrs["history"].removeprefix("shreg ")) == 0
    xr.testing.assert_identical(xr.load_dataset("my result.nc"), first)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_lengths_are_metres(number):
    assert (length(f"{number}m"), length(f"{number} km")) == (number, number * 1000)


@pytest.mark.parametrize(("text", "remedy"), [("255", "write 255km or 255m"), ("3ft", "such as 255km")])
def test_a_length_needs_its_unit(text, remedy, capsys):
    with pytest.raises(SystemExit, match="2"):
        shreg(f"invert in.nc -o out.nc --height {text}")
    assert remedy in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("invert absent.nc -o out.nc", "absent.nc"),
        ("invert model.gfc -o out.nc", "model.gfc"),
        ("invert absent.nc -o out.txt", ".nc or .gfc"),
        ("invert absent.nc -o nowhere/out.nc", "no folder"),
        ("invert clean.nc -o ./clean.nc", "overwrite the input"),
        ("invert clean.nc -o out.nc --rule guess", "evidence"),
        ("invert clean.nc -o out.nc --alpha -1", "--alpha"),
        ("simulate absent.gfc --height 1km -o out.nc", "absent.gfc: No such file"),
        ("simulate model.gfc -o out.nc", "--height"),
        ("simulate model.gfc --height 1km -o out.gfc", "end in .nc"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(folder, capsys, line, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert shreg(line) == 1
    said = capsys.readouterr().err
    assert said.startswith("error: ") and cause in said
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("failure", "status", "said"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "not enough memory"),
        (RuntimeError("NetCDF: HDF error"), 1, "out.nc: NetCDF: HDF error"),
    ],
)
def test_a_failure_while_writing_keeps_the_earlier_output(folder, monkeypatch, capsys, failure, status, said):
    def write_half(_, path):
        path.write_text("half")
        raise failure

    Path("out.nc").write_text("earlier")
    monkeypatch.setattr("shreg.io.netcdf_output.write_dataset", write_half)
    assert shreg("invert clean.nc -o out.nc") == status
    assert said in capsys.readouterr().err
    assert Path("out.nc").read_text() == "earlier"
    assert len(list(folder.iterdir())) == 3


def test_a_warning_is_one_plain_line(folder, capsys):
    assert shreg("simulate model.gfc --altitude 255km --step 10 -o coarse.nc") == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("warning: The grid holds degrees up to 17")


def test_an_ascii_terminal_and_no_slow_imports(folder):
    command = [sys.executable, "-X", "importtime", "-m", "shreg", "invert", "clean.nc", "-o", "géoïde.gfc"]
    run = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert run.returncode == 0
    assert "alpha = " in run.stdout and "?" not in run.stdout
    assert "pyshtools" not in run.stderr and "matplotlib" not in run.stderr


@pytest.mark.parametrize("line", ["--help", "invert --help", "simulate --help", "--version"])
def test_help_suits_any_terminal(line, capsys):
    with pytest.raises(SystemExit, match="0"):
        shreg(line)
    assert capsys.readouterr().out.isascii()
