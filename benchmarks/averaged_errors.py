"""The actual error of `average` over its stated one, and how often two standard errors cover it.

Each figure is from ten random squares in each of six simulations, so is uncertain by a tenth or more.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr
from evaluated_errors import BOX, LMAX, NOISE, ORBIT, STEP, cut, field

import shreg
from shreg.api.destripe import destripe_months
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import find_body
from shreg.sphere.coefficients import draw, to_cilm
from shreg.sphere.grids import Grid
from shreg.sphere.loading import prem_love_numbers, water_factor
from shreg.surveys.months import Months

SIDES = (5, 15, 40)
"""Of square basins, in degrees."""


def striped_months(lmax: int, count: int, seed: int) -> tuple[Months, Array]:
    """And their truth. Water varies six times as much on a third of the globe; the months' noise differs."""
    random, earth, grid, degree = np.random.default_rng(seed), find_body(), Grid(lmax), np.arange(lmax + 1)
    land = grid.synthesise(draw(1.0 * ((degree > 1) & (degree < 6)), random))
    height = np.where(land > np.quantile(land, 2 / 3), 0.04, 0.04 / 6)
    water = [grid.multiply(height, draw((degree + 3.0) ** -2, random)) * (degree > 1) for _ in range(count)]
    truth = np.array([to_cilm(each / water_factor(prem_love_numbers(lmax), earth.radius)) for each in water])
    exists = np.tri(lmax + 1) * np.array([degree >= 0, degree > 0])[:, None] * (degree > 1)[:, None]
    sigma = 1e-12 * np.exp(3 * degree[:, None] / lmax + random.normal(0, 0.3, (count, 1, 1, 1))) * exists
    stripes = random.normal(size=truth.shape)
    for k in degree[2:]:
        stripes[:, :, k] = 0.9 * stripes[:, :, k - 2] + 0.19**0.5 * stripes[:, :, k]
    change = truth + sigma * (stripes + 0.3 * random.normal(size=truth.shape))
    dates = (np.datetime64("2008-01") + np.arange(count + 1)).astype("M8[ns]")
    months = Months(change, sigma / 2, np.zeros(truth.shape, bool), dates[:-1], dates[1:], earth, "simulated")
    return months, truth


def squares(side: float, count: int, box: tuple[int, ...], seed: int) -> Iterator[list[tuple[float, float]]]:
    """At random within south, north, west and east."""
    random = np.random.default_rng(seed)
    for south, west in random.uniform(box[::2], np.subtract(box[1::2], side), (count, 2)):
        yield [(west, south), (west + side, south), (west + side, south + side), (west, south + side)]


def scores(result: xr.Dataset, truth: Array, quantity: str, basin: object) -> Array:
    """Actual errors over stated ones. `truth` is laid out as the result's coefficients."""
    error = result["coefficients"].copy(data=result["coefficients"].values - truth)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The average has no standard error")
        actual = result.assign(coefficients=error).shreg.average(quantity, basin)[quantity]
    return np.ravel(actual / result.shreg.average(quantity, basin)[f"{quantity}_std"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=6)
    parser.add_argument("--basins", type=int, default=10)
    flags, globe = parser.parse_args(), (-80, 80, -180, 180)
    warnings.filterwarnings("ignore", "From a region|The basin reaches beyond", shreg.ShregWarning)

    def row(name: str, runs: list[tuple[xr.Dataset, Array]], quantity: str, box: tuple[int, ...]) -> None:
        cells = []
        for side in SIDES:
            found = [
                scores(*run, quantity, basin)
                for seed, run in enumerate(runs)
                for basin in squares(side, flags.basins, box, seed)
            ]
            cells.append(f"{np.sqrt(np.mean(np.square(found))):.2f}, {np.mean(np.abs(found) < 2):.0%}")
        print(f"| {name}, `{quantity}` | {' | '.join(cells)} |", flush=True)

    years = [striped_months(40, 12, seed) for seed in range(flags.fields)]
    runs = [(destripe_months(months, prem_love_numbers(40)), truth) for months, truth in years]
    row("destriped", runs, "water_height", globe)
    for name, cover, box in (("whole grid", (-90, 90, -180, 180), globe), ("box", BOX, (-24, 24, 6, 84))):
        runs = []
        for seed in range(flags.fields):
            grid = shreg.simulate(field(seed), height=ORBIT, step=STEP, noise=NOISE, seed=seed)
            runs.append((cut(grid, cover).shreg.invert(lmax=LMAX), field(seed).cilm))
        for quantity in ("geoid_height", "gravity_anomaly"):
            row(name, runs, quantity, box)


if __name__ == "__main__":
    main()
