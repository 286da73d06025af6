"""The rivals in the benchmark are what they claim to be."""

import runpy
from pathlib import Path

import numpy as np
import pytest

BENCHMARKS = Path(__file__).resolve().parents[2] / "benchmarks"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return runpy.run_path(str(BENCHMARKS / "benchmark_destripe.py"))


def test_ddk5_follows_from_ddk3(script):
    random = np.random.default_rng(0)
    design, change = random.normal(size=(2, 5, 5, 9)), random.normal(size=(1, 2, 5, 5))
    normal, penalty = design @ design.swapaxes(2, 3), np.diag(np.arange(5.0) ** 4)
    third, fifth = (np.linalg.solve(normal + weight * penalty, normal) for weight in (1, 0.1))
    assert script["ddk"](change, third, 5)[0, 1, :, 2] == pytest.approx(fifth[1, 2] @ change[0, 1, :, 2])


def test_a_gaussian_falls_to_half_at_its_radius(script):
    series = script["gaussian"](np.ones((1, 1, 200, 1)), 400).ravel() * (2 * np.arange(200) + 1)
    top, edge = np.polynomial.legendre.legval(np.cos([0, 400 / 6378]), series)
    assert edge / top == pytest.approx(0.5, rel=0.01)
