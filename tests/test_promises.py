"""What was released keeps working: the interface may only grow, and old results open.

The files in data/ stand for what users have, so they are never written again.
"""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import known
import numpy as np
import pytest
import xarray as xr
from interface import interface
from matplotlib.figure import Figure
from model_files import GM, RADIUS

import shreg
from shreg.cli import main
from shreg.io.models import read_model

DATA = Path(__file__).parent / "data"
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(DATA.glob("released-interface*.json"))}
TODAY = interface()
FORMAT_1 = DATA / "format-1.nc"
"""The full Earth plus C₂₂ = 2e-6 and S₃₁ = −1e-6, from `sgg` with 1e-5 E of noise at 255 km."""
WIDER = {None: ("+", "?", "*"), "+": ("*",), "?": ("*",)}
"""The numbers of values that a flag may come to take."""


def released(part):
    return [(release, name) for release, snapshot in RELEASES.items() for name in snapshot[part]]


@pytest.mark.parametrize(("release", "name"), released("python"))
def test_released_calls_mean_the_same(release, name):
    then, now = RELEASES[release]["python"][name], TODAY["python"][name]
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


@pytest.mark.parametrize(("release", "command"), released("commands"))
def test_released_flags_mean_the_same(release, command):
    then, now = RELEASES[release]["commands"][command], TODAY["commands"][command]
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


KINDS = {
    "regional": ("over a box", "geoid_by_degree", [20.55773, 0.8165437, 22.00884, 0.9693683]),
    "combined": ("mGal per point in sst", "shares", [20.60874, 0.005453962, 22.07065, 0.004718919]),
    "series": ("quietest frequencies", "noise_density", [20.59316, 0.01178806, 22.05647, 0.01151044]),
    "destriped": ("2008-01-01 to 2008-03-31", "spectra", [0.02165858, 0.001593435, 0.01278971, 0.001041727]),
}
"""Words of the summary, a chart, and the release's value and error at a place and over BOX.

The first three are of `known.kaula(8)`. Month i of the last is 1e-4 `known.kaula(12, i)` with white noise.
The series' errors are corrected by under 1%: the release gave too much of them to the removed signal.
"""
BOX = [(20, 25), (40, 25), (40, 45), (20, 45)]


@pytest.fixture(params=KINDS)
def kind(request):
    with xr.open_dataset(DATA / f"format-1-{request.param}.nc") as dataset:
        yield dataset, *KINDS[request.param]


def figures(result):
    name = "water_height" if "water_height" in result else "gravity_disturbance"
    names = [name, f"{name}_std"]
    found = result.shreg.evaluate(names, 35, 30, altitude=10e3), result.shreg.average(name, BOX)
    return [each[name].values.flat[0] for each in found for name in names]


def test_each_kind_gives_what_its_release_gave_also_when_saved_again(kind, tmp_path):
    result, words, _, expected = kind
    result.shreg.save(tmp_path / "again.nc")
    again = xr.load_dataset(tmp_path / "again.nc")
    xr.testing.assert_equal(again, result)
    for each in (result, again):
        assert words in each.shreg.summary()
        assert figures(each) == pytest.approx(expected, rel=1e-4)


def test_each_kind_holds_its_truth(kind, tmp_path):
    result, truth = kind[0], known.kaula(8)
    if "time" in result.dims:
        months = 1e-4 * np.array([known.kaula(12, seed) for seed in range(3)])
        result, truth = result.isel(time=0), months[0] - months.mean(axis=0)
    found = result.shreg.evaluate(["sst", "sst_std"], 35, 30, altitude=10e3)
    expected = known.values(truth, "sst", [35], [30], RADIUS + 10e3).item()
    assert abs(found["sst"] - expected) < 3 * found["sst_std"] < 0.3 * abs(expected)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The .gfc lacks the body")  # the fields are anomalous
        result.shreg.save(tmp_path / "again.gfc")
    model = read_model(tmp_path / "again.gfc")
    np.testing.assert_allclose(model.cilm, result.coefficients, rtol=1e-9)
    np.testing.assert_allclose(model.sigma, result.coefficients_std, rtol=1e-3)


def test_each_kind_is_drawn(kind):
    result, _, chart, _ = kind
    one = result.isel(time=0) if "time" in result.dims else result
    for what in ("geoid_height", "geoid_height_std"):
        drawn = one.shreg.plot(what, Figure().add_subplot()).collections[0].get_array()
        assert drawn.max() == pytest.approx(float(one[what].max()), rel=0.3)
    assert one.shreg.plot(chart, Figure().add_subplot()).has_data()
