"""Invert an operator of your own: here, undo a Gaussian blur of a global map.

    python workflows/custom_symbol.py
    python workflows/custom_symbol.py blurred.nc --width 2

Replace `blur` with any positive function of degree. With no file the data are synthetic: the sample's
gravity, blurred and with white noise.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

import shreg

ROOT = Path(__file__).resolve().parents[1]


def blur(degree: NDArray[np.float64], width: float) -> NDArray[np.float64]:
    """The symbol of diffusion on the sphere, exp(−k(k + 1)σ²/2), with σ in degrees of arc."""
    return np.exp(-degree * (degree + 1) * np.radians(width) ** 2 / 2)


def rms(grid: xr.DataArray) -> float:
    """The root mean square by area."""
    area = xr.DataArray(np.cos(np.radians(grid["lat"])))
    return float((grid**2).weighted(area).mean() ** 0.5)


def draw(result: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    panels = ("solution", "solution_std", "spectra", "filters")
    for what, axes in zip(panels, figure.subplots(2, 2).flat, strict=True):
        result.shreg.plot(what, ax=axes)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="Undo a Gaussian blur of a global map.")
    parser.add_argument("grid", nargs="?", type=Path, help="the blurred map, in any unit")
    parser.add_argument("--width", type=float, default=1.5, help="of the blur, in degrees (default: 1.5)")
    parser.add_argument("--noise", type=float, help="at a point, in the data's unit (default: estimated)")
    parser.add_argument("--lmax", type=int, help="default: the highest that the grid holds")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    flags.output.mkdir(parents=True, exist_ok=True)
    symbol = partial(blur, width=flags.width)

    # A symbol acts on the unit sphere, so the height that the file may state is dropped.
    grid = shreg.open_observations(flags.grid or ROOT / "data" / "truth.nc")
    if isinstance(grid, xr.Dataset):
        raise shreg.InputError(f"{flags.grid} has the variables {', '.join(map(str, grid))}. Keep only one.")
    data = grid = grid.drop_vars(["height", "altitude", "radius"], errors="ignore")
    if flags.grid is None:
        print("Synthetic data, since no file was given.\n")
        data = shreg.forward(grid, symbol) + np.random.default_rng(0).normal(0, 0.5, grid.shape)
    result = shreg.invert(data, symbol=symbol, lmax=flags.lmax, noise=flags.noise)

    print(result.shreg.summary())
    print("\nRMS, in the unit of the data")
    print(f"  solution: {rms(result['solution']):.3g}")
    print(f"  stated error: {rms(result['solution_std']):.3g}")
    if flags.grid is None:
        print(f"  actual error: {rms(result['solution'] - grid):.3g}")
        print(f"  error of the blurred map: {rms(data - grid):.3g}")

    stem = flags.output / "custom_symbol"
    result.shreg.save(stem.with_suffix(".nc"))
    draw(result, stem.with_suffix(".png"))
    print(f"\nWrote {stem}.nc and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
