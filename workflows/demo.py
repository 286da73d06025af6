"""Invert the sample in data/ with no parameter given, and compare the result with the truth.

python workflows/demo.py [--output FOLDER]

The README's docs/images/demo.png is its picture, quantised to 128 colours with Pillow.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import shreg
from shreg.cli.terminal import say

ROOT = Path(__file__).resolve().parents[1]


def rms(grid: xr.DataArray) -> float:
    """The root mean square over the sphere."""
    area = np.cos(np.radians(grid["lat"]))
    return float(np.sqrt(np.average((grid**2).mean("lon"), weights=area)))


def draw(data: xr.DataArray, result: xr.Dataset, error: xr.DataArray, path: Path) -> None:
    """The input, the result and its error over the globe, and a closer look at southern Asia."""
    figure = Figure(figsize=(11, 7.4), layout="constrained")
    axes = [panel.add_subplot() for panel in figure.subfigures(2, 2, squeeze=False).flat]
    data.shreg.plot(ax=axes[0]).set_title("Input: noisy gradient at 255 km")
    gravity = "gravity_disturbance"
    result.shreg.plot(gravity, axes[1], vmax=80).set_title("Result: gravity disturbance at the surface")
    error.assign_attrs(result[gravity].attrs).shreg.plot(ax=axes[2])
    axes[2].set_title(f"Error against the truth: {rms(error):.1f} mGal RMS")
    result.shreg.plot(gravity, axes[3], region="55/135/5/45").set_title("The result over southern Asia")
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description="Invert the sample and compare the result with the truth.")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)

    data = xr.load_dataarray(ROOT / "data" / "sample.nc")
    truth = xr.load_dataarray(ROOT / "data" / "truth.nc")
    result = shreg.invert(data)
    error = result["gravity_disturbance"] - truth
    unregularised = shreg.invert(data, alpha=0, lambda_=0)["gravity_disturbance"] - truth

    say(result.shreg.summary())
    say("\nGravity disturbance on the ellipsoid, RMS")
    for label, grid in (("truth", truth), ("error", error), ("error without regularisation", unregularised)):
        say(f"  {label:<30}{rms(grid):6.2f} mGal")
    result.shreg.save(folder / "demo.nc")
    draw(data, result, error, folder / "demo.png")
    say(f"\nWrote {folder / 'demo.nc'} and {folder / 'demo.png'}")


if __name__ == "__main__":
    main()
