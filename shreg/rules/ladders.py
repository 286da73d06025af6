"""The values of α and λ that a rule chooses among."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from shreg.arrays import Array, Spectrum
from shreg.errors import InputError, warn
from shreg.rules.protocol import Choice, Problem

RATIO = 1.25
"""Between rungs, as in the paper."""
LARGEST_LOG = 650.0
"""Of a ladder's centre, which leaves room for the rungs."""
NOTICEABLE = 0.05
"""A parameter that changes no degree's share by this much has no effect worth a warning."""


def around(log_centre: float, below: int, above: int) -> Array:
    """Zero, then rungs on either side of a centre."""
    centre = np.exp(np.clip(log_centre, -LARGEST_LOG, LARGEST_LOG))
    return np.concatenate([[0], centre * RATIO ** np.arange(-below, above + 1)])


def log_centre(log_signal: Spectrum, log_noise: Spectrum, log_penalty: Spectrum) -> float:
    """The log of the parameter that has the least expected error when it acts alone.

    The first two are each degree's error if it is dropped and if it is kept. `log_penalty` is the
    damping that a parameter of 1 gives: 1/a² for α, and β² for λ.
    """
    # Each degree has its own best value, and the best for all lies between them. Degrees 0 and 1
    # are often empty, and have no say.
    log_signal, log_noise, log_penalty = log_signal[2:], log_noise[2:], log_penalty[2:]
    own = np.clip(log_noise - log_signal - log_penalty, -LARGEST_LOG, LARGEST_LOG)
    # Beyond this nothing is kept, and the error no longer changes.
    high = min(own.max(), max(5 - log_penalty.min(), own.min()))
    low = own.min()
    while high - low > 0.05:
        tried = np.linspace(low, high, 33)
        damping = tried[:, None] + log_penalty
        errors = np.logaddexp(log_signal + 2 * damping, log_noise) - 2 * np.logaddexp(0, damping)
        best = int(np.argmin(logsumexp(errors, axis=1)))
        low, high = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    return float(low + high) / 2


def rungs_to_last_degree(log_centre: float, log_penalty: Spectrum) -> int:
    """How many rungs below the centre the parameter still halves some degree."""
    return int(np.clip((log_centre + log_penalty.max()) / np.log(RATIO), 0, 1e6))


def checked(ladder: ArrayLike, name: str) -> Array:
    """A user's ladder, with the zero that precedes its first rung."""
    values = np.asarray(ladder, float)
    usable = values.ndim == 1 and np.isfinite(values).all() and (values > 0).sum() >= 2
    if not usable or values[0] < 0 or (np.diff(values) <= 0).any():
        raise InputError(f"{name} must be two or more positive numbers in increasing order, not {ladder!r}.")
    return values if values[0] == 0 else np.concatenate([[0], values])


def warn_at_ends(problem: Problem, choice: Choice, rule: str, always: bool) -> None:
    """A choice on the first or the last rung may only be the nearest to a minimum beyond it.

    Unless `always`, that is passed over where the parameter leaves the filter as it would be without.
    """
    alpha, lambda_ = choice.alpha, choice.lambda_
    kept = np.exp(problem.log_filter(alpha, lambda_))
    for name, value, ladder, without in (
        ("alpha", alpha, problem.alphas, (0.0, lambda_)),
        ("lambda", lambda_, problem.lambdas, (alpha, 0.0)),
    ):
        if len(ladder) == 1 or value not in (ladder[1], ladder[-1]):
            continue
        if always or (np.exp(problem.log_filter(*without)) - kept).max() > NOTICEABLE:
            end = "lower" if value == ladder[1] else "upper"
            warn(
                f"{rule} chose {name} = {value:.3g}, at the {end} end of its ladder, so its best value may "
                f"lie beyond. Compare with the default rule, hold it with --{name}, or give {name}_ladder "
                "in Python."
            )
