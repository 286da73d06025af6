"""What a rule is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shreg import filters
from shreg.solvers.protocol import NormalEquations
from shreg.solvers.spectra import DataSpectrum, Spectra
from shreg.sphere.arrays import Array, Spectrum

TINY = 1e-290
"""Stands in for a divisor of zero."""


@dataclass(frozen=True)
class Problem:
    """The choice of α and λ for one data set. Arrays by degree run from 0 to M."""

    equations: NormalEquations
    log_symbol: Spectrum
    log_weights: Spectrum
    alphas: Array
    """The ladder, increasing from 0; or one value, which is held."""
    lambdas: Array
    spectra: Spectra
    """The signal and noise that were learned from the data."""

    @property
    def lmax(self) -> int:
        return len(self.log_symbol) - 1

    @property
    def data(self) -> DataSpectrum:
        return self.equations.spectrum.up_to(self.lmax)

    @property
    def log_energy(self) -> Spectrum:
        """The log of each degree's part in the data's weighted sum of squares."""
        data = self.data
        return safe_log(data.modes * data.power / data.gain)

    @property
    def regularised(self) -> Array:
        """[alpha, lambda]: false where both are 0, which an underflowing symbol does not allow."""
        return (self.alphas[:, None] > 0) | (self.lambdas > 0)

    def least(self, criterion: Array) -> tuple[float, float]:
        """The first regularised pair at which [alpha, lambda] is least, with NaN as the worst."""
        rows, columns = np.nonzero(self.regularised)
        best = np.argmin(np.nan_to_num(criterion[rows, columns], nan=np.inf, posinf=np.inf))
        return float(self.alphas[rows[best]]), float(self.lambdas[columns[best]])

    def log_filter(self, alpha: float | Array, lambda_: float | Array) -> Spectrum:
        """The log of the share of each degree that both filters together keep."""
        collocation = filters.log_collocation(self.log_symbol, alpha)
        return collocation + filters.log_smoothing(self.log_weights, lambda_)

    def kept(self, log_terms: Spectrum, power: int = 2) -> Array:
        """[alpha, lambda]: Σₖ termsₖ fₖ^power, where f is the share that the filters keep."""
        collocation, smoothing = self.on_ladders()
        return _exp(power * collocation + log_terms) @ np.exp(power * smoothing).T

    def removed(self, log_terms: Spectrum, power: Literal[1, 2] = 2) -> Array:
        """[alpha, lambda]: Σₖ termsₖ (1 − fₖ)^power, expanded into positive terms so that nothing cancels."""
        collocation, smoothing = self.on_ladders()
        terms, first = _exp(log_terms), -np.expm1(collocation)
        passed, second = np.exp(collocation), -np.expm1(smoothing).T
        if power == 1:
            return (first @ terms)[:, None] + terms * passed @ second
        return (
            (first**2 @ terms)[:, None] + 2 * terms * first * passed @ second + terms * passed**2 @ second**2
        )

    def on_ladders(self) -> tuple[Array, Array]:
        """The logs of the two filters, each over [rung, degree]."""
        return (
            filters.log_collocation(self.log_symbol, self.alphas[:, None]),
            filters.log_smoothing(self.log_weights, self.lambdas[:, None]),
        )


def safe_log(values: Array) -> Array:
    """The logarithm, which is −∞ at 0 without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def _exp(logs: Array) -> Array:
    return np.exp(np.minimum(logs, 600))


@dataclass(frozen=True)
class Choice:
    """A rule's parameters, and the criterion that decided."""

    alpha: float
    lambda_: float
    criterion: Array | None = None
    """[alpha, lambda] over the ladders, NaN where it has no value or was not needed."""
    criterion_name: str = ""
    outer_criterion: Array | None = None
    """By alpha, for a rule that chooses λ for each α first and then α."""


Rule = Callable[[Problem], Choice]
