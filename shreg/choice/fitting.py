"""One fit to the data at orbit height: the solver, the spectra and the rule together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shreg.choice.continuation import Continuation
from shreg.choice.prediction import Prediction
from shreg.choice.regularisation import Common, Regularisation, regularise
from shreg.choice.settings import Settings
from shreg.choice.spectra.evidence import learn
from shreg.errors import warn
from shreg.solvers import pick_solver
from shreg.solvers.protocol import Solver
from shreg.solvers.spectra import Spectra
from shreg.sphere.arrays import Coefficients
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import modes
from shreg.sphere.models import Model
from shreg.surveys import reference
from shreg.surveys.survey import Observations


@dataclass(frozen=True)
class Fit:
    operator: Continuation
    regularisation: Regularisation
    coefficients: Coefficients
    """The solver's unknowns, which may run beyond M."""

    @property
    def solver(self) -> Solver:
        return self.regularisation.problem.solver

    @property
    def prediction(self) -> Prediction:
        excess = self.solver.log_excess
        return Prediction(
            self.coefficients / np.exp(excess) if np.any(excess) else self.coefficients, self.solver.radius
        )

    @property
    def noise_left(self) -> float:
        """About what share of the variance of white noise stays in the residuals."""
        damping = self.regularisation.damping
        data = self.solver.spectrum().up_to(len(damping) - 1)
        absorbed = np.minimum(data.modes, modes(data.lmax)) @ (1 / (1 + damping))
        return float(max(1 - absorbed / (data.redundancy + self.solver.spectrum().modes.sum()), 0.1))


@dataclass(frozen=True)
class Method:
    """All that a fit needs besides the data."""

    settings: Settings
    lmax: int
    body: Body | None
    inner: float | None
    """The radius of the solution's sphere, where the user gives the symbol."""
    known: Model | None
    """The reference, which is already out of the data."""
    common: Common | None = None

    def fit(self, observations: Observations) -> Fit:
        solver = pick_solver(observations, self.lmax)
        operator, chosen = self.choose(solver, observations)
        return Fit(operator, chosen, solver.solve(chosen.damping))

    def choose(self, solver: Solver, observations: Observations) -> tuple[Continuation, Regularisation]:
        settings = self.settings
        if self.body and observations.observable:
            operator = Continuation.of_gravity(observations.observable, self.body, solver)
        else:
            assert settings.symbol is not None
            operator = Continuation.of_symbol(
                settings.symbol, (self.inner or solver.radius) / solver.radius, self.lmax
            )
        spectra, log_symbol = (
            self._learn(solver, operator, observations),
            operator.log_symbol[: self.lmax + 1],
        )
        if self.common:
            return operator, self.common.applied(solver, spectra, log_symbol)
        return operator, regularise(solver, spectra, log_symbol, settings)

    def _learn(self, solver: Solver, operator: Continuation, observations: Observations) -> Spectra:
        settings, known = self.settings, self.known
        noise = None if observations.has_sigma else settings.stated_noise(self.lmax)
        size = self.lmax + 1 if isinstance(noise, np.ndarray) else len(operator.log_symbol)
        in_si = observations.stated_noise if noise is None else noise * observations.unit_in_si
        data = solver.spectrum().up_to(size - 1)
        spectra, doubt = learn(data, operator.log_symbol[:size], in_si, known.lmax if known else 0)
        if (
            doubt
            and not self.common
            and (
                settings.alpha is None
                or settings.lambda_ is None
                or (settings.learns_weights and settings.lambda_)
            )
        ):
            warn(doubt)
        return reference.with_its_errors(spectra, known, operator.log_response) if known else spectra
