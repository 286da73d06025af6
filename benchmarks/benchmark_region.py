"""A region against Harmonica's equivalent sources, and the time of regions against the whole grid's.

Harmonica (the extra `benchmarks`) gets the best of its depths and dampings, chosen knowing the truth. It
fits r·∂V/∂r, which is harmonic as its sources are. Imports and compilation are not timed there.
"""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import kaula_earth, run_shreg
from scipy.linalg import LinAlgWarning

import shreg
from shreg.sphere.arrays import Array

ALTITUDE = 225e3
MARGIN = 5
"""In degrees. Errors are taken this far inside the edge."""
DEPTHS = (25e3, 50e3, 100e3, 150e3, 200e3, 400e3)
"""Below the surface. With the dampings, they enclose the best pair."""
DAMPINGS = tuple(10.0**power for power in range(-6, 0))
ALPS, EUROPE, SOUTH_AMERICA = (38, 54, 0, 28), (30, 60, 5, 45), (-60, 15, 275, 330)
LAND = 0.29
"""Of the sphere, as on the Earth."""


def cut(grid: xr.DataArray, box: tuple[float, ...]) -> xr.DataArray:
    """To south, north, west, east."""
    grid = grid.assign_coords(lon=grid.lon % 360).sortby(["lat", "lon"])
    return grid.sel(lat=slice(*box[:2]), lon=slice(*box[2:]))


def land(grid: xr.DataArray) -> xr.DataArray:
    """Where a random field is highest, which makes continents with ragged coasts, and islands."""
    relief = shreg.simulate(kaula_earth(60, seed=3), observable="potential", height=0, step=1)
    relief = relief.interp_like(grid, kwargs={"fill_value": None}).reset_coords(drop=True)
    return grid.where(relief > relief.weighted(np.cos(np.radians(grid.lat))).quantile(1 - LAND).item())


def nodes(grid: xr.DataArray, radius: float) -> tuple[Array, Array, Array]:
    lon, lat = np.meshgrid(grid.lon, grid.lat)
    return lon.ravel(), lat.ravel(), np.full(lon.size, radius)


def by_harmonica(data: xr.DataArray, at: xr.DataArray, radius: float, depth: float, damping: float) -> Array:
    from harmonica import EquivalentSourcesSph

    fit = EquivalentSourcesSph(damping=damping, relative_depth=ALTITUDE + depth)
    fit.fit(nodes(data, radius + ALTITUDE), data.values.ravel() * (radius + ALTITUDE))
    return fit.predict(nodes(at, radius)).reshape(at.shape) / radius


def against_harmonica(step: float, size: float, noise: float) -> None:
    model, box = kaula_earth(round(180 / step) - 1), np.array([10, 10 + size, 60, 60 + size])
    whole = shreg.simulate(model, observable="sst", altitude=ALTITUDE, step=step, noise=noise, seed=1)
    truth = shreg.simulate(model, observable="sst", altitude=0, step=step)
    data, truth = cut(whole, tuple(box)), cut(truth, tuple(box + MARGIN * np.array([1, -1, 1, -1])))

    def error(found: Array) -> float:
        return float(np.sqrt(np.mean((found - truth.values) ** 2)))

    print(f"{data.size:,} values; {error(np.zeros(1)):.3g} mGal RMS at the surface\n")
    print("| Method | Seconds | Error (mGal) |\n|---|---|---|")
    for name, given in {"shreg, whole grid": whole, "shreg, region": data}.items():
        start = time.perf_counter()
        found = shreg.invert(given).shreg.evaluate("sst", truth.lat, truth.lon, altitude=0)
        print(f"| {name} | {time.perf_counter() - start:.2f} | {error(found.values):.3g} |", flush=True)
    if not find_spec("harmonica"):
        print("Harmonica is left out. Install the extra `benchmarks` for it.")
        return
    by_harmonica(data[:3, :3], truth, model.radius, DEPTHS[0], 1)
    start = time.perf_counter()
    errors = {
        pair: error(by_harmonica(data, truth, model.radius, *pair)) for pair in product(DEPTHS, DAMPINGS)
    }
    seconds, (depth, damping) = time.perf_counter() - start, min(errors, key=errors.__getitem__)
    name = f"Harmonica, best of {len(errors)}: {depth / 1e3:g} km deep, damping {damping:g}"
    print(f"| {name} | {seconds:.2f} | {errors[depth, damping]:.3g} |")


def write_grids(folder: Path, step: float, fine_step: float) -> dict[str, tuple[Path, Path]]:
    """Each region's file, and its whole grid's."""
    coarse, fine = (
        shreg.simulate(kaula_earth(min(round(180 / each) - 1, 360)), height=ALTITUDE, step=each, noise=0.01)
        for each in (step, fine_step)
    )
    grids = {"coarse": coarse, "fine": fine}
    grids |= {"small": cut(coarse, ALPS), "land": land(coarse), "continent": cut(fine, SOUTH_AMERICA)}
    for name, grid in grids.items():
        grid.to_netcdf(folder / name)
    return {
        f"16° × 28° at {step:g}°": (folder / "small", folder / "coarse"),
        f"A land mask at {step:g}°": (folder / "land", folder / "coarse"),
        f"75° × 55° at {fine_step:g}°": (folder / "continent", folder / "fine"),
    }


def against_the_globe(step: float, fine_step: float, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        cases, result = write_grids(Path(name), step, fine_step), Path(name) / "result.nc"
        runs = {
            file: min(run_shreg("invert", file, "-o", result) for _ in range(repeats))
            for file in dict.fromkeys(file for pair in cases.values() for file in pair)
        }
    print("\n| Region | Seconds | Peak GB | Whole grid, seconds | Ratio |\n|---|---|---|---|---|")
    for case, (part, whole) in cases.items():
        (seconds, peak), baseline = runs[part], runs[whole][0]
        print(f"| {case} | {seconds:.1f} | {peak:.2f} | {baseline:.1f} | {seconds / baseline:.1f} |")


def with_the_globe(step: float, repeats: int) -> None:
    """A precise region added to a global grid, over the time of the two alone."""
    model = kaula_earth(min(round(180 / step) - 1, 360))
    whole, precise = (
        shreg.simulate(model, height=ALTITUDE, step=step, noise=noise, seed=seed)
        for seed, noise in enumerate((0.02, 0.001))
    )
    with tempfile.TemporaryDirectory() as name:
        region, globe, result = (Path(name) / each for each in ("region.nc", "globe.nc", "result.nc"))
        cut(precise, EUROPE).to_netcdf(region)
        whole.to_netcdf(globe)
        first, second, both = (
            min(run_shreg("invert", *files, "-o", result)[0] for _ in range(repeats))
            for files in ([region], [globe], [region, globe])
        )
    print("\n| 30° × 40°, seconds | Whole grid | Together | Over the two alone |\n|---|---|---|---|")
    print(f"| {first:.1f} | {second:.1f} | {both:.1f} | {both / (first + second):.2f} |\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=float, default=1.0, help="in degrees")
    parser.add_argument("--fine-step", type=float, default=0.2, help="of the continent")
    parser.add_argument("--size", type=float, default=40, help="of the box for Harmonica; 0 skips it")
    parser.add_argument("--noise", type=float, default=0.05, help="in that box, in mGal")
    parser.add_argument("--repeats", type=int, default=1, help="of each command; 0 skips them")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "From a region", shreg.ShregWarning)
    warnings.simplefilter("ignore", LinAlgWarning)  # of the least dampings
    if options.repeats:
        against_the_globe(options.step, options.fine_step, options.repeats)
        with_the_globe(options.step, options.repeats)
    if options.size:
        against_harmonica(options.step, options.size, options.noise)


if __name__ == "__main__":
    main()
