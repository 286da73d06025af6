import runpy
import sys
from pathlib import Path

from shreg.choice.settings import RULES

BENCHMARKS = Path(__file__).resolve().parents[2] / "benchmarks"


def test_the_sweep_scores_every_rule_and_none_beats_the_oracle(monkeypatch, capsys):
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setattr(sys, "argv", ["sweep.py", "--cases", "3", "--highest", "30"])
    runpy.run_path(str(BENCHMARKS / "sweep.py"), run_name="__main__")
    table = capsys.readouterr().out.split("\n\n")[1].splitlines()[2:]
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in table]
    assert [name for name, *_ in rows] == [*RULES, "best truncation", "best Tikhonov"]
    # The ring solver's filter is not exactly one factor for each degree.
    assert min(float(figure) for _, *figures in rows for figure in figures) > 0.98
