"""Invert the sample in data/ with no parameter given, and compare the result with the truth.

python workflows/demo.py [--output FOLDER]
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


def draw(data: xr.DataArray, found: xr.DataArray, error: xr.DataArray, path: Path) -> None:
    """Three maps in an equal-area projection, each on its own colour scale."""
    figure = Figure(figsize=(15, 3.7), layout="constrained")
    panels = (
        ("Input: noisy gradient at 255 km", data, "E"),
        ("Result: gravity disturbance at the surface", found, "mGal"),
        (f"Error against the truth: {rms(error):.1f} mGal RMS", error, "mGal"),
    )
    for index, (title, grid, unit) in enumerate(panels, 1):
        axes = figure.add_subplot(1, 3, index, projection="mollweide")
        axes.set(title=title, xticks=[], yticks=[])
        lon, lat = np.radians(grid["lon"]), np.radians(grid["lat"])
        limit = 3 * rms(grid)
        mesh = axes.pcolormesh(lon, lat, grid, cmap="RdBu_r", vmin=-limit, vmax=limit)
        figure.colorbar(mesh, label=unit, location="bottom", shrink=0.8, extend="both")
    figure.savefig(path, dpi=130)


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
    draw(data, result["gravity_disturbance"], error, folder / "demo.png")
    say(f"\nWrote {folder / 'demo.nc'} and {folder / 'demo.png'}")


if __name__ == "__main__":
    main()
