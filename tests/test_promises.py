"""What was released keeps working: the interface may only grow, and old results open.

The files in data/ stand for what users have, so they are never written again.
"""

import json
import subprocess
import sys
from pathlib import Path

import known
import numpy as np
import pytest
import xarray as xr
from interface import interface
from model_files import GM, RADIUS

import shreg
from shreg.cli import main
from shreg.io.models import read_model

DATA = Path(__file__).parent / "data"
RELEASED, TODAY = json.loads((DATA / "released-interface.json").read_text()), interface()
FORMAT_1 = DATA / "format-1.nc"
"""The full Earth plus C₂₂ = 2e-6 and S₃₁ = −1e-6, from `sgg` with 1e-5 E of noise at 255 km."""
WIDER = {None: ("+", "?", "*"), "+": ("*",), "?": ("*",)}
"""The numbers of values that a flag may come to take."""


@pytest.mark.parametrize("name", RELEASED["python"])
def test_released_calls_mean_the_same(name):
    then, now = RELEASED["python"][name], TODAY["python"][name]
    assert now["kind"] == then["kind"]
    left = {each[0]: (place, *each[1:]) for place, each in enumerate(now.get("parameters", []))}
    for place, (parameter, kind, default) in enumerate(then.get("parameters", [])):
        if kind.startswith("var_"):
            assert kind in [each[1] for each in left.values()], parameter
            continue
        new_place, new_kind, new_default = left.pop(parameter)
        assert new_kind in (kind, "positional_or_keyword"), parameter
        assert kind == "keyword_only" or new_place == place, parameter
        assert default in (None, new_default), parameter
    assert not [key for key, (_, kind, default) in left.items() if not (default or kind.startswith("var_"))]


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_released_flags_mean_the_same(command):
    then, now = RELEASED["commands"][command], TODAY["commands"][command]
    for flag, old in then.items():
        assert now[flag]["values"] in (old["values"], *WIDER.get(old["values"], ())), flag
        assert (now[flag]["default"], now[flag]["constant"]) == (old["default"], old["constant"]), flag
    assert all(then.get(flag, {}).get("required") for flag, new in now.items() if new["required"])


def test_a_plain_import_reaches_the_public_modules():
    script = "import shreg; shreg.report.write_report, shreg.bounds.error_terms"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def result():
    with xr.open_dataset(FORMAT_1) as dataset:
        yield dataset


def assert_coefficients(cilm):
    assert cilm[0, [0, 2, 2], [0, 0, 2]] == pytest.approx([1, -4.841668e-4, 2e-6], abs=1e-9)
    assert cilm[1, 3, 1] == pytest.approx(-1e-6, abs=1e-9)


def test_format_1_has_its_field(result):
    assert result.format_version == 1
    assert all(np.isfinite(result[f"{name}_std"]).all() for name in ("coefficients", "geoid_height"))
    assert "evidence rule" in result.shreg.summary()
    cilm = np.zeros((2, 4, 4))
    cilm[0, 2, 2], cilm[1, 3, 1] = 2e-6, -1e-6
    spherical, radius = known.geocentric(result.lat.values, 0)
    expected = known.values(cilm, "potential", spherical, result.lon.values, radius)
    np.testing.assert_allclose(result.potential, expected, atol=0.1)
    np.testing.assert_allclose(result.shreg.evaluate("potential"), result.potential, atol=1e-7)


def test_format_1_converts_and_saves(result, tmp_path):
    for name in ("again.nc", "again.gfc"):
        result.shreg.save(tmp_path / name)
    converted = [result.shreg.to_pyshtools(), result.shreg.to_shxarray()]
    for source in (FORMAT_1, result, *converted, tmp_path / "again.nc", tmp_path / "again.gfc"):
        model = read_model(source)
        assert (model.gm, model.radius) == (GM, RADIUS)
        assert_coefficients(model.cilm)
        np.testing.assert_allclose(model.sigma, result.coefficients_std, rtol=1e-3)


def test_format_1_serves_as_a_model():
    data = shreg.simulate(FORMAT_1, altitude=255e3, step=15, noise=1e-5, seed=0)
    cilm = shreg.invert(data, reference=FORMAT_1, noise=1e-5).coefficients.values
    assert (cilm[0, 2, 2], cilm[1, 3, 1]) == pytest.approx((2e-6, -1e-6), abs=1e-9)


def test_format_1_is_described_and_drawn(result, tmp_path, capsys):
    assert main(["info", str(FORMAT_1)]) == 0
    assert "evidence rule" in capsys.readouterr().out
    assert main(["plot", str(FORMAT_1), "-o", str(tmp_path / "all.png")]) == 0
    assert (tmp_path / "all.png").read_bytes().startswith(b"\x89PNG")
    shreg.report.write_report(result, tmp_path / "report.html")
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")
