"""Time one Dask worker against two, on a long track and on a stack, and see a stack's memory stay level."""

from __future__ import annotations

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from measuring import kaula_earth, run_shreg

import shreg
from shreg.api.simulation.orbits import PRESETS
from shreg.io.models.gfc import write_gfc
from shreg.running.cluster import connected, sum_parts
from shreg.solvers.scattered import Layers, Sums
from shreg.sphere.bodies import find_body
from shreg.surveys.reading.preparation import prepare


def write_stack(path: Path, epochs: int, lmax: int) -> None:
    """One field with new noise at each epoch, written an epoch at a time."""
    field = shreg.simulate(kaula_earth(lmax), observable="sst", altitude=460e3)
    field.expand_dims(time=[0]).to_netcdf(path, unlimited_dims=["time"])
    random = np.random.default_rng(0)
    with netCDF4.Dataset(path, "a") as file:
        file["sst"].set_var_chunk_cache(size=0)
        for epoch in range(epochs):
            file["time"][epoch], file["sst"][epoch] = (
                epoch,
                field.values + random.normal(0, 0.02, field.shape),
            )


def stacks(folder: Path, epochs: int, lmax: int) -> None:
    few, many = folder / "few.nc", folder / "many.nc"
    write_stack(few, epochs // 10, lmax)
    write_stack(many, epochs, lmax)
    runs = {
        f"{count} epochs to {name}": run_shreg("invert", source, "-o", folder / name)
        for name in ("out.nc", "out.zarr")
        for count, source in ((epochs // 10, few), (epochs, many))
    }
    for workers in (1, 2):
        runs[f"{epochs} epochs, --workers {workers}"] = run_shreg(
            "invert", many, "-o", folder / "out.nc", "--workers", workers
        )
    print(f"\nStacks at M = {lmax}")
    for name, (seconds, peak) in runs.items():
        print(f"{name}: {seconds:.1f} s, peak memory {peak:.2f} GB")


def track(folder: Path, points: int, lmax: int) -> None:
    model, path = folder / "model.gfc", folder / "track.nc"
    write_gfc(model, kaula_earth(lmax))
    sampling = f"{PRESETS['goce']['duration'] / points!r}s"
    run_shreg("simulate", model, "-o", path, "--orbit", "goce", "--sampling", sampling, "--noise", 0.02)
    print(f"\n{points:,} points at M = {lmax}")
    for workers in (1, 2):
        with connected(workers, None), xr.open_dataarray(path, cache=False) as data:
            shreg.invert(
                data[:: max(points // 20_000, 1)].chunk(5_000), lmax=10, noise=0.2
            )  # the workers import shreg
            start = time.perf_counter()
            shreg.invert(data, lmax=lmax)
            print(f"--workers {workers}: {time.perf_counter() - start:.1f} s", end=", ")
            start = time.perf_counter()
            _pass(data, lmax)
            print(f"of which {time.perf_counter() - start:.1f} s on the workers")


def _pass(data: xr.DataArray, lmax: int) -> None:
    survey = prepare(data, find_body())
    layers = Layers.of(survey, survey.radii[0], survey.functional, lmax)
    sum_parts(partial(Sums.of, layers), survey.parts, "Summing the points")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=1200, help="0 skips the stacks")
    parser.add_argument("--points", type=float, default=8e6, help="over a million; 0 skips the track")
    parser.add_argument("--lmax", type=int, nargs=2, default=(96, 300), metavar=("STACK", "TRACK"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.epochs:
            stacks(Path(folder), options.epochs, options.lmax[0])
        if options.points:
            track(Path(folder), round(options.points), options.lmax[1])


if __name__ == "__main__":
    main()
