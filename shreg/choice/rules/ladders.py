"""The values of α and λ that a rule chooses among."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from shreg.choice.rules import evidence
from shreg.choice.rules.protocol import Choice, Problem
from shreg.choice.settings import Settings
from shreg.errors import InputError, warn
from shreg.sphere.arrays import Array, Spectrum

RATIO = 1.25
"""Between rungs, as in the paper."""
RUNGS = 50
"""On either side of a ladder's centre: the paper's count, which spans five decades."""
MOST_RUNGS = 3 * RUNGS + 2
"""On a ladder that is scaled to the data."""
SEEK_A_FEATURE = ("quasi-optimality", "l-curve")
"""The rules that a ladder which is too long leads astray."""
LARGEST_LOG = 650.0
"""Of a ladder's centre, which leaves room for the rungs."""
NOTICEABLE = 0.05
"""A parameter that changes no degree's share by this much has no effect worth a warning."""
COSTLY = 1.25
"""Nor is a choice whose expected error is within this factor of the least on the ladders."""


def around(log_centre: float, below: int = RUNGS, above: int = RUNGS) -> Array:
    """Zero, then rungs on either side of a centre."""
    centre = np.exp(np.clip(log_centre, -LARGEST_LOG, LARGEST_LOG))
    return np.concatenate([[0], centre * RATIO ** np.arange(-below, above + 1)])


def scaled_to_data(
    rule: str, log_signal: Spectrum, log_noise: Spectrum, log_penalty: Spectrum, leading: bool
) -> Array:
    """A ladder round `log_centre`, whose arguments these are.

    The `leading` parameter is the one that must regularise: λ, or α where λ is held. The other's
    ladder reaches down to where it leaves every resolved degree alone.
    """
    centre = log_centre(log_signal, log_noise, log_penalty)

    def rungs_down_to(log_value: float) -> int:
        return int(np.clip((centre - log_value) / np.log(RATIO), 1, 2 * RUNGS))

    below = above = RUNGS
    if rule in SEEK_A_FEATURE:
        # The steps shrink to zero and the L-curve curls up once a parameter is too small to halve any
        # degree. The steps shrink again once it has removed the strongest. Neither says anything.
        strongest = 2 + np.argmax(log_signal[2:] - 2 * np.log(np.arange(3.0, len(log_signal) + 1)))
        below = min(rungs_down_to(-log_penalty.max()), RUNGS // 2)
        above = int(np.clip((-log_penalty[strongest] - centre) / np.log(RATIO), 2, RUNGS // 2))
    if not leading:
        harshest = log_penalty[2:][log_signal[2:] >= log_noise[2:]].max(initial=log_penalty[2])
        below = max(RUNGS // 2, rungs_down_to(np.log(1e-3) - harshest))
    return around(centre, below, above)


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


def checked(ladder: ArrayLike, name: str) -> Array:
    """A user's ladder, with the zero that precedes its first rung."""
    values = np.asarray(ladder, float)
    usable = values.ndim == 1 and np.isfinite(values).all() and (values > 0).sum() >= 2
    if not usable or values[0] < 0 or (np.diff(values) <= 0).any():
        raise InputError(f"{name} must be two or more positive numbers in increasing order, not {ladder!r}.")
    return values if values[0] == 0 else np.concatenate([[0], values])


def warn_at_ends(problem: Problem, choice: Choice, settings: Settings) -> None:
    """A choice at either end of a ladder may only be the nearest to a minimum beyond it.

    On the paper's ladders that is always said. On others the parameter must have an effect; and on
    one that is scaled to the data, and so holds a good value, the choice must be costly too.
    """
    alpha, lambda_, rule = choice.alpha, choice.lambda_, settings.rule
    kept = np.exp(problem.log_filter(alpha, lambda_))
    for name, value, ladder, given, without in (
        ("alpha", alpha, problem.alphas, settings.alpha_ladder, (0.0, lambda_)),
        ("lambda", lambda_, problem.lambdas, settings.lambda_ladder, (alpha, 0.0)),
    ):
        # Quasi-optimality's first step, from 0, is longer than its second, which is its true end.
        lowest = ladder[1 : 3 if rule == "quasi-optimality" and not as_in_paper(settings) else 2]
        if len(ladder) == 1 or value not in (*lowest, ladder[-1]):
            continue
        noticeable = (np.exp(problem.log_filter(*without)) - kept).max() > NOTICEABLE
        if as_in_paper(settings) or (noticeable and (given is not None or _is_costly(problem, choice))):
            end = "upper" if value == ladder[-1] else "lower"
            warn(
                f"{rule} chose {name} = {value:.3g}, at the {end} end of its ladder, so its best value may "
                f"lie beyond. Compare with the default rule, hold it with --{name}, or give {name}_ladder "
                "in Python."
            )


def as_in_paper(settings: Settings) -> bool:
    """Whether the default ladders are the paper's, which are not scaled to the data."""
    return settings.symbol is not None and settings.rule == "quasi-optimality"


def _is_costly(problem: Problem, choice: Choice) -> bool:
    chosen = np.ix_(problem.alphas == choice.alpha, problem.lambdas == choice.lambda_)
    errors = evidence.expected_errors(problem)
    return bool(errors[chosen].item() > COSTLY * errors.min())
