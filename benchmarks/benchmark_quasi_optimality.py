"""Time nested quasi-optimality through `shreg.invert` against a pyshtools loop over every pair."""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Iterable

import numpy as np
import pyshtools
import xarray as xr

import shreg
from shreg import symbols, weights
from shreg.choice.quasi_optimality import PAPER_LADDER
from shreg.running.threads import threads
from shreg.sphere.arrays import Array

TARGET = 60
"""At M = 300."""


def every_pair(values: Array, symbol: Array, squares: Array) -> tuple[float, float]:
    """The nested rule with a synthesis for each pair, on pyshtools' grid of 2M + 1 columns."""
    backend = pyshtools.backends.backend_module("ducc", nthreads=threads())
    cilm = backend.SHExpandGLQ(values)

    def solution(alpha: float, lambda_: float) -> Array:
        return backend.MakeGridGLQ(cilm * (symbol / (alpha + symbol**2) / (1 + lambda_ * squares))[:, None])

    def least_change(solutions: Iterable[Array]) -> tuple[int, Array]:
        rungs = iter(solutions)
        below = next(rungs)
        least, best = np.inf, (0, below)
        for rung, grid in enumerate(rungs, 1):
            if (change := np.abs(grid - below).max()) < least:
                least, best = change, (rung, grid)
            below = grid
        return best

    inner = [least_change(solution(alpha, lambda_) for lambda_ in PAPER_LADDER) for alpha in PAPER_LADDER]
    row, _ = least_change(grid for _, grid in inner)
    return float(PAPER_LADDER[row]), float(PAPER_LADDER[inner[row][0]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lmax", type=int, default=300, help="the degree M (default: %(default)s)")
    lmax = parser.parse_args().lmax

    # Gradients at 4% of the radius above a field that follows Kaula's rule, with noise of 5%.
    random = np.random.default_rng(0)
    symbol = symbols.sgg(lmax, 1.04, 1.0)
    symbol /= symbol.max()
    squares = weights.inverse_symbol(symbol)
    cilm = np.tril(random.normal(size=(2, lmax + 1, lmax + 1)))
    cilm[1, :, 0] = 0
    cilm *= (symbol / (np.arange(lmax + 1) + 1) ** 2)[:, None]
    values = pyshtools.backends.backend_module("ducc", nthreads=threads()).MakeGridGLQ(cilm)
    values += random.normal(0, 0.05 * values.std(), values.shape)
    lat, lon = shreg.gauss_legendre(lmax, columns=2 * lmax + 1)
    data = xr.DataArray(values, {"lat": lat, "lon": lon})

    warnings.filterwarnings("ignore", ".*end of its ladder", shreg.ShregWarning)
    start = time.perf_counter()
    result = shreg.invert(data, symbol=symbol, weights=squares, rule="quasi-optimality")
    middle = time.perf_counter()
    looped = every_pair(values, symbol, squares)
    fast, slow = middle - start, time.perf_counter() - middle

    print(f"M = {lmax}, {len(PAPER_LADDER) ** 2} pairs, {threads()} threads")
    print(f"shreg.invert    {fast:7.2f} s   α = {float(result.alpha):.4g}, λ = {float(result['lambda']):.4g}")
    print(f"pyshtools loop  {slow:7.2f} s   α = {looped[0]:.4g}, λ = {looped[1]:.4g}")
    print(f"{slow / fast:.1f} times faster; the target at M = 300 is {TARGET}")


if __name__ == "__main__":
    main()
