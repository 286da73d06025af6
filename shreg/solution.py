"""From checked observations to the field, with its errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shreg import reference
from shreg.arrays import Array, Coefficients
from shreg.background import Background, find_background
from shreg.bodies import Body
from shreg.continuation import Continuation
from shreg.errors import warn
from shreg.harmonics.coefficients import from_cilm, modes, resize
from shreg.local import Local, adapt
from shreg.observations.checked import Observations
from shreg.regularisation import Regularisation, regularise
from shreg.settings import Settings
from shreg.solvers import pick_degree, pick_solver
from shreg.solvers.protocol import Budget, Solver, Variances, View
from shreg.spectra.evidence import learn
from shreg.spectra.learned import Spectra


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
    coefficients: Coefficients
    """Of the disturbing field, or of the paper's x."""

    @property
    def lmax(self) -> int:
        return len(self.coefficients) - 1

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


def solve(observations: Observations, body: Body | None, inner: float | None, settings: Settings) -> Solution:
    """`inner` is the radius of the solution's sphere where the user gives the symbol."""
    observable, background, known = observations.observable, None, None
    lmax = pick_degree(observations, settings.stated_degree)
    if body and observable:
        background = find_background(observations, observable, body)
        observations = background.removed_from(observations)
        known = settings.reference and reference.disturbing_part(settings.reference, body, lmax)
    solver = pick_solver(reference.remove(observations, known) if known else observations, lmax)

    if body and observable:
        operator = Continuation.of_gravity(observable, body, solver.radius, lmax, solver.spectrum().lmax)
    else:
        assert settings.symbol is not None
        operator = Continuation.of_symbol(settings.symbol, (inner or solver.radius) / solver.radius, lmax)
    spectra = _learn(solver, operator, settings, observations.unit_in_si, known.lmax if known else 0)
    if known:
        spectra = reference.with_its_errors(spectra, known, operator.log_response)
    chosen = regularise(solver, spectra, operator.log_symbol[: lmax + 1], settings)

    local = adapt(chosen) if settings.local else None
    coefficients = operator.downward(
        local.coefficients if local else resize(solver.solve(chosen.damping), lmax)
    )
    if known:
        coefficients += resize(from_cilm(known.cilm), lmax)
    return Solution(observations, settings, body, background, operator, chosen, local, coefficients)


def _learn(solver: Solver, operator: Continuation, settings: Settings, unit: float, known: int) -> Spectra:
    noise = settings.stated_noise(solver.lmax)
    size = solver.lmax + 1 if isinstance(noise, np.ndarray) else len(operator.log_symbol)
    in_si = None if noise is None else noise * unit
    spectra, doubt = learn(solver.spectrum().up_to(size - 1), operator.log_symbol[:size], in_si, known)
    if doubt and (settings.learns_weights or settings.alpha is None or settings.lambda_ is None):
        warn(doubt)
    return spectra
