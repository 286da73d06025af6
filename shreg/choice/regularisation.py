"""From the data and the settings to the two filters."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from shreg import filters, weights
from shreg.choice.rules import discrepancy, evidence, gcv, l_curve, ladders, quasi_optimality
from shreg.choice.rules.protocol import Choice, Problem, Rule
from shreg.choice.settings import Settings
from shreg.solvers.protocol import NormalEquations
from shreg.solvers.spectra import Spectra
from shreg.sphere.arrays import Array, Spectrum

RULES: dict[str, Rule] = {
    "evidence": evidence.choose,
    "quasi-optimality": quasi_optimality.choose,
    "gcv": gcv.choose,
    "discrepancy": discrepancy.choose,
    "l-curve": l_curve.choose,
}
LARGEST_LOG = 690.0
"""Its exponential, and a sum of some of them, is still a double."""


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
        log_lambda = float(np.clip(log_damping.min(), -ladders.LARGEST_LOG, ladders.LARGEST_LOG))
        log_weights = log_damping - log_lambda
    else:
        log_weights = weights.log_weights(settings.chosen_weights, log_symbol)

    optimal = settings.is_optimal

    def ladder(name: str, held: float | None, given: ArrayLike | None, log_penalty: Spectrum) -> Array:
        if held is not None:
            return np.array([float(held)])
        if given is not None:
            return ladders.checked(given, f"{name}_ladder")
        if ladders.as_in_paper(settings):
            return quasi_optimality.PAPER_LADDER
        leading = name == "lambda" or settings.lambda_ is not None
        errors = evidence.log_errors(spectra, log_symbol)
        return ladders.scaled_to_data(settings.rule, *errors, log_penalty, leading)

    if optimal:
        alphas, lambdas = np.zeros(1), ladders.around(log_lambda)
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
        ladders.warn_at_ends(problem, choice, settings)

    damping = np.expm1(np.minimum(-problem.log_filter(choice.alpha, choice.lambda_), LARGEST_LOG))
    if optimal:
        damping = np.append(damping, np.exp(np.minimum(spectra.log_damping[size:], LARGEST_LOG)))
    return Regularisation(problem, choice, damping)
