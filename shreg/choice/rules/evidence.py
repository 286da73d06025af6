"""The parameters with the least expected error under the spectra that the evidence favours."""

import numpy as np

from shreg.choice.rules.protocol import TINY, Choice, Problem
from shreg.solvers.spectra import Spectra
from shreg.sphere.arrays import Array, Spectrum


def choose(problem: Problem) -> Choice:
    """With learned weights the best pair is α = 0 and the λ that scales them, which the ladders hold."""
    criterion = expected_errors(problem)
    row, column = np.unravel_index(np.argmin(criterion), criterion.shape)
    relative = criterion / max(criterion[row, column], np.sqrt(TINY))
    return Choice(problem.alphas[row], problem.lambdas[column], relative, "expected error over its least")


def expected_errors(problem: Problem) -> Array:
    """[alpha, lambda]: the expected RMS error, but for a constant factor."""
    signal, noise = log_errors(problem.spectra, problem.log_symbol)
    level = np.minimum(signal, noise).max()
    return np.sqrt(problem.removed(signal - level) + problem.kept(noise - level))


def log_errors(spectra: Spectra, log_symbol: Spectrum) -> tuple[Spectrum, Spectrum]:
    """The logs of each degree's expected squared error if it is dropped, and if it is kept whole.

    The error is counted in the first derivative, as in gravity, so that the degrees near the filter's
    edge decide and not the few lowest.
    """
    size = len(log_symbol)
    degree = np.arange(size)
    scale = np.log((2 * degree + 1) * (degree + 1.0) ** 2) - 2 * log_symbol
    return scale + spectra.log_signal[:size], scale + np.log(np.maximum(spectra.noise[:size], TINY))
