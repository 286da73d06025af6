"""Where a survey's values lie: geocentric, in radians and metres."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from shreg.sphere import solid
from shreg.sphere.arrays import Array, Coefficients


@dataclass(frozen=True, eq=False)
class Rings:
    """Rings of latitude from north to south, each with its own radius. Values are [ring, column]."""

    colatitude: Array
    radius: Array
    first_longitude: float
    """The columns run east from it in equal steps round the whole circle, none repeated."""
    columns: int

    @property
    def longitude(self) -> Array:
        return self.first_longitude + 2 * np.pi * np.arange(self.columns) / self.columns

    @property
    def is_spherical(self) -> bool:
        return bool(np.ptp(self.radius) <= 1e-14 * self.radius[0])

    def subset(self, rows: Array) -> Rings:
        return replace(self, colatitude=self.colatitude[rows], radius=self.radius[rows])

    def by_row(self, values: Array) -> Array:
        """One value for each ring, in a shape that broadcasts against the survey's."""
        return values[:, None]

    def synthesise(self, coefficients: Coefficients, radius: float) -> Array:
        """Σₖ (radius / r)ᵏ Σₘ cₖₘ Yₖₘ."""
        return solid.on_rings(coefficients, self.colatitude, self.radius / radius, self.longitude)


@dataclass(frozen=True, eq=False)
class Points:
    """Scattered points. The methods are those of `Rings`, with a point for each row."""

    colatitude: Array
    longitude: Array
    radius: Array
    cubature: Array | None = None
    """The user's positive weights, scaled to a sum of 1."""
    time: Array | None = None
    """In seconds from any origin, in any order. It makes the points a series."""
    attitude: Array | None = None
    """[x, y, z, w; point]: the quaternions of an instrument, as they were read."""

    @property
    def is_spherical(self) -> bool:
        return bool(np.ptp(self.radius) <= 1e-12 * self.radius[0])

    def subset(self, rows: Array) -> Points:
        time = None if self.time is None else self.time[rows]
        attitude = None if self.attitude is None else self.attitude[:, rows]
        return Points(self.colatitude[rows], self.longitude[rows], self.radius[rows], None, time, attitude)

    def by_row(self, values: Array) -> Array:
        return values

    def synthesise(self, coefficients: Coefficients, radius: float) -> Array:
        return solid.at_points(coefficients, self.colatitude, self.radius / radius, self.longitude)


Sampling: TypeAlias = Rings | Points
