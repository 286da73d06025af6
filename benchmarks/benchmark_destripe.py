"""Compare destripe with Gaussians and the eight DDK filters, on known basins under real stripes.

The basins are planted in the open Pacific, whose own centimetre of signal counts against every filter.

The best of each family is chosen knowing the truth, and the constants were set on other basins.

    python benchmarks/benchmark_destripe.py ITSG-Grace2018_n96_2008-* --ddk ddk3.npz --grid goce.nc

With `--seeds 0 -o docs/images/water.png` it draws the manual's picture.
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from measuring import run_shreg

import shreg
from shreg.api.destripe import destripe_months
from shreg.io.models import read_model
from shreg.io.models.gfc import write_gfc
from shreg.io.months import open_months
from shreg.sphere.arrays import Array
from shreg.sphere.coefficients import from_cilm, to_cilm
from shreg.sphere.grids import Grid
from shreg.sphere.loading import prem_love_numbers, water_factor
from shreg.sphere.solid import on_rings
from shreg.surveys.months import Months

SOUTH, NORTH, WEST, EAST = -36, 26, 194, 250
PENALTIES = {1: 100, 2: 10, 3: 1, 4: 0.5, 5: 0.1, 6: 0.05, 7: 0.01, 8: 0.005}
"""Of each DDK filter, over that of DDK3."""
RADII = range(200, 601, 50)
"""Of the Gaussians in km, at half their height."""


def planted(months: Months, seed: int) -> Array:
    """Coefficients of water: twelve elliptic basins, each with a season and some weather."""
    random, grid = np.random.default_rng(seed), Grid(2 * months.lmax)
    lat, lon = 90 - np.degrees(grid.colatitude)[:, None], np.arange(grid.columns) * 360 / grid.columns
    year = (months.start - months.start[0]) / np.timedelta64(365, "D")
    shapes, heights = [], []
    for _ in range(12):
        north = 111 * (lat - random.uniform(SOUTH + 7, NORTH - 7))
        east = 111 * (lon - random.uniform(WEST + 7, EAST - 7)) * np.cos(np.radians(lat))
        turn, length, width = random.uniform([0, 300, 120], [np.pi, 900, 300])
        along, across = np.cos(turn) * east + np.sin(turn) * north, np.cos(turn) * north - np.sin(turn) * east
        shape = grid.analyse(np.exp(-((along / length) ** 2 + (across / width) ** 2) / 2))
        shapes.append(to_cilm(shape)[:, : months.lmax + 1, : months.lmax + 1])
        season = np.sin(2 * np.pi * (year + random.random())) + random.normal(0, 0.3, len(year))
        heights.append(random.uniform(0.1, 0.3) * (season - season.mean()))
    return np.einsum("bt,bpnm->tpnm", heights, shapes)


def ddk(change: Array, third: Array, number: int) -> Array:
    """A filter is (N + aP)⁻¹N, so its inverse less the identity is in proportion to a."""
    blocks = np.linalg.solve(
        PENALTIES[number] * np.eye(third.shape[-1]) + (1 - PENALTIES[number]) * third, third
    )
    size = change.shape[2]
    return np.einsum("pmnk,tpkm->tpnm", blocks[:, :size, :size, :size], change)


def gaussian(change: Array, kilometres: float) -> Array:
    degree = np.arange(change.shape[2])[:, None]
    return change * np.exp(-degree * (degree + 1) * (kilometres / 6378) ** 2 / (4 * np.log(2)))


def on_map(cilm: Array, lat: Array, lon: Array) -> Array:
    return on_rings(from_cilm(cilm), np.radians(90 - lat), np.ones(len(lat)), np.radians(lon))


def compare(months: Months, third: Array, seed: int) -> None:
    love = prem_love_numbers(months.lmax)
    factor, truth = water_factor(love, months.body.radius)[:, None], planted(months, seed)
    change = months.change + truth / factor

    def error(found: Array) -> float:
        """In cm, from degree 3."""
        misses = (np.nan_to_num(found) * factor - truth) * (np.arange(months.lmax + 1) > 2)[:, None]
        lat, lon = np.arange(SOUTH, NORTH + 1.0), np.arange(WEST, EAST + 1.0)
        return 100 * float(np.sqrt(np.mean([on_map(each, lat, lon) ** 2 for each in misses])))

    ours = error(destripe_months(replace(months, change=change), love)["coefficients"].values)
    blurs, ddks = (
        [error(gaussian(change, each)) for each in RADII],
        [error(ddk(change, third, each)) for each in PENALTIES],
    )
    print(
        f"seed {seed}: destripe {ours:.2f} cm, {ours / min(ddks):.2f} × the best DDK; "
        f"best Gaussian {min(blurs):.2f} ({RADII[np.argmin(blurs)]} km); DDK1 to 8",
        *(f"{each:.2f}" for each in ddks),
    )


def draw(months: Months, third: Array, path: Path) -> None:
    """The fourth month as delivered, with nothing planted."""
    love, month = prem_love_numbers(months.lmax), min(3, len(months.start) - 1)
    ours = destripe_months(months, love)["water_height"].isel(time=month, drop=True)
    maps: dict[str, xr.DataArray] = {}
    for number in (3, 5):
        water = ddk(months.change, third, number)[month] * water_factor(love, months.body.radius)[:, None]
        maps[f"DDK{number}"] = ours.copy(data=on_map(water, ours["lat"].values, ours["lon"].values))
    figure = Figure(figsize=(15, 2.9), layout="constrained")
    panels = figure.subplots(1, 3)
    for axes, (name, values) in zip(panels, (maps | {"shreg destripe": ours}).items(), strict=True):
        values.shreg.plot(ax=axes, vmin=-25, vmax=25, colorbar=False)
        axes.set_title(f"{name}, {months.start[month].astype('M8[M]')}")
    mesh = next(each for each in (*panels[0].images, *panels[0].collections) if each.get_array() is not None)
    figure.colorbar(mesh, ax=panels, label="equivalent water height, cm", shrink=0.7, pad=0.01, extend="both")
    figure.savefig(path, dpi=110)


def speeds(paths: list[Path], grid: Path, repeats: int) -> None:
    """Whole commands. Longer series repeat the months, each with a tenth of its sigmas added."""
    models, random = [read_model(each) for each in paths], np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        series = [Path(folder, f"{np.datetime64('2003-01') + index}.gfc") for index in range(240)]
        for index, path in enumerate(series):
            model = models[index % len(models)]
            added = 0 if model.sigma is None else 0.1 * model.sigma * random.normal(size=model.cilm.shape)
            write_gfc(path, replace(model, cilm=model.cilm + added, name=path.stem, header=""))
        jobs = ["invert", grid], *(["destripe", *each] for each in (paths, series[:24], series))
        output = Path(folder, "result.nc")
        runs = np.min([[run_shreg(*job, "-o", output) for job in jobs] for _ in range(repeats)], axis=0)
    (invert, given, short, long), peak = runs[:, 0], runs[-1, 1]
    print(f"{len(paths)} months: {given:.1f} s, {given / invert:.1f} × invert of {grid.name}")
    print(f"240 months: {long:.0f} s, {long / short:.1f} × 24 months, in {peak:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("months", nargs="+", type=Path, help="unfiltered models of one degree")
    parser.add_argument(
        "--ddk", type=Path, required=True, help=".npz of DDK3: W[part, order, degree out, in]"
    )
    parser.add_argument("--seeds", type=int, default=3, help="how many sets of basins")
    parser.add_argument("--grid", type=Path, help="time the command, against the inversion of this grid")
    parser.add_argument("--repeats", type=int, default=2, help="of each timing")
    parser.add_argument("-o", "--output", type=Path, help="draw the fourth month beside DDK3 and DDK5")
    options = parser.parse_args()
    if options.grid:
        speeds(options.months, options.grid, options.repeats)
    months, third = open_months(options.months), np.load(options.ddk)["W"].astype(float)
    if months.lmax >= third.shape[-1] or np.isnan(months.change).any():
        raise shreg.InputError(f"Give months that all end at one degree, {third.shape[-1] - 1} at most.")
    for seed in range(options.seeds):
        compare(months, third, 100 + seed)
    if options.output:
        draw(months, third, options.output)


if __name__ == "__main__":
    main()
