import runpy
import sys
from pathlib import Path

BENCHMARKS = Path(__file__).resolve().parents[2] / "benchmarks"


def run(monkeypatch, script, *arguments):
    monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
    runpy.run_path(str(BENCHMARKS / script), run_name="__main__")


def test_the_experiment_draws_its_figure(monkeypatch, capsys, tmp_path):
    run(monkeypatch, "paper_experiment.py", "--lmax", 8, "--runs", 1, "-o", tmp_path / "figure.png")
    assert [line[0] for line in capsys.readouterr().out.splitlines()[2:7]] == list("abcde")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_the_benchmark_runs(monkeypatch, capsys):
    run(monkeypatch, "benchmark_quasi_optimality.py", "--lmax", 8)
    assert "times faster" in capsys.readouterr().out
