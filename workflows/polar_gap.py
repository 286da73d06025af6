"""Points along an orbit that misses the poles: how far does the gap reach into the result?

    python workflows/polar_gap.py
    python workflows/polar_gap.py november.nc december.nc --lmax 200

With no files the track is synthetic: GOCE's orbit through the sample's field, cut at --lmax. The
stated error is then set against the actual one.
"""

from __future__ import annotations

import argparse
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import shreg

ROOT = Path(__file__).resolve().parents[1]
BANDS = (0, 60, 80, 84, 90)
"""Degrees from the equator. GOCE turned at 83.3."""


def rms(grid: xr.DataArray, start: float, end: float) -> float:
    """The root mean square by area, in a band of latitude in both hemispheres."""
    band = grid.where((abs(grid["lat"]) >= start) & (abs(grid["lat"]) <= end))
    area = xr.DataArray(np.cos(np.radians(grid["lat"])))
    return float((band**2).weighted(area).mean() ** 0.5)


def draw(result: xr.Dataset, errors: dict[str, xr.DataArray], path: Path) -> None:
    figure = Figure(figsize=(12, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    result.shreg.plot("gravity_disturbance", ax=left)
    for name, error in errors.items():
        right.semilogy(error["lat"], (error**2).mean("lon") ** 0.5, label=name)
    right.set(title="Error in gravity along each parallel", xlabel="Latitude (°)", ylabel="RMS (mGal)")
    right.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="Invert an orbit, and show its error by latitude.")
    parser.add_argument("tracks", nargs="*", type=Path, help="NetCDF files or tables of points")
    parser.add_argument("--lmax", type=int, help="default: what the points allow, or 120 if synthetic")
    parser.add_argument("--days", type=float, default=30, help="of the synthetic track (default: 30)")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    flags.output.mkdir(parents=True, exist_ok=True)

    model, lmax = None, flags.lmax
    tracks = [shreg.open_observations(path) for path in flags.tracks]
    if not tracks:
        print("Synthetic track, since no files were given.\n")
        lmax = lmax or 120
        model = shreg.invert(shreg.open_observations(ROOT / "data" / "truth.nc"), noise=0)
        flight = {"orbit": "goce", "duration": 86400 * flags.days, "sampling": 10, "lmax": lmax}
        tracks = [shreg.simulate(model, noise=0.01, **flight)]
    result = shreg.invert(tracks, lmax=lmax)

    errors = {"stated": result["gravity_disturbance_std"]}
    if model is not None:
        truth = shreg.simulate(model, observable="sst", height=0, lmax=lmax)
        found = result.shreg.evaluate("gravity_disturbance", truth["lat"].values, truth["lon"].values)
        errors["actual"] = found - truth
    print(result.shreg.summary())
    print("\nError of the gravity disturbance by latitude, RMS in mGal")
    for start, end in pairwise(BANDS):
        figures = ", ".join(f"{name} {rms(error, start, end):.3f}" for name, error in errors.items())
        print(f"  {start} to {end}: {figures}")

    stem = flags.output / "polar_gap"
    result.shreg.save(stem.with_suffix(".nc"))
    draw(result, errors, stem.with_suffix(".png"))
    print(f"\nWrote {stem}.nc and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
