"""Morozov's discrepancy principle: take from the data as much as the noise put in, and no more.

Both are weighted sums of squares over degrees 0 to M. No parameter changes the rest of the residual,
and signal beyond M would put the noise level out of reach.

The pairs that meet the level form a curve. They fit the data equally well, so the one is taken that
lets the least noise through to gravity at the surface.
"""

import numpy as np

from shreg.choice.rules.evidence import log_errors
from shreg.choice.rules.protocol import TINY, Choice, Problem


def choose(problem: Problem) -> Choice:
    """The steadiest pair within the noise level; if there is none, the pair that fits best."""
    noise = problem.data.modes * problem.spectra.noise[: problem.lmax + 1]
    ratio = np.sqrt(problem.removed(problem.log_energy)) / np.sqrt(max(noise.sum(), TINY))
    within = (ratio <= 1) & problem.regularised
    _, log_noise = log_errors(problem.spectra, problem.log_symbol)
    passed = problem.kept(log_noise - log_noise.min())
    alpha, lambda_ = problem.least(np.where(within, passed, np.inf) if within.any() else ratio)
    return Choice(alpha, lambda_, ratio, "norm of the residual over that of the noise")
