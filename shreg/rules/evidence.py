"""The parameters with the least expected error under the spectra that the evidence favours."""

from __future__ import annotations

import numpy as np

from shreg.rules.protocol import Choice, Problem


def choose(problem: Problem) -> Choice:
    """With learned weights the best pair is α = 0 and the λ that scales them, which the ladders hold."""
    size = problem.lmax + 1
    spectra = problem.spectra
    # The error is counted in the first derivative, as in gravity, so that the degrees near the
    # filter's edge decide and not the few lowest.
    degree = np.arange(size)
    scale = np.log((2 * degree + 1) * (degree + 1.0) ** 2) - 2 * problem.log_symbol
    signal = scale + spectra.log_signal[:size]
    noise = scale + np.log(spectra.noise[:size])
    level = np.minimum(signal, noise).max()
    criterion = np.sqrt(problem.removed(signal - level) + problem.kept(noise - level))
    row, column = np.unravel_index(np.argmin(criterion), criterion.shape)
    relative = criterion / max(criterion[row, column], np.finfo(float).tiny)
    return Choice(problem.alphas[row], problem.lambdas[column], relative, "expected error over its least")
