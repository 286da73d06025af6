"""What a solution says that the satellite should have seen."""

from __future__ import annotations

from dataclasses import dataclass

from shreg.sphere import solid
from shreg.sphere.arrays import Array, Coefficients
from shreg.surveys.survey import Observations, Points


@dataclass(frozen=True, eq=False)
class Prediction:
    """The coefficients of the observable on a sphere."""

    coefficients: Coefficients
    radius: float

    def residual(self, observations: Observations) -> Array:
        """The values at hand less their prediction."""
        sampling = observations.sampling
        ratio = sampling.radius / self.radius
        decay, where = (
            ratio ** (observations.derivative + 1),
            (sampling.colatitude, ratio, sampling.longitude),
        )
        if isinstance(sampling, Points):
            return observations.values - solid.at_points(self.coefficients, *where) / decay
        return observations.values - solid.on_rings(self.coefficients, *where) / decay[:, None]
