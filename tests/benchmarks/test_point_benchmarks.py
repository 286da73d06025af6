"""The benchmarks of points run, and every method in them recovers the field."""

import re
import runpy
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).resolve().parents[2] / "benchmarks"


@pytest.fixture
def run(monkeypatch, capsys):
    def printed(script, flags):
        monkeypatch.syspath_prepend(BENCHMARKS)
        monkeypatch.setattr(sys, "argv", [script, *flags.split()])
        runpy.run_path(str(BENCHMARKS / script), run_name="__main__")
        return capsys.readouterr().out

    return printed


def test_the_orbit_benchmark(run):
    printed = run("benchmark_orbit.py", "--points 5000 --lmax 10 --noise 0.002")
    error, signal = map(float, re.search(r"(\S+) mGal of (\S+) mGal", printed).groups())
    assert error < 0.02 * signal


def test_the_peers_benchmark(run):
    printed = run("benchmark_peers.py", "--points 1000 --lmax 10 --depths 2 --dampings 0.001")
    errors = [float(each) for each in re.findall(r"\| ([\d.]+) \|$", printed, re.MULTILINE)]
    # Least squares keeps √(121 / 1000) of a noise of 1, which grows by 1.4 on the way down.
    assert errors[:3] == pytest.approx([0.48] * 3, rel=0.25)
    assert errors[1] == errors[2] and max(errors) < 5


def test_the_region_benchmark(run):
    printed = run("benchmark_region.py", "--step 4 --size 60 --repeats 0")
    signal = float(re.search(r"(\S+) mGal RMS", printed)[1])
    errors = [float(each) for each in re.findall(r"\| ([\d.]+) \|$", printed, re.MULTILINE)]
    assert len(errors) >= 2 and max(errors) < 0.3 * signal
