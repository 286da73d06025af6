"""Each study runs small with no file and with a user's own, and finds what is known of its data."""

import ast
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import shreg

ROOT = Path(__file__).resolve().parents[2]
STUDIES = (
    "goce_geoid",
    "planet",
    "grace_year",
    "greenland",
    "polar_gap",
    "two_missions",
    "goce_and_grace",
    "orbit_geoid",
    "mission_study",
    "custom_symbol",
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a study, and returns what it printed."""

    def study(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments), "--output", str(tmp_path)])
        runpy.run_path(str(ROOT / "workflows" / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return capsys.readouterr().out

    return study


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """The sample's field to degree 20, in a .gfc file."""
    path = tmp_path_factory.mktemp("model") / "model.gfc"
    truth = shreg.open_observations(ROOT / "data" / "truth.nc")
    shreg.invert(truth, lmax=20, noise=0).shreg.save(path)
    return path


def figure(printed, label):
    return float(re.search(rf"^  {label}: ([\d.]+)", printed, re.M)[1])


@pytest.mark.filterwarnings("ignore:The .gfc lacks the body")
def test_the_geoid_of_the_sample_is_good_to_centimetres(run, tmp_path):
    printed = run("goce_geoid", "--lmax", 60)
    assert 28 < figure(printed, "height") < 33  # the Earth's is about 30 m
    assert figure(printed, "difference from the model") < 0.1
    assert (tmp_path / "goce_geoid.gfc").exists()


@pytest.mark.filterwarnings("ignore:The .gfc lacks the body", "ignore:The residuals have heavy tails")
def test_a_geoid_from_a_bare_table(run, model, tmp_path):
    grid = shreg.simulate(model, height=225e3, step=6, noise=1e-4).rename("gzz")
    np.savetxt(tmp_path / "gzz.txt", grid.to_dataframe().reset_index()[["lon", "lat", "gzz"]])
    flags = ("--columns", "lon,lat,gzz", "--units", "E", "--height", 225, "--lmax", 20, "--compare", model)
    assert figure(run("goce_geoid", tmp_path / "gzz.txt", *flags), "difference from the model") < 0.02


def test_a_planet_is_recovered_better_from_lower_down(run, tmp_path):
    high = run("planet", "--lmax", 30)
    assert "Synthetic" in high and figure(high, "actual error") < figure(high, "model") / 10
    assert figure(high, "stated error") == pytest.approx(figure(high, "actual error"), rel=0.2)
    low = run("planet", tmp_path / "made_up_sha.tab", "--altitude", 100)
    assert figure(low, "actual error") < figure(high, "actual error") / 2


@pytest.mark.filterwarnings("ignore:Degree 1 is absent", "ignore:The average has no standard error")
def test_the_seasons_of_the_synthetic_year_are_found(run):
    printed = run("grace_year", "--lmax", 40)
    assert "highest in 2008-04" in printed
    assert figure(printed, "Annual amplitude") == pytest.approx(figure(printed, "True amplitude"), rel=0.05)


@pytest.mark.parametrize("flags", [[], ["--lmax", 15]])
@pytest.mark.filterwarnings(
    "ignore:.*states no constants", "ignore:Degree 1 is absent", "ignore:The reference ends at"
)
def test_a_year_from_monthly_models(run, tmp_path, flags):
    """C₂₀ swings by 10⁻⁹: that is 8.4 cm of water, times P̄₂₀, which is about −1.07 over the Amazon."""
    files, random = [], np.random.default_rng(0)
    for month in (10, 1, 7, 4):
        cilm = random.normal(0, 1e-13, (2, 21, 21))
        cilm[0, 2, 0] += -4.84169e-4 + 1e-9 * np.cos(2 * np.pi * (month - 1) / 12)
        rows = [(n, m, *cilm[:, n, m] * [1, m > 0]) for n in range(2, 21) for m in range(n + 1)]
        files.append(tmp_path / f"grace_2008-{month:02}.txt")
        np.savetxt(files[-1], rows, "%d %d %.14e %.14e")
    printed = run("grace_year", *files, *flags)
    assert figure(printed, "Annual amplitude") == pytest.approx(8.4 * 1.07, rel=0.05)
    assert "highest in 2008-07" in printed
    assert xr.load_dataset(tmp_path / "grace_year.nc").lmax == (15 if flags else 20)


@pytest.mark.filterwarnings("ignore:Degree 1 is absent")
def test_greenland_loses_what_the_synthetic_cap_does(run, tmp_path):
    loss = figure(run("greenland"), "Loss")
    assert 230 < loss < 280  # of its 270 Gt a year, degrees 2 to 60 alone put 225 within the outline
    assert figure(run("greenland", tmp_path / "greenland.nc"), "Loss") == pytest.approx(loss, abs=1)


def test_a_gradiometer_and_a_pair_do_better_together(run, model):
    printed = run("goce_and_grace", model, "--lmax", 10, "--days", 2, "--sampling", 90)
    assert figure(printed, "both") < 1.1 * figure(printed, "GRACE") < figure(printed, "GOCE")
    stated = float(re.search(r"both: .*stated ([\d.]+)", printed)[1])
    assert stated / 2 < figure(printed, "both") < 2 * stated


def test_a_day_of_noisy_positions_gives_the_long_waves(run):
    printed = run("orbit_geoid", "--days", 1, "--lmax", 8)
    assert "kinematic" in printed
    assert figure(printed, "difference from the model") < figure(printed, "signal") / 30


def test_the_polar_gap_has_the_largest_error(run):
    printed = run("polar_gap", "--lmax", 50, "--days", 15)
    bands = np.array(re.findall(r"stated ([\d.]+), actual ([\d.]+)", printed), float)
    assert (bands[-1] > 2 * bands[0]).all()
    assert bands[0, 0] == pytest.approx(bands[0, 1], rel=0.2)


def test_two_missions_beat_either(run):
    printed = run("two_missions", "--lmax", 60)
    stated, actual = np.array(re.findall(r"stated ([\d.]+), actual ([\d.]+)", printed), float).T
    assert actual[2] < 0.9 * actual[:2].min()
    assert stated == pytest.approx(actual, rel=0.3)


def test_tracks_from_several_files(run, model, tmp_path):
    track = shreg.simulate(model, orbit="goce", duration=3 * 86400, sampling=30, noise=0.01)
    files = [tmp_path / "first.nc", tmp_path / "second.nc"]
    track[:4000].to_netcdf(files[0])
    track[4000:].to_netcdf(files[1])
    assert "8,640" in run("polar_gap", *files, "--lmax", 20)
    assert xr.load_dataset(tmp_path / "polar_gap.nc")["noise"] == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("own", [False, True])
def test_height_and_noise_both_cost_accuracy(run, model, tmp_path, own):
    field = [model] if own else ["--lmax", 60]
    run("mission_study", *field, "--altitudes", 400, 1000, "--noises", 0.01, 0.1)
    table = pd.read_csv(tmp_path / "mission_study.csv")
    errors = table["error_mGal"].to_numpy().reshape(2, 2)
    assert (np.diff(errors, axis=0) > 0).all() and (np.diff(errors, axis=1) > 0).all()
    assert table["degree"].iloc[-1] < table["degree"].iloc[0]


def test_the_blur_of_the_sample_is_partly_undone(run):
    printed = run("custom_symbol")
    assert figure(printed, "actual error") < 0.85 * figure(printed, "error of the blurred map")


def test_a_blurred_harmonic_is_restored(run, tmp_path):
    lat, lon = shreg.gauss_legendre(15)
    sectoral = np.outer(np.cos(np.radians(lat)) ** 3, np.cos(3 * np.radians(lon)))
    blurred = sectoral * np.exp(-6 * np.radians(10) ** 2) + np.random.default_rng(0).normal(0, 1e-4, (16, 32))
    xr.DataArray(blurred, {"lat": lat, "lon": lon}, name="z").to_netcdf(tmp_path / "blurred.nc")
    run("custom_symbol", tmp_path / "blurred.nc", "--width", 10)
    assert np.abs(xr.load_dataset(tmp_path / "custom_symbol.nc")["solution"] - sectoral).max() < 0.01


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_uses_public_names_and_explains_a_missing_file(name, run):
    source = (ROOT / "workflows" / f"{name}.py").read_text("utf-8")
    assert not re.search(r"from shreg|import shreg\.", source)
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "shreg":
            assert node.attr in shreg.__all__
    with pytest.raises(SystemExit, match=r"error: .*absent_2008-01"):
        run(name, *["absent_2008-01.nc"] * (4 if name == "grace_year" else 1))
