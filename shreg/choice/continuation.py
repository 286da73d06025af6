"""The operator that takes the unknown field to the solver's sphere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shreg import symbols
from shreg.choice.settings import ByDegree
from shreg.errors import InputError
from shreg.solvers.equations import NormalEquations
from shreg.sphere.arrays import Coefficients, Spectrum
from shreg.sphere.bodies import Body
from shreg.surveys.functionals import Functional


@dataclass(frozen=True)
class Continuation:
    """Degree k of the data is exp(log_symbol + log_scale) times degree k of the unknown."""

    log_symbol: Spectrum
    """As the filters and the weights see it. It may run beyond M."""
    log_scale: float
    signs: Spectrum
    """From degree 0 to M. The anomaly turns degree 0 over and is blind to degree 1; all else is 1."""

    @classmethod
    def of_gravity(
        cls, functional: Functional, body: Body, equations: NormalEquations, lmax: int
    ) -> Continuation:
        """To Stokes coefficients, with a symbol whose maximum over degrees 0 to M is 1."""
        limit = equations.spectrum.lmax
        response = functional.log_response(
            limit, body.gm, body.radius, equations.radius
        ) + equations.log_heights(limit)
        peak = float(response[: lmax + 1].max())
        return cls(response - peak, peak, np.sign(functional.by_degree(lmax)))

    @classmethod
    def of_symbol(cls, symbol: ByDegree, radius_ratio: float, lmax: int) -> Continuation:
        """The user's own. The paper's bases Y/R and Y/ρ bring in `radius_ratio`, which is R/ρ."""
        return cls(
            np.log(symbols.by_degree(symbol, lmax, "symbol")), float(np.log(radius_ratio)), np.ones(lmax + 1)
        )

    @property
    def log_response(self) -> Spectrum:
        return self.log_symbol + self.log_scale

    @property
    def log_downward(self) -> Spectrum:
        """From degree 0 to M: the log of the size of the factor that `downward` applies."""
        return np.where(self.signs, -self.log_response[: len(self.signs)], -np.inf)

    def downward(self, coefficients: Coefficients) -> Coefficients:
        """The unknown's coefficients from the filtered data's."""
        downward = np.exp(np.minimum(-self.log_response[: len(coefficients)], 700))
        largest = np.maximum(coefficients.view(float).max(axis=0), -coefficients.view(float).min(axis=0))
        if (overflowing := np.flatnonzero(largest > 1e100 / downward.repeat(2))).size:
            raise InputError(
                f"With so little regularisation, degree {overflowing[0] // 2} grows beyond any number. "
                "Lower --lmax, or leave --alpha and --lambda to be chosen."
            )
        return coefficients * (downward * self.signs)
