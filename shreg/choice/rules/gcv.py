"""Generalised cross-validation, which needs no noise level.

With the solver's weights W and the matrix H that takes the data to their prediction, it minimises

    ‖y − Hy‖²_W / tr(W(I − H))².

Noise that is white from point to point leaves tr(WH), not the count of coefficients over the count of
points, in the fit: where a grid crowds, as at the poles, the two differ by a fifth or more. Degrees
beyond M that the data resolve are left out above and below, or their signal would count as noise.
"""

import numpy as np

from shreg.choice.rules.protocol import TINY, Choice, Problem, safe_log


def choose(problem: Problem) -> Choice:
    """The pair with the least score."""
    data = problem.data
    misfit = data.residual + problem.removed(problem.log_energy)
    freedom = max(data.white_residual, 0) + problem.removed(safe_log(data.modes * data.white / data.gain), 1)
    score = np.sqrt(misfit) / np.maximum(freedom, np.sqrt(TINY))
    alpha, lambda_ = problem.least(score)
    relative = score / max(score[problem.regularised].min(), np.sqrt(TINY))
    return Choice(alpha, lambda_, relative, "root of the cross-validation score over its least")
