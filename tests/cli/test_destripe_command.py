"""`shreg destripe` and `shreg.destripe`, from files to files."""

import numpy as np
import pytest
import xarray as xr
from gsm_files import LMAX, RADIUS, SPANS, month, random_field, write_gsm, write_year

import shreg
from shreg.cli import main
from shreg.io.models import read_model


@pytest.fixture
def paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [path.name for path in write_year(tmp_path)[0]]


def test_the_notes_pass_unfiltered_into_a_model_for_each_month(paths, tmp_path, capsys):
    assert main(["destripe", *paths, "--replace", "TN-13.txt", "--replace", "TN-14.txt", "-o", "w.gfc"]) == 0
    said = capsys.readouterr()
    assert "Wrote 4 files" in said.out and "GRACE's own" not in said.err
    found = [read_model(path).cilm[0, 1:3, 0] for path in sorted(tmp_path.glob("w_*.gfc"))]
    np.testing.assert_allclose(found, np.outer(np.arange(4) - 1.5, [1e-10, 1e-11]), rtol=1e-5)


def test_water_is_that_of_the_coefficients_on_the_given_love_numbers(paths):
    love = np.r_[0, 0.03, -0.6 / np.arange(2, LMAX + 1)]
    np.savetxt("love.txt", np.column_stack([np.arange(LMAX + 1), love]))
    assert main(["destripe", "GSM*", "--love-numbers", "love.txt", "-o", "w.nc"]) == 0
    result = xr.load_dataset("w.nc").isel(time=0)
    degree, sine = np.arange(LMAX + 1), np.sin(np.radians(result["lat"].values))
    zonal = result["coefficients"].values[0, :, 0] * RADIUS * 5.517 / 3 * (2 * degree + 1) ** 1.5 / (1 + love)
    np.testing.assert_allclose(
        result["water_height"].where(result["lon"] < result["lon"][0] + 360).mean("lon"),
        np.polynomial.legendre.legval(sine, zonal),
        atol=1e-6,
    )
    assert "column 2" in result.attrs["love_numbers"] and "Degree 1 is absent" in result.attrs["warnings"]
    assert result.attrs["history"].startswith("shreg destripe 'GSM*'")


def test_a_fixed_filter_the_ocean_and_a_baseline_are_applied_and_recorded(paths, tmp_path, capsys):
    halving = np.ones((2, LMAX + 1, 1, 1)) * np.diag(np.where(np.arange(LMAX + 1) > 5, 0.5, 1))
    np.savez("half.npz", W=halving)
    ocean = np.array([random_field(40 + i, LMAX, 1e-11) for i in range(4)])
    ocean[:, 0, :2, 0] = np.outer([1, 4, 2, 3], [1e-11, 2e-11])
    for cilm, span in zip(ocean, SPANS, strict=True):
        write_gsm(tmp_path, cilm, span, product="GAD")
    flags = ["--filter", "half.npz", "--restore", "GAD*", "--baseline", "2008-01:2008-02"]
    assert main(["destripe", *paths, *flags, "-o", "w.nc"]) == 0
    expected = np.array([month(i) for i in range(4)]) * np.diag(halving[0, 0])[:, None] + ocean
    result = xr.load_dataset("w.nc")
    np.testing.assert_allclose(result["coefficients"], expected - expected[:2].mean(axis=0), atol=1e-15)
    said = capsys.readouterr().out
    assert all(result.attrs[key][:20] in said for key in ("filter", "restored", "baseline"))


def test_one_month_in_python_against_a_gsm_reference(paths):
    result = shreg.destripe(paths[0], reference=paths[1], replace="TN-13.txt")
    assert result.sizes["time"] == 1 and result.attrs["reference"] == paths[1]
    assert result["coefficients"].values[0, 0, 1, 0] == pytest.approx(1e-10, abs=1e-16)
    assert "replace='TN-13.txt'" in result.attrs["history"]


def test_other_commands_point_here(paths, capsys):
    assert main(["invert", paths[3], "-o", "x.nc"]) == 1 and "shreg destripe" in capsys.readouterr().err
    assert main(["info", paths[3]]) == 0
    said = capsys.readouterr().out
    assert "the month 2008-04" in said and "shreg destripe" in said
    assert main(["simulate", paths[3], "--height", "400km", "-o", "x.nc"]) == 0
