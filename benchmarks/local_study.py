"""Measure local smoothing against the oracle, the best factor for each degree given the true field.

Each field is observed on a Gauss–Legendre grid with noise that crosses the signal at several degrees
and has several slopes. Errors are in gravity on the reference sphere, from degree 2.

The planets need the arguments EGM96.gfc gmm3_120_sha.tab jgl165p1.sha.
"""

from __future__ import annotations

import argparse
import time
from dataclasses import dataclass
from itertools import product

import numpy as np
from measuring import peak_gigabytes
from shreg.surveys.case import Rings

from shreg.choice.regularisation import regularise
from shreg.choice.settings import Settings
from shreg.choice.spectra.evidence import learn
from shreg.choice.terrain import find_terrain
from shreg.io.models import read_model
from shreg.solvers.diagonal import DiagonalEquations
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.coefficients import degree_power, draw, from_cilm, modes, resize
from shreg.sphere.grids import Grid, Spacing


@dataclass(frozen=True)
class Case:
    crossing: float
    """The degree at which noise equals signal, over M."""
    decay: float
    """M times the altitude over the radius: the e-foldings that degree M loses on the way up."""
    slope: float | None
    """Of the noise's variance with degree. None is white noise at each point."""


def synthetic(lmax: int, contrast: float) -> Coefficients:
    """A Kaula field whose local RMS is log-normal, with `contrast` as the spread of its log."""
    random, grid, degree = np.random.default_rng(7), Grid(lmax), np.arange(lmax + 1)
    pattern = grid.synthesise(draw(((degree > 0) & (degree < 40)) / (degree + 4.0) ** 2.5, random))
    size = np.exp(contrast * pattern / np.sqrt(grid.mean(pattern**2)))
    return grid.multiply(size, draw(np.ones(lmax + 1), random)) * 1e-5 / np.maximum(degree, 2) ** 2


def observe(signal: Coefficients, case: Case, random: np.random.Generator) -> DiagonalEquations:
    lmax = len(signal) - 1
    grid, crossing = Grid(lmax), round(case.crossing * lmax)
    variance = (degree_power(signal) / modes(lmax))[crossing - 2 : crossing + 3].mean()
    values = grid.synthesise(signal)
    if case.slope is None:
        values += random.normal(0, np.sqrt(variance * values.size), values.shape)
    else:
        shape = (np.maximum(np.arange(lmax + 1), 1) / crossing) ** case.slope
        values += grid.synthesise(draw(variance * shape, random))
    rings = Rings(grid.colatitude, np.ones(lmax + 1), 0.0, grid.columns)
    return DiagonalEquations.of_grid(rings, Spacing("GL", lmax + 1), values)


def measure(truth: Coefficients, case: Case, seed: int) -> Array:
    """Over the oracle's, the global RMS error and the local RMS and largest; then coverage and seconds."""
    lmax = len(truth) - 1
    grid, degree = Grid(lmax), np.arange(lmax + 1)
    log_response = np.log((degree + 1.0) * (degree + 2)) - degree * np.log1p(case.decay / lmax)
    signal = truth * np.exp(log_response) * (degree >= 2)
    signal[0, 2] = 0  # the flattening, which invert removes too
    solver = observe(signal, case, np.random.default_rng(seed))
    log_symbol = log_response - log_response.max()
    spectra, _ = learn(solver.spectrum, log_symbol)
    chosen = regularise(solver, spectra, log_symbol, Settings())
    start = time.perf_counter()
    local = find_terrain(chosen, solver.solve(chosen.damping), adapt=True)
    seconds = time.perf_counter() - start

    data, to_gravity = solver.estimate(lmax), (degree + 1) * (degree >= 2) / np.exp(log_response)
    best = data * (data.conj() * signal).real.sum(axis=0) / degree_power(data)
    oracle, plain, ours = (
        grid.synthesise((each - signal) * to_gravity)
        for each in (best, solver.solve(chosen.damping), local.coefficients)
    )
    terms = modes(lmax) * to_gravity**2
    longitude = np.arange(grid.columns) * 2 * np.pi / grid.columns
    ratio = local.variance_ratios(np.log(terms + 1e-300)[None], grid.colatitude, longitude)[0]
    variance = terms @ (spectra.noise / (1 + chosen.damping)) * ratio
    rms = [np.sqrt(grid.mean(each**2) / grid.mean(oracle**2)) for each in (plain, ours)]
    covered = 100 * grid.mean(ours**2 < 1.96**2 * variance)
    return np.array([*rms, np.abs(ours).max() / np.abs(oracle).max(), covered, seconds])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help=".gfc or SHADR files; by default two synthetic fields")
    parser.add_argument("--lmax", type=int, default=200, help="the degree at which the fields are cut")
    parser.add_argument("--small", action="store_true", help="one survey of each field")
    options = parser.parse_args()
    models = [read_model(path) for path in options.models]
    fields = {each.name: resize(from_cilm(each.cilm), min(each.lmax, options.lmax)) for each in models} or {
        "patchy": synthetic(options.lmax, 0.8),
        "even": synthetic(options.lmax, 0.0),
    }
    surveys = [Case(*each) for each in product((0.3, 0.45, 0.6, 0.7), (6, 12), (None, -1, 2))]
    if options.small:
        surveys = [Case(0.6, 9, None)]

    print("Median (least to greatest) over", len(surveys), "surveys; errors over the oracle's\n")
    print("| Field | M | Global RMS | Local RMS | Local largest | Coverage, % | Seconds |")
    print("|---" * 7 + "|")
    for name, truth in fields.items():
        figures = np.array([measure(truth, case, seed) for seed, case in enumerate(surveys)])
        cells = [
            f"{np.median(column):.{digits}f} ({column.min():.{digits}f} to {column.max():.{digits}f})"
            for column, digits in zip(figures.T, (3, 3, 2, 1, 1), strict=True)
        ]
        print(f"| {name} | {len(truth) - 1} | {' | '.join(cells)} |", flush=True)
    print(f"\nPeak memory {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main()
