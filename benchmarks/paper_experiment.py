"""Rerun the experiment of Cao, Pereverzyev, Sloan and Tkachenko, and draw its figure.

Five cases, ten runs of each, three methods, with the parameters chosen by quasi-optimality.

Where the paper is silent, R = ρ = 1, the noise's 0.05 is a standard deviation, the weights' formula holds at
degree 0, and the seeds are 0 to 9. Only the paper's text was available to compare. The manual's picture is
from `-o docs/images/paper_experiment.png`.
"""

from __future__ import annotations

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from pyshtools.expand import MakeGridPoint

import shreg
from shreg import symbols, weights
from shreg.sphere.arrays import Array

NOISE = 0.05
METHODS: dict[str, tuple[float | None, float | None]] = {
    "Two-step": (None, None),
    "Smoothing": (0.0, None),
    "Collocation": (None, 0.0),
}
"""The α and λ that each holds."""


@dataclass(frozen=True)
class Case:
    severe: bool
    smoothness: float
    """υ: the solution's coefficients fall as (k + ½)^−υ."""
    exponent: float
    """p in the weights (k + ½)ᵖ/aₖ."""

    def symbol(self, lmax: int) -> Array:
        return symbols.exponential(lmax, 1.48) if self.severe else symbols.polynomial(lmax, 2)

    @property
    def title(self) -> str:
        symbol = "1.48^{-k}" if self.severe else "(k+1)^{-2}"
        growth = f"(k+1/2)^{{{self.exponent}}}" if self.exponent else "1"
        return rf"$a_k={symbol}$,  $\upsilon={self.smoothness}$,  $\beta_k^2={growth}/a_k$"


CASES = {
    "a": Case(severe=True, smoothness=1.5, exponent=0),
    "b": Case(severe=True, smoothness=5.5, exponent=3.5),
    "c": Case(severe=False, smoothness=1.5, exponent=0),
    "d": Case(severe=False, smoothness=5.5, exponent=3.5),
    "e": Case(severe=False, smoothness=5.5, exponent=5.5),
}


def solution(case: Case, lmax: int, random: np.random.Generator) -> xr.DataArray:
    """A random x on the 2(M + 1)² Gauss–Legendre points."""
    cilm = np.tril(random.uniform(-1, 1, (2, lmax + 1, lmax + 1)))
    cilm[1, :, 0] = 0
    # The paper draws the coefficients of orthonormal harmonics.
    cilm *= (np.arange(lmax + 1)[:, None] + 0.5) ** -case.smoothness / np.sqrt(4 * np.pi)
    lat, lon = shreg.gauss_legendre(lmax)
    values = MakeGridPoint(cilm, *(each.ravel() for each in np.meshgrid(lat, lon, indexing="ij")))
    return xr.DataArray(values.reshape(lat.size, lon.size), {"lat": lat, "lon": lon})


def run(case: Case, lmax: int, seed: int) -> tuple[list[float], list[bool]]:
    """Each method's relative error in the uniform norm, and whether it stopped at the end of a ladder."""
    random = np.random.default_rng(seed)
    symbol, x = case.symbol(lmax), solution(case, lmax, random)
    data = shreg.forward(x, symbol) + random.normal(0, NOISE, x.shape)
    squares = weights.experiment(symbol, case.exponent)
    errors, at_end = [], []
    for alpha, lambda_ in METHODS.values():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", shreg.ShregWarning)
            result = shreg.invert(
                data, symbol=symbol, weights=squares, rule="quasi-optimality", alpha=alpha, lambda_=lambda_
            )
        errors.append(float(abs(result.solution - x).max() / abs(x).max()))
        at_end.append(any("end of its ladder" in str(warning.message) for warning in caught))
    return errors, at_end


def draw(errors: dict[str, Array], path: Path) -> None:
    """A panel for each case, with a circle for each run of each method."""
    figure = Figure(figsize=(7.5, 7.5), layout="constrained")
    panels = figure.subplots(len(errors), sharex=True)
    for axes, (name, values) in zip(panels, errors.items(), strict=True):
        for row, column in enumerate(values.T):
            axes.plot(column, np.full(len(column), row), "o", fillstyle="none")
        axes.set(xscale="log", ylim=(len(METHODS) - 0.4, -0.6))
        axes.set_yticks(range(len(METHODS)), list(METHODS))
        axes.set_title(f"({name})  {CASES[name].title}", loc="left", fontsize=10)
        axes.grid(axis="x", alpha=0.3)
    panels[-1].set_xlabel("Relative error in the uniform norm")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lmax", type=int, default=30, help="the degree M (default: %(default)s)")
    parser.add_argument("--runs", type=int, default=10, help="seeds for each case (default: %(default)s)")
    parser.add_argument("-o", "--output", type=Path, default=Path("output/paper_experiment.png"))
    arguments = parser.parse_args()
    if arguments.lmax < 2 or arguments.runs < 1:
        parser.error("--lmax must be at least 2, and --runs at least 1.")

    print("Median relative error in the uniform norm (runs that stopped at the end of a ladder)")
    print("Case" + "".join(f"{method:>16}" for method in METHODS) + "   Two-step / better single, range")
    errors = {}
    for name, case in CASES.items():
        runs = [run(case, arguments.lmax, seed) for seed in range(arguments.runs)]
        errors[name], at_end = (np.array(each) for each in zip(*runs, strict=True))
        medians = zip(np.median(errors[name], axis=0), at_end.sum(axis=0), strict=True)
        cells = "".join(f"{f'{median:#.2g} ({count})':>16}" for median, count in medians)
        ratio = errors[name][:, 0] / errors[name][:, 1:].min(axis=1)
        print(f"{name:4}{cells}   {ratio.min():.2f} to {ratio.max():.2f}")
    draw(errors, arguments.output)
    print(f"Figure: {arguments.output}")


if __name__ == "__main__":
    main()
