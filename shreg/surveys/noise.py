"""What is known of a survey's noise before it is learned."""

from __future__ import annotations

from dataclasses import dataclass, replace

from shreg.sphere.arrays import Array


@dataclass(frozen=True, eq=False)
class IndependentNoise:
    """Noise that is independent from value to value."""

    weights: Array | None = None
    """In the shape of the values, and 0 where they are missing. None where all count alike."""
    stated: bool = False
    """Whether the weights are inverse variances in SI units, and not only in proportion to them."""

    def subset(self, rows: Array) -> IndependentNoise:
        return self if self.weights is None else replace(self, weights=self.weights[rows])
