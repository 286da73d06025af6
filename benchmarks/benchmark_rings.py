"""Time the default inversion of a grid on the ellipsoid against one ducc0 analysis of that grid."""

from __future__ import annotations

import argparse

import ducc0
from measuring import best_seconds, kaula_earth, peak_gigabytes

import shreg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=float, default=0.2, help="in degrees; ESA's GOCE grids have 0.2")
    parser.add_argument("--noise", type=float, default=0.01, help="in E")
    options = parser.parse_args()
    lmax = round(180 / options.step) - 1
    data = shreg.simulate(
        kaula_earth(lmax), height=225e3, grid="cell-corners", step=options.step, noise=options.noise, seed=1
    ).isel(lon=slice(2 * lmax + 2))
    grid = data.values[None].copy()
    analysis = best_seconds(
        lambda: ducc0.sht.analysis_2d(map=grid, spin=0, lmax=lmax, geometry="CC", nthreads=0)
    )
    inversion = best_seconds(lambda: shreg.invert(data))
    print(f"{data.shape[0]} × {data.shape[1]} points: inversion {inversion:.2f} s, analysis {analysis:.4f} s")
    print(f"ratio {inversion / analysis:.0f}, peak memory {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main()
