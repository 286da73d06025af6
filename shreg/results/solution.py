"""From checked observations to the field, with its errors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shreg.choice.blunders import Blunders, fit_robustly, warn_of_heavy_tails
from shreg.choice.continuation import Continuation
from shreg.choice.fitting import Fit, Method
from shreg.choice.prediction import Prediction
from shreg.choice.regularisation import Common, Regularisation
from shreg.choice.settings import Settings
from shreg.choice.terrain import Local, adapt
from shreg.errors import warn
from shreg.solvers import pick_degree
from shreg.solvers.protocol import Budget, Variances, View
from shreg.solvers.scattered import ScatteredSolver
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import from_cilm, modes, resize
from shreg.surveys import reference
from shreg.surveys.normal_field import Background, find_background
from shreg.surveys.survey import Observations


@dataclass(frozen=True)
class Solution:
    """Everything that an inversion found. `body` and `background` are None with the user's symbol."""

    observations: Observations
    """Without the background."""
    settings: Settings
    body: Body | None
    background: Background | None
    operator: Continuation
    regularisation: Regularisation
    local: Local | None
    blunders: Blunders | None
    coefficients: Coefficients
    """Of the disturbing field, or of the paper's x."""

    @property
    def lmax(self) -> int:
        return len(self.coefficients) - 1

    @property
    def prediction(self) -> Prediction:
        solver, operator = self.regularisation.problem.solver, self.operator
        response = np.exp(operator.log_response - solver.log_excess)[: self.lmax + 1] * operator.signs
        return Prediction(self.coefficients * response, solver.radius)

    def variances(self, view: View) -> Variances:
        """Of the coefficients, and of the maps in view."""
        problem, log_lift = self.regularisation.problem, self.operator.log_lift
        found = problem.solver.variances(Budget(self.regularisation.damping, problem.spectra, log_lift), view)
        if self.local is None:
            return found
        log_terms = np.log(view.factors**2 * modes(self.lmax) + 1e-300) + 2 * log_lift
        ratios: list[Array] = [
            self.local.variance_ratio(terms, view.colatitude, view.longitude) for terms in log_terms
        ]
        return Variances(found.coefficients, found.maps * ratios)


@dataclass(frozen=True)
class Reduced:
    """The data with all that is known taken out, and the method that fits the rest."""

    background: Background | None
    observations: Observations
    """Without the background."""
    rest: Observations
    """Without the reference too."""
    method: Method


def reduce(observations: Observations, body: Body | None, inner: float | None, settings: Settings) -> Reduced:
    """`inner` is the radius of the solution's sphere where the user gives the symbol."""
    observable, background, known = observations.observable, None, None
    lmax = pick_degree(observations, settings.stated_degree, body.radius if body else None)
    if body and observable:
        background = find_background(observations, observable, body)
        observations = observations.map(background.removed_from)
        known = settings.reference and reference.disturbing_part(settings.reference, body, lmax)
    rest = observations.map(partial(reference.remove, model=known)) if known else observations
    return Reduced(background, observations, rest, Method(settings, lmax, body, inner, known))


def solve(reduced: Reduced, common: Common | None = None) -> Solution:
    """With the `common` filters, if a stack shares any."""
    method, blunders = replace(reduced.method, common=common), None
    settings, lmax = method.settings, method.lmax
    if settings.robust:
        fit, blunders = fit_robustly(method.fit, reduced.rest)
    else:
        fit = method.fit(reduced.rest)
        warn_of_heavy_tails(fit, reduced.rest)
    if not reduced.observations.axes:
        _advise_on_points(fit, settings)

    local = adapt(fit.regularisation, fit.coefficients) if settings.local else None
    coefficients = fit.operator.downward(local.coefficients if local else resize(fit.coefficients, lmax))
    if method.known:
        coefficients += resize(from_cilm(method.known.cilm), lmax)
    given = (reduced.observations, settings, method.body, reduced.background)
    return Solution(*given, fit.operator, fit.regularisation, local, blunders, coefficients)


def _advise_on_points(fit: Fit, settings: Settings) -> None:
    solver = fit.solver
    if not isinstance(solver, ScatteredSolver):
        return
    if solver.area < 0.6:
        warn(f"The points cover only {solver.area:.0%} of the sphere. Elsewhere the field is a guess.")
    elif not settings.lmax and fit.regularisation.resolved_degree == solver.lmax:
        warn(f"The field is resolved up to the default degree, {solver.lmax}. Try a higher --lmax.")
