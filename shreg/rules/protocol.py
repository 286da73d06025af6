"""What a rule is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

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
