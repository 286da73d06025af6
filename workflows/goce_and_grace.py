"""From the series of a gradiometer and a satellite pair to one model. What does each mission bring?

    python workflows/goce_and_grace.py
    python workflows/goce_and_grace.py EGM96.gfc --lmax 120 --days 30 --sampling 10

Both missions are simulated from the model, or from the sample's field, with biases and with noise that is
correlated along the track. The inversion is told nothing of either.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import shreg

ROOT = Path(__file__).resolve().parents[1]
MISSIONS: dict[str, dict[str, Any]] = {
    "GOCE": {"orbit": "goce", "instrument": "gradiometer", "noise": 0.01, "seed": 1},  # E/√Hz
    "GRACE": {"orbit": "grace", "instrument": "pair", "noise": 0.002, "seed": 2},  # mGal/√Hz
}


def by_degree(coefficients: xr.DataArray, radius: float) -> xr.DataArray:
    """The RMS in the geoid, in cm, from degree 2."""
    return 100 * radius * (coefficients**2).sum(("part", "order"))[2:] ** 0.5


def draw(errors: dict[str, tuple[xr.DataArray, xr.DataArray]], both: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    both.shreg.plot("noise_density", ax=left)
    for (name, (stated, actual)), colour in zip(errors.items(), ("C0", "C1", "k"), strict=True):
        right.semilogy(actual["degree"], actual, color=colour, label=name)
        right.semilogy(stated["degree"], stated, ":", color=colour)
    right.set(title="Error of the geoid: actual, and stated (dotted)", xlabel="degree", ylabel="RMS (cm)")
    right.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulate GOCE and GRACE; invert them alone and together.")
    parser.add_argument("model", nargs="?", type=Path, help="a .gfc file (default: the sample's field)")
    parser.add_argument("--lmax", type=int, default=50, help="the last degree (default: 50)")
    parser.add_argument("--days", type=float, default=12, help="of each mission (default: 12)")
    parser.add_argument("--sampling", type=float, default=30, help="in seconds (default: 30)")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    flags.output.mkdir(parents=True, exist_ok=True)

    lmax = flags.lmax
    model = flags.model or shreg.invert(shreg.open_observations(ROOT / "data" / "truth.nc"), noise=0)
    # As a result, so that its coefficients have the constants and the layout of those that are found.
    truth = shreg.invert(shreg.simulate(model, observable="potential", altitude=0, lmax=lmax), noise=0)
    flown = {"duration": flags.days * 86400, "sampling": flags.sampling}
    series = {name: [shreg.simulate(truth, **each, **flown)] for name, each in MISSIONS.items()}
    series["both"] = series["GOCE"] + series["GRACE"]
    results = {name: shreg.invert(data, lmax=lmax) for name, data in series.items()}

    print(results["both"].shreg.summary())
    print("\nError of the geoid, RMS in cm, with GOCE's polar gaps")
    errors, radius = {}, truth.attrs["reference_radius"]
    for name, result in results.items():
        stated = by_degree(result["coefficients_std"], radius)
        actual = by_degree(result["coefficients"] - truth["coefficients"], radius)
        errors[name] = stated, actual
        print(f"  {name}: {np.linalg.norm(actual):.2f}, stated {np.linalg.norm(stated):.2f}")

    stem = flags.output / "goce_and_grace"
    results["both"].shreg.save(stem.with_suffix(".nc"))
    draw(errors, results["both"], stem.with_suffix(".png"))
    print(f"\nWrote {stem}.nc and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
