"""The models of a survey's noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shreg.sphere.arrays import Array


@dataclass(frozen=True, eq=False)
class IndependentNoise:
    """Noise that is independent from value to value."""

    weights: Array | None = None
    """In the shape of the values, and 0 where they are missing. None where all count alike."""
    stated: bool = False
    """Whether the weights are inverse variances in SI units, and not only in proportion to them."""
    level: float = 1.0
    """Its standard deviation over that of its data set, whose components may differ."""
    given: Any = None
    """The level or the spectrum that the user stated for its data set, in the input's unit."""

    def subset(self, rows: Array) -> IndependentNoise:
        return self if self.weights is None else replace(self, weights=self.weights[rows])


@dataclass(frozen=True, eq=False)
class StripedNoise:
    """Of coefficients. Within an order, degrees of one parity are correlated, which shows as stripes."""

    sigma: Array
    """[order, degree], for cosine and sine alike."""
    correlation: Array
    """By order, between degrees two apart. It falls as a power of their distance."""
    uncorrelated: Array
    """By order, the share of the variance that has no correlation."""
    floor: Array | None = None
    """[order, degree]: a further variance with no correlation."""

    def blocks(self, first: int, last: int) -> Iterator[tuple[int, slice]]:
        """Each order with the degrees of one parity."""
        for order in range(last + 1):
            lowest = max(order, first)
            for start in range(lowest, min(lowest + 1, last) + 1):
                yield order, slice(start, last + 1, 2)

    def covariance(self, order: int, degrees: slice) -> Array:
        sigma, share = self.sigma[order, degrees], self.uncorrelated[order]
        apart = np.abs(np.subtract.outer(*[np.arange(len(sigma))] * 2))
        correlation = (1 - share) * self.correlation[order] ** apart + share * (apart == 0)
        return np.outer(sigma, sigma) * correlation + (
            0 if self.floor is None else np.diag(self.floor[order, degrees])
        )
