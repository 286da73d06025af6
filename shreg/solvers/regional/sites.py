"""A region's values as one list."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shreg.running import limits
from shreg.running.parts import map_parts
from shreg.solvers.rings import area_weights
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.surveys.samplings import Rings
from shreg.surveys.survey import Survey


@dataclass(frozen=True, eq=False)
class Sites:
    """The values that are not missing. The arrays have one entry for each."""

    colatitude: Array
    longitude: Array
    log_ratio: Array
    """Of its radius over the solver's."""
    value: Array
    weight: Array
    """ω. Their sum is the region's share of the sphere."""
    cell: Array
    """Its own share of the sphere, so that white noise has a variance in proportion to cell / ω."""
    radius: float
    derivative: int
    rings: Rings | None
    """The grid, if they lie on one."""

    @classmethod
    def of(cls, surveys: Sequence[Survey]) -> Sites:
        (survey,) = surveys
        limits.require_memory(200 * survey.count, f"A region of {survey.count:,} values", "Thin them.")
        colatitude, longitude, radius, value, relative, cell = np.hstack(
            list(map_parts(_listed, survey.parts, "Reading the points"))
        )
        rings = survey.sampling if isinstance(survey.sampling, Rings) else None
        if rings is None:
            assert survey.coverage
            cell *= survey.coverage.area / len(cell)
        weight = cell * relative / relative.mean()
        mean = float(np.average(radius, weights=weight))
        log_ratio = np.log(radius / mean) * (np.ptp(radius) > 1e-12 * mean)
        return cls(
            colatitude, longitude, log_ratio, value, weight, cell, mean, survey.functional.derivative, rings
        )

    @property
    def size(self) -> int:
        return len(self.value)

    @cached_property
    def direction(self) -> Array:
        """[site, axis]: unit vectors."""
        sine = np.sin(self.colatitude)
        return np.column_stack(
            [sine * np.cos(self.longitude), sine * np.sin(self.longitude), np.cos(self.colatitude)]
        )

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """On a grid: its ring, counted among those that have values, and its column."""
        assert self.rings
        steps = (self.longitude - self.rings.first_longitude) * self.rings.columns / (2 * np.pi)
        return np.unique(self.colatitude, return_inverse=True)[1], steps.round().astype(int)

    def density(self, lmax: int) -> Coefficients:
        """Of the weight over the sphere."""
        return transforms.adjoint_points(self.weight, self.colatitude, self.longitude, lmax)


def _listed(survey: Survey) -> Array:
    sampling, weights = survey.sampling, survey.weights
    where = np.nonzero(weights)
    cell = np.ones(len(weights))
    if isinstance(sampling, Rings):
        cell = area_weights(sampling.colatitude) / sampling.columns
    rows = where[0]
    place = sampling.colatitude[rows], sampling.longitude[where[-1]], sampling.radius[rows]
    return np.array([*place, survey.values[where], weights[where], cell[rows]])
