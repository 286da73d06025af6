"""From a grid of GOCE's vertical gradients to a geoid, its error and a model in ICGEM's format.

    python workflows/goce_geoid.py
    python workflows/goce_geoid.py gzz.txt --columns lon,lat,gzz --units E --height 225 --compare EGM96.gfc

With no file it inverts the simulated sample in data/, and compares the geoid with the true one.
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
LAST_LATITUDE = 80  # GOCE did not fly over the poles


def rms(grid: xr.DataArray) -> float:
    """The root mean square by area, away from the poles."""
    grid = grid.where(abs(grid["lat"]) < LAST_LATITUDE)
    area = xr.DataArray(np.cos(np.radians(grid["lat"])))
    return float((grid**2).weighted(area).mean() ** 0.5)


def draw(result: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    panels = ("geoid_height", "geoid_height_std", "spectra", "residual")
    for what, axes in zip(panels, figure.subplots(2, 2).flat, strict=True):
        result.shreg.plot(what, ax=axes)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="From a grid of vertical gradients to a geoid.")
    parser.add_argument("grid", nargs="?", type=Path, help="NetCDF, ICGEM .gdf or a text table")
    parser.add_argument("--height", type=float, help="in km above the ellipsoid, if the file does not say")
    parser.add_argument("--units", help="such as E, if the file does not say")
    parser.add_argument("--columns", help="of a table without a header, such as lon,lat,gzz")
    parser.add_argument("--noise", type=float, help="at a point, in the data's unit (default: estimated)")
    parser.add_argument("--lmax", type=int, help="default: the highest that the grid holds")
    parser.add_argument("--compare", type=Path, metavar="MODEL", help="a model to compare the geoid with")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    flags.output.mkdir(parents=True, exist_ok=True)

    data = shreg.open_observations(flags.grid or ROOT / "data" / "sample.nc", columns=flags.columns)
    height = None if flags.height is None else 1e3 * flags.height
    given = {"height": height, "units": flags.units, "noise": flags.noise, "lmax": flags.lmax}
    result = shreg.invert(data, observable="sgg", residuals=True, **given)
    print(result.shreg.summary())
    print(f"\nGeoid within {LAST_LATITUDE} degrees of the equator, RMS")
    print(f"  height: {rms(result['geoid_height']):.2f} m")
    print(f"  stated error: {rms(result['geoid_height_std']):.3f} m")

    model = flags.compare
    if not (flags.grid or model):
        model = shreg.invert(shreg.open_observations(ROOT / "data" / "truth.nc"), noise=0)
    if model is not None:
        comparison = result.shreg.compare(model, region=(-180, 180, -LAST_LATITUDE, LAST_LATITUDE))
        print(f"  difference from the model: {float(comparison['geoid_height_difference_rms']):.3f} m")
        print(f"  stated for that difference: {float(comparison['geoid_height_difference_stated']):.3f} m")
        if "tides" in comparison.attrs:
            print(f"  tide systems: {comparison.attrs['tides']}")

    stem = flags.output / "goce_geoid"
    result.shreg.save(stem.with_suffix(".nc"))
    result.shreg.save(stem.with_suffix(".gfc"))
    draw(result, stem.with_suffix(".png"))
    print(f"\nWrote {stem}.nc, .gfc and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
