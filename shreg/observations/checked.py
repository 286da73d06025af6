"""The one form in which all input reaches the solvers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shreg.arrays import Array
from shreg.observables import Observable
from shreg.observations.conventions import Conventions


@dataclass(frozen=True, eq=False)
class Rings:
    """Rings of latitude, each with its own radius and the same equally spaced longitudes."""

    colatitude: Array
    """Geocentric, in radians, strictly increasing."""
    radius: Array
    """From the centre of mass, in metres, for each ring."""
    first_longitude: float
    """In radians. The columns run east from it round the whole circle, none repeated."""
    columns: int

    @property
    def longitude(self) -> Array:
        return self.first_longitude + 2 * np.pi * np.arange(self.columns) / self.columns


@dataclass(frozen=True, eq=False)
class Points:
    """Scattered points, geocentric, in radians and metres."""

    colatitude: Array
    longitude: Array
    radius: Array
    cubature: Array | None = None
    """The user's positive weights, scaled to a sum of 1."""


@dataclass(frozen=True, eq=False)
class Axes:
    """A grid's latitudes and longitudes in degrees, in the user's order and with any repeats."""

    lat: Array
    lon: Array
    exact_lat: Array
    """`lat` with any rounding in the file undone. Maps are computed here and labelled with `lat`."""
    exact_lon: Array


@dataclass(frozen=True, eq=False)
class Observations:
    """Values in SI units, and where they lie."""

    sampling: Rings | Points
    values: Array
    """Double precision: [ring, column], or one for each point."""
    observable: Observable | None
    """None where the user gives the symbol, and the numbers are used as they are."""
    unit_in_si: float
    """The input's unit, in which the noise is given and reported."""
    units: str
    """That unit as UDUNITS spells it."""
    axes: Axes | None
    """Where the input is a grid."""
    provenance: dict[str, str | float]
    """What the input was taken to be, by flag name, for the result's attributes."""
    description: str
    """The same in one line, for the summary."""
    conventions: Conventions
