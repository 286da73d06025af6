"""What a rule is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shreg import filters
from shreg.arrays import Array, Spectrum
from shreg.solvers.protocol import Solver
from shreg.spectra.learned import Spectra


@dataclass(frozen=True)
class Problem:
    """The choice of α and λ for one data set. Arrays by degree run from 0 to M."""

    solver: Solver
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

    def log_filter(self, alpha: float | Array, lambda_: float | Array) -> Spectrum:
        """The log of the share of each degree that both filters together keep."""
        collocation = filters.log_collocation(self.log_symbol, alpha)
        return collocation + filters.log_smoothing(self.log_weights, lambda_)

    def kept(self, log_terms: Spectrum, power: int = 2) -> Array:
        """[alpha, lambda]: Σₖ termsₖ fₖ^power, where f is the share that the filters keep."""
        collocation, smoothing = self._on_ladders()
        return _exp(power * collocation + log_terms) @ np.exp(power * smoothing).T

    def removed(self, log_terms: Spectrum) -> Array:
        """[alpha, lambda]: Σₖ termsₖ (1 − fₖ)², expanded into positive terms so that nothing cancels."""
        collocation, smoothing = self._on_ladders()
        terms, first = _exp(log_terms), -np.expm1(collocation)
        passed, second = np.exp(collocation), -np.expm1(smoothing).T
        return (
            (first**2 @ terms)[:, None] + 2 * terms * first * passed @ second + terms * passed**2 @ second**2
        )

    def _on_ladders(self) -> tuple[Array, Array]:
        return (
            filters.log_collocation(self.log_symbol, self.alphas[:, None]),
            filters.log_smoothing(self.log_weights, self.lambdas[:, None]),
        )


def _exp(logs: Array) -> Array:
    return np.exp(np.minimum(logs, 600))


@dataclass(frozen=True)
class Choice:
    """A rule's parameters, and the criterion that it minimised."""

    alpha: float
    lambda_: float
    criterion: Array | None = None
    """[alpha, lambda] over the ladders, NaN where it has no value or was not needed."""
    criterion_name: str = ""
    outer_criterion: Array | None = None
    """By alpha, for a rule that chooses λ for each α first and then α."""


Rule = Callable[[Problem], Choice]
