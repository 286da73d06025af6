"""What a mission delivers of its satellites' motion: orbits, and the ranges between two of them."""

from __future__ import annotations

from dataclasses import dataclass

from shreg.sphere.arrays import Array


@dataclass(frozen=True, eq=False)
class Orbit:
    """One satellite's positions, file after file. An epoch that two files share may stand in both."""

    time: Array
    """datetime64[ns], in TAI."""
    position: Array
    """[n, 3], body-fixed, in m. NaN where it is missing."""
    velocity: Array | None
    """[n, 3], body-fixed, in m/s."""
    piece: Array
    """Whole numbers that change at each join of files, across which nothing is differentiated."""
    name: str
    kind: str = ""
    """Kinematic, reduced-dynamic or dynamic, in lower case, if the file tells."""


@dataclass(frozen=True, eq=False)
class Ranges:
    """The distance between two satellites and its derivatives, in SI, with their corrections added.

    Flagged records are NaN.
    """

    time: Array
    """datetime64[ns], in TAI."""
    range: Array
    rate: Array
    acceleration: Array
    name: str
