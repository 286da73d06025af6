"""The actual error of `evaluate` over its stated one, by height, for fields that follow Kaula's rule."""

import argparse
import warnings

import numpy as np
import xarray as xr

import shreg
from shreg.sphere.bodies import find_body
from shreg.sphere.models import Model

LMAX, ORBIT, NOISE, STEP = 59, 700e3, 2e-3, 3
HEIGHTS = (1e3, 200e3, ORBIT)
QUANTITIES = ("potential", "sst", "sgg")
BOX = (-30, 30, 0, 90)
CASES = {
    "whole grid": ((-90, 90, -180, 180), {"everywhere": (-90, 90, -180, 180)}),
    "polar gaps": (
        (-75, 75, -180, 180),
        {"under the data": (-60, 60, -180, 180), "in a gap": (78, 90, -180, 180)},
    ),
    "box": (BOX, {"inside": (-21, 21, 9, 81), "near": (33, 45, 0, 90), "far": (-60, 60, -170, -40)}),
}
"""Where the data lie, and where the errors are compared: south, north, west, east."""


def field(seed: int) -> Model:
    cilm = np.tril(np.random.default_rng(seed).normal(size=(2, LMAX + 1, LMAX + 1)))
    cilm *= 1e-5 / np.maximum(np.arange(LMAX + 1), 1)[:, None] ** 2
    cilm[:, :2], cilm[1, :, 0] = 0, 0
    earth = find_body()
    return Model(cilm, earth.gm, earth.radius)


def cut(grid: xr.DataArray, box: tuple[int, ...]) -> xr.DataArray:
    return grid.sortby("lat").sel(lat=slice(*box[:2]), lon=slice(*box[2:]))


def mean_square(
    result: xr.Dataset, model: Model, box: tuple[int, ...], quantity: str, height: float
) -> float:
    truth = cut(shreg.simulate(model, observable=quantity, height=height, step=STEP), box)
    found = result.shreg.evaluate([quantity, f"{quantity}_std"], truth.lat, truth.lon, height=height)
    return float((((found[quantity] - truth) / found[f"{quantity}_std"]) ** 2).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=6)
    models = [field(seed) for seed in range(parser.parse_args().fields)]
    grids = [
        shreg.simulate(each, height=ORBIT, step=STEP, noise=NOISE, seed=i) for i, each in enumerate(models)
    ]
    warnings.filterwarnings("ignore", "From a region|.*outside the data", shreg.ShregWarning)
    for case, (cover, zones) in CASES.items():
        runs = [
            (cut(grid, cover).shreg.invert(lmax=LMAX), model)
            for grid, model in zip(grids, models, strict=True)
        ]
        for zone, box in zones.items():
            cells = []
            for quantity in QUANTITIES:
                squares = [[mean_square(*run, box, quantity, height) for height in HEIGHTS] for run in runs]
                cells.append(", ".join(f"{ratio:.2f}" for ratio in np.sqrt(np.mean(squares, axis=0))))
            print(f"| {case}, {zone} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
