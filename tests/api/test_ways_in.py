"""Paths and DataFrames give what the same data give as xarray, and `info` takes many files."""

import known
import numpy as np
import pandas as pd
import pytest

import shreg
from shreg.cli import main

TRUTH, ORBIT = known.kaula(6, 0), known.RADIUS + 300e3
GRID = known.noisy(known.grid(TRUTH, "sgg", *known.centres(16), ORBIT), 1e-6).rename("gzz")
LAT, LON = np.meshgrid(GRID.lat, GRID.lon, indexing="ij")
FRAME = pd.DataFrame(
    {"lat": LAT.ravel(), "lon": LON.ravel(), "radius[km]": ORBIT / 1e3, "gzz[E]": GRID.values.ravel()}
)


def assert_true_field(result):
    expected = known.values(TRUTH, "sgg", [35.0], [30.0], ORBIT)
    found = result.shreg.evaluate("sgg", [35.0], [30.0], radius=ORBIT)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("kind", [str, lambda path: path, lambda path: [path]])
@pytest.mark.filterwarnings("ignore:The data cannot separate")
def test_a_path_is_inverted_and_named(kind, tmp_path):
    GRID.to_netcdf(tmp_path / "a.nc")
    result = shreg.invert(kind(tmp_path / "a.nc"), lmax=6)
    assert_true_field(result)
    assert result.attrs["input_source"] == "a.nc" and "a.nc" in result.attrs["history"]


def test_paths_and_frames_combine(tmp_path):
    FRAME[::2].to_csv(tmp_path / "a.csv", index=False)
    FRAME[1::2].to_csv(tmp_path / "b.csv", index=False)
    for second in (tmp_path / "b.csv", FRAME[1::2]):
        assert_true_field(shreg.invert([tmp_path / "a.csv", second], lmax=6))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index(["lat", "lon"]),
        FRAME.sample(frac=0.9, random_state=0),
        FRAME.convert_dtypes().assign(mission='GOCE, "reprocessed"'),
    ],
)
@pytest.mark.filterwarnings("ignore:The data cannot separate")
def test_a_data_frame_is_read_as_a_table(frame):
    assert_true_field(shreg.invert(frame, lmax=6))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (FRAME[:0], "empty"),
        (pd.DataFrame(FRAME.values), "need names"),
        ("absent.nc", "absent.nc"),
        (["a.nc", "./a.nc"], "named twice"),
    ],
)
def test_what_cannot_be_read_is_refused(data, cause):
    with pytest.raises(shreg.InputError, match=cause):
        shreg.invert(data)


def test_info_describes_each_file_or_gives_its_reason(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    GRID.to_netcdf("a.nc")
    FRAME.to_csv("b.csv", index=False)
    (tmp_path / "empty.txt").touch()
    assert main(["info", "a.nc", "empty.txt", "absent.nc", "b.csv"]) == 1
    said = capsys.readouterr()
    first, empty, absent, last = (" ".join(each.split()) for each in said.out.split("\n\n"))
    assert "shreg invert a.nc -o" in first and "shreg invert b.csv -o" in last
    assert "empty" in empty.partition("Unread")[2] and absent.partition("Unread")[2]
    assert "2 of the 4 files" in said.err
    assert main(["info", "a.nc", "b.csv"]) == 0
