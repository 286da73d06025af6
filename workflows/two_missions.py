"""Two missions in one field: one is strong at low degrees and the other at high. What does the pair gain?

    python workflows/two_missions.py
    python workflows/two_missions.py grace.nc goce.nc --lmax 200

With no files both are synthetic, from the sample's field: the potential at GRACE's height, and the
three diagonal gradients at GOCE's. The stated errors are then set against the actual ones.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import shreg

ROOT = Path(__file__).resolve().parents[1]


def rms(grid: xr.DataArray) -> float:
    """The root mean square by area."""
    return float((grid**2).weighted(xr.DataArray(np.cos(np.radians(grid["lat"])))).mean() ** 0.5)


def draw(results: dict[str, xr.Dataset], path: Path) -> None:
    figure = Figure(figsize=(12, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for (name, result), style in zip(results.items(), ("-", "-", "k--"), strict=True):
        error = (result["coefficients_std"] ** 2).sum(("part", "order"))[2:] ** 0.5
        left.semilogy(error["degree"], 100 * result.attrs["reference_radius"] * error, style, label=name)
    left.set(title="Stated error of the geoid at each degree", xlabel="degree", ylabel="RMS (cm)")
    left.legend()
    results["both"].shreg.plot("shares", ax=right)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="Invert two missions, alone and together.")
    parser.add_argument("missions", nargs="*", type=Path, help="two files, each a grid or points")
    parser.add_argument("--lmax", type=int, default=120, help="the last degree (default: 120)")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    flags.output.mkdir(parents=True, exist_ok=True)

    model, lmax = None, flags.lmax
    missions = [shreg.open_observations(path) for path in flags.missions]
    if len(missions) not in (0, 2):
        parser.error("give two files, or none")
    if not missions:
        print("Synthetic missions, since no files were given.\n")
        model = shreg.invert(shreg.open_observations(ROOT / "data" / "truth.nc"), lmax=lmax, noise=0)
        step = 180 / (lmax * 3 // 2)  # finer than the field needs, so that the noise shows alone beyond it
        missions = [
            shreg.simulate(model, observable="potential", altitude=450e3, step=step, noise=0.03, seed=1),
            shreg.simulate(model, observable=["Vxx", "Vyy", "Vzz"], altitude=255e3, step=step, noise=0.02),
        ]
    inputs = {"first": missions[:1], "second": missions[1:], "both": missions}
    results = {name: shreg.invert(data, lmax=lmax) for name, data in inputs.items()}

    print(results["both"].shreg.summary())
    print("\nError of the geoid, RMS in cm")
    for name, result in results.items():
        line = f"  {name}: stated {100 * rms(result['geoid_height_std']):.2f}"
        if model is not None:
            truth = model.shreg.evaluate("geoid_height", result["lat"], result["lon"], height=0)
            found = result.shreg.evaluate("geoid_height", height=0)
            line += f", actual {100 * rms(found - truth):.2f}"
        print(line)

    stem = flags.output / "two_missions"
    results["both"].shreg.save(stem.with_suffix(".nc"))
    draw(results, stem.with_suffix(".png"))
    print(f"\nWrote {stem}.nc and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
