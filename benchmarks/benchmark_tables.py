"""Time and memory of reading a text table, beside a plain pandas.read_csv of the same file.

python benchmarks/benchmark_tables.py [ROWS ...]
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import best_seconds, peak_gigabytes

from shreg import open_observations

READERS = {"shreg": open_observations, "pandas": pd.read_csv}
COLUMNS = 2_000


def write(path: Path, kind: str, rows: int) -> None:
    """A grid or scattered points, with a height and a value each."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("lon,lat,height[km],gzz[E]\n")
        lon = np.char.mod("%.4f", np.arange(COLUMNS) * 360 / COLUMNS).tolist()
        values = np.char.mod("%.6f", random.normal(size=10 * COLUMNS)).tolist()
        scattered = np.char.mod("%.4f", random.uniform(-83, 83, 100 * COLUMNS)).tolist()
        for lat in np.linspace(90, -90, rows // COLUMNS):
            start = random.integers(9 * COLUMNS)
            lats = [f"{lat:.4f}"] * COLUMNS if kind == "grid" else scattered[10 * start :][:COLUMNS]
            cells = zip(lon, lats, values[start : start + COLUMNS], strict=True)
            file.write("".join([f"{x},{y},255.0,{value}\n" for x, y, value in cells]))


def measure(reader: str, path: str) -> None:
    """Print the seconds, and the gigabytes beyond those of the imports."""
    READERS[reader](f"{path}.small")  # some imports wait for the first call
    before = peak_gigabytes()
    seconds = best_seconds(lambda: READERS[reader](path), repeats=1)
    print(f"{seconds:.2f} s, {peak_gigabytes() - before:.2f} GB", end="")


def main(sizes: list[int]) -> None:
    print("| Table | Rows | `open_observations` | `pandas.read_csv` |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for kind in ("grid", "points"):
            for rows in sizes:
                write(path, kind, rows)
                write(Path(f"{path}.small"), kind, 2 * COLUMNS)
                figures = [
                    subprocess.check_output([sys.executable, __file__, reader, str(path)], text=True)
                    for reader in READERS
                ]
                print(f"| {kind} | {rows:,} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1] in READERS:
        measure(*sys.argv[1:])
    else:
        main([int(float(size)) for size in sys.argv[1:]] or [1_000_000, 10_000_000])
