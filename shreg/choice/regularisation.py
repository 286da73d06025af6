"""From the data and the settings to the two filters, by a rule and the ladders that it chooses among."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from shreg import filters, weights
from shreg.choice import quasi_optimality, rules
from shreg.choice.rules import Choice, Problem, Rule
from shreg.choice.settings import Settings
from shreg.errors import InputError, warn
from shreg.solvers.equations import NormalEquations, Spectra
from shreg.sphere.arrays import Array, Spectrum

RATIO = 1.25
"""Between rungs, as in the paper."""
RUNGS = 50
"""On either side of a ladder's centre: the paper's count, which spans five decades."""
MOST_RUNGS = 3 * RUNGS + 2
"""On a ladder that is scaled to the data."""
SEEK_A_FEATURE = ("quasi-optimality", "l-curve")
"""The rules that a ladder which is too long leads astray."""
LARGEST_LOG_RUNG = 650.0
"""Of a ladder's centre, which leaves room for the rungs."""
NOTICEABLE = 0.05
"""A parameter that changes no degree's share by this much has no effect worth a warning."""
COSTLY = 1.25
"""Nor is a choice whose expected error is within this factor of the least on the ladders."""
RULES: dict[str, Rule] = {
    "evidence": rules.least_expected_error,
    "quasi-optimality": quasi_optimality.choose,
    "gcv": rules.cross_validation,
    "discrepancy": rules.discrepancy_principle,
    "l-curve": rules.l_curve_corner,
}
LARGEST_LOG = 690.0
"""Its exponential, and a sum of some of them, is still a double."""


def around(log_centre: float, below: int = RUNGS, above: int = RUNGS) -> Array:
    """Zero, then rungs on either side of a centre."""
    centre = np.exp(np.clip(log_centre, -LARGEST_LOG_RUNG, LARGEST_LOG_RUNG))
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
    own = np.clip(log_noise - log_signal - log_penalty, -LARGEST_LOG_RUNG, LARGEST_LOG_RUNG)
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
    errors = rules.expected_errors(problem)
    return bool(errors[chosen].item() > COSTLY * errors.min())


@dataclass(frozen=True)
class Regularisation:
    """A rule's choice, with the problem that it answers."""

    problem: Problem
    choice: Choice
    damping: Spectrum
    """For the solver. It runs beyond M where the weights do, so that those degrees do not leak in."""
    doubt: str = ""
    """About the spectra, where the choice rests on them."""

    @property
    def collocation(self) -> Spectrum:
        return np.exp(filters.log_collocation(self.problem.log_symbol, self.choice.alpha))

    @property
    def smoothing(self) -> Spectrum:
        return np.exp(filters.log_smoothing(self.problem.log_weights, self.choice.lambda_))

    @property
    def resolved_degree(self) -> int:
        """The last degree where the signal exceeds the noise and the filters keep half of it."""
        clear = self.problem.spectra.log_damping[: self.problem.lmax + 1] <= 0
        return int(np.flatnonzero(clear & (self.collocation * self.smoothing >= 0.5)).max(initial=0))


def regularise(
    equations: NormalEquations, spectra: Spectra, log_symbol: Spectrum, settings: Settings
) -> Regularisation:
    """Choose whichever of α and λ is not given. `log_symbol` runs from 0 to M."""
    size = len(log_symbol)
    log_damping = spectra.log_damping[:size]
    if settings.learns_weights:
        # Scaled to a least value of 1, as the other families are at their least.
        log_lambda = float(np.clip(log_damping.min(), -LARGEST_LOG_RUNG, LARGEST_LOG_RUNG))
        log_weights = log_damping - log_lambda
    else:
        log_weights = weights.log_weights(settings.chosen_weights, log_symbol)

    optimal = settings.is_optimal

    def ladder(name: str, held: float | None, given: ArrayLike | None, log_penalty: Spectrum) -> Array:
        if held is not None:
            return np.array([float(held)])
        if given is not None:
            return checked(given, f"{name}_ladder")
        if as_in_paper(settings):
            return quasi_optimality.PAPER_LADDER
        leading = name == "lambda" or settings.lambda_ is not None
        errors = rules.log_errors(spectra, log_symbol)
        return scaled_to_data(settings.rule, *errors, log_penalty, leading)

    if optimal:
        alphas, lambdas = np.zeros(1), around(log_lambda)
    else:
        alphas = ladder("alpha", settings.alpha, settings.alpha_ladder, -2 * log_symbol)
        lambdas = ladder("lambda", settings.lambda_, settings.lambda_ladder, log_weights)
    problem = Problem(equations, log_symbol, log_weights, alphas, lambdas, spectra)
    if len(alphas) == len(lambdas) == 1:
        choice = Choice(alphas[0], lambdas[0])
    else:
        choice = RULES[settings.rule](problem)
    if optimal:
        # Without noise the criterion is flat to rounding, and its least could be any rung.
        choice = replace(choice, lambda_=float(np.exp(log_lambda)))
    if settings.rule != "evidence":
        warn_at_ends(problem, choice, settings)

    damping = np.expm1(np.minimum(-problem.log_filter(choice.alpha, choice.lambda_), LARGEST_LOG))
    if optimal:
        damping = np.append(damping, np.exp(np.minimum(spectra.log_damping[size:], LARGEST_LOG)))
    return Regularisation(problem, choice, damping)
