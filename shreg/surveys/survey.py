"""The one form in which all input reaches the solvers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shreg.running.parts import Part
from shreg.sphere.arrays import Array
from shreg.surveys.functionals import Observable
from shreg.surveys.reading.conventions import Conventions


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
class Track:
    """More points than are kept in memory, or points from several files."""

    parts: tuple[Part[Observations], ...]
    size: int
    count: int
    """Of the points that have a value."""
    weight: float
    """The sum of their weights, as they were read."""
    lowest: float
    highest: float
    """Radii."""
    sampled: Array
    """The place in the whole of each point of the sample."""
    seams: Array
    """Where in the sample each part but the first begins."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Values in SI units, and where they lie."""

    sampling: Rings | Points
    values: Array
    """Double precision: [ring, column], or one for each point. NaN where one is missing."""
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
    phrases: tuple[str, str, str]
    """The same in words: what, how many, and where."""
    conventions: Conventions
    weights: Array | None = None
    """In the shape of `values`, and 0 where they are missing. None where all count alike."""
    has_sigma: bool = False
    """Whether the weights are the inverse variances that the user stated."""
    start: int = 0
    """Of a part: the place of its first value in the whole."""
    track: Track | None = None
    """The whole, where the values above are only a sample."""

    @property
    def description(self) -> str:
        what, layout, where = self.phrases
        missing = self.size - self.count
        return f"{what}, {layout}{f' ({missing:,} missing)' if missing else ''}, {where}"

    @property
    def derivative(self) -> int:
        return self.observable.derivative if self.observable else 0

    @property
    def size(self) -> int:
        return self.track.size if self.track else self.values.size

    @cached_property
    def count(self) -> int:
        """How many values are not missing."""
        if self.track:
            return self.track.count
        return self.values.size - (int(np.isnan(self.values).sum()) if np.isnan(self.values.sum()) else 0)

    @property
    def point_weights(self) -> Array:
        return np.isfinite(self.values).astype(float) if self.weights is None else self.weights

    @property
    def stated_noise(self) -> float | None:
        """The standard deviation of a point of mean weight, where the user gave one for each."""
        if not self.has_sigma:
            return None
        return float(np.sqrt(self.count / (self.track.weight if self.track else self.point_weights.sum())))

    @property
    def parts(self) -> tuple[Part[Observations], ...]:
        return self.track.parts if self.track else (Part(self, lambda whole: whole),)

    def among(self, index: Array) -> tuple[Array, Array]:
        """For these places in the whole: which are at hand, and their places in the flattened values."""
        if self.track is None:
            own = index - self.start
            here = (own >= 0) & (own < self.values.size)
        else:
            own = np.searchsorted(self.track.sampled, index).clip(max=self.values.size - 1)
            here = self.track.sampled[own] == index
        return here, own[here]

    def map(self, change: Callable[[Observations], Observations]) -> Observations:
        """With a change made to the values at hand, and to each part when it is read."""
        if self.track is None:
            return change(self)
        parts = tuple(part.then(change) for part in self.track.parts)
        return replace(change(self), track=replace(self.track, parts=parts))
