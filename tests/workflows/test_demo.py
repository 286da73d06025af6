import re
import runpy
import sys
from pathlib import Path

import xarray as xr

from shreg.cli import main

ROOT = Path(__file__).resolve().parents[2]


def test_the_demo_beats_no_regularisation_and_draws(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["demo.py", "--output", str(tmp_path)])
    runpy.run_path(str(ROOT / "workflows" / "demo.py"), run_name="__main__")
    truth, error, unregularised = map(float, re.findall(r"([\d.]+) mGal$", capsys.readouterr().out, re.M))
    assert error < truth / 2 and error < unregularised
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_sample_is_what_its_readme_makes(shared_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("EGM96.gfc").symlink_to(shared_data / "models" / "EGM96.gfc.gz")
    for words in re.findall(
        r"^ +shreg (simulate .*)", (ROOT / "data" / "README.md").read_text("utf-8"), re.M
    ):
        assert main(words.split()) == 0
    for name in ("sample.nc", "truth.nc"):
        xr.testing.assert_allclose(xr.load_dataset(name), xr.load_dataset(ROOT / "data" / name))
