"""The part of the globe that a map shows, in one of two equal-area projections.

Equal Earth shows the globe. Albers's conic shows regions, and about a pole it is Lambert's azimuthal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from shreg.sphere.arrays import Array

_NORTHING = Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
"""Of Šavrič, Patterson and Jenny's Equal Earth."""
_STRAIGHT = 2.0
"""Degrees. A longer edge of a cell is divided, so that it can curve."""
POLAR, TROPICAL = 75, 15
"""Latitudes. A ring that passes the first and keeps clear of the second is drawn about its pole."""


def equal_earth(lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array]:
    """x and y, with the areas of the unit sphere. `lon` runs from −180° to 180° about the map's centre."""
    scale = np.sqrt(3) / 2
    theta = np.arcsin(scale * np.sin(np.radians(lat)))
    x = np.radians(lon) * np.cos(theta) / (scale * _NORTHING.deriv()(theta))
    return x, _NORTHING(theta) + np.zeros_like(x)


def albers(lat: ArrayLike, lon: ArrayLike, first: float, second: float) -> tuple[Array, Array]:
    """Albers's conic, likewise. With both standard parallels at a pole it is Lambert's azimuthal."""
    one, other = np.sin(np.radians([first, second]))
    cone = (one + other) / 2
    cone = np.copysign(max(abs(cone), 1e-5), cone)  # about the equator it opens into a cylinder
    radius = np.sqrt(np.maximum(1 + one * other - 2 * cone * np.sin(np.radians(lat)), 0)) / cone
    angle = cone * np.radians(lon)
    return radius * np.sin(angle), 1 / cone - radius * np.cos(angle)


def about(lon: ArrayLike, centre: float) -> Array:
    """Longitudes east of `centre`, from −180° up to 180°."""
    return (np.asarray(lon, float) - centre + 180) % 360 - 180


@dataclass(frozen=True)
class Strips:
    """One axis of a mesh."""

    edges: Array
    source: Array
    """The grid's row or column that each strip shows, or −1 where it has none."""

    def at(self, places: Array) -> Array:
        """`source` at each place."""
        return np.pad(self.source, 1, constant_values=-1)[np.searchsorted(self.edges, places, "right")]


def rows(lat: Array) -> Strips:
    """From south to north, for latitudes in any order."""
    centres, index = distinct(lat)
    gaps = np.diff(centres, prepend=-np.inf, append=np.inf)
    low, high = _extents(centres, gaps)
    # Gauss–Legendre rows end three quarters of a step from the pole.
    if centres[0] + 90 < 0.9 * (high[0] - low[0]):
        low[0] = -90
    if 90 - centres[-1] < 0.9 * (high[-1] - low[-1]):
        high[-1] = 90
    return _strips(low, high, index, 90)


def columns(lon: Array, centre: float) -> Strips:
    """From west to east of `centre`. A cell on the map's edge shows on both sides."""
    centres, index = distinct(about(lon, centre))
    low, high = _extents(centres, np.diff(centres, prepend=centres[-1] - 360, append=centres[0] + 360))
    turns = np.array([[-360], [0], [360]])
    return _strips((low + turns).ravel(), (high + turns).ravel(), np.tile(index, 3), 180)


def middle_of_region(lon: Array) -> float | None:
    """The central longitude of columns that leave a quarter of the globe or more empty."""
    centres = np.unique(about(lon, 0))
    gaps = np.diff(centres, append=centres[0] + 360)
    widest = int(gaps.argmax())
    if gaps[widest] < 90 or (len(gaps) > 1 and np.ptp(gaps) < 1):
        return None
    return float(about(centres[widest] + gaps[widest] / 2 + 180, 0))


def distinct(values: Array) -> tuple[Array, Array]:
    """In increasing order, and where each stood."""
    # Rounded, since a repeated meridian may differ from its twin in the last digits.
    return np.unique(np.round(np.asarray(values, float), 4), return_index=True)


def _extents(centres: Array, gaps: Array) -> tuple[Array, Array]:
    """Cells meet half-way, except across a gap far wider than the one on their other side."""
    before, after = gaps[:-1], gaps[1:]
    if len(centres) == 1:
        return centres - 0.5, centres + 0.5
    return (
        centres - np.where(before > 2.9 * after, after, before) / 2,
        centres + np.where(after > 2.9 * before, before, after) / 2,
    )


def _strips(low: Array, high: Array, index: Array, end: float) -> Strips:
    edges = np.unique(np.round(np.clip(np.concatenate([low, high]), -end, end), 7))
    pieces = np.ceil(np.diff(edges) / _STRAIGHT).astype(int)
    edges = np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), edges)
    middles = (edges[:-1] + edges[1:]) / 2
    cell = np.searchsorted(low, middles) - 1
    source = np.where((cell >= 0) & (middles < high[cell]), index[cell], -1)
    first, last = np.flatnonzero(source >= 0)[[0, -1]]
    return Strips(edges[first : last + 2], source[first : last + 1])


@dataclass(frozen=True)
class Frame:
    """A box of latitudes and longitudes, in degrees."""

    south: float = -90
    north: float = 90
    centre: float = 0
    width: float = 360

    @classmethod
    def between(cls, west: float, east: float, south: float, north: float) -> Frame:
        """A full ring is centred on Greenwich, and takes in the pole that it surrounds."""
        if east - west < 360 - 1e-6:
            return cls(south, north, (west + east) / 2, east - west)
        if south >= TROPICAL and north >= POLAR:
            return cls(south, 90)
        return cls(-90, north) if north <= -TROPICAL and south <= -POLAR else cls(south, north)

    @classmethod
    def around(cls, lat: Array, lon: Array, gridded: bool = True) -> Frame:
        """That of a grid's cells or of points; the globe if they leave little of it out."""
        centre = middle_of_region(lon)
        if gridded:
            south, north = rows(lat).edges[[0, -1]]
            west, east = columns(lon, centre or 0).edges[[0, -1]]
        else:
            west, east = np.sort(about(lon, centre or 0))[[0, -1]]
            margin = 0.05 * max(np.ptp(lat), 0 if centre is None else east - west) or 1.0
            south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
            west, east = west - margin, east + margin
        if centre is not None:
            return cls.between(centre + west, centre + east, south, north)
        return cls() if north - south >= 120 else cls.between(-180, 180, south, north)

    @property
    def is_globe(self) -> bool:
        return self.width == 360 and self.north - self.south == 180

    @property
    def is_cap(self) -> bool:
        return self.width == 360 and self._clear_of_equator and self._reaches_pole

    @property
    def is_conic(self) -> bool:
        """A larger frame would bend too far, and is in Equal Earth."""
        if self._clear_of_equator:
            return self._reaches_pole or self.width <= 240
        return self.north - self.south <= 100 and self.width <= 120

    @property
    def _clear_of_equator(self) -> bool:
        return self.south >= TROPICAL or self.north <= -TROPICAL

    @property
    def _reaches_pole(self) -> bool:
        return self.south == -90 or self.north == 90

    def project(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array]:
        """x and y, with the areas of the unit sphere. `lon` counts from the centre."""
        if not self.is_conic:
            return equal_earth(lat, lon)
        if self._reaches_pole and self._clear_of_equator:
            pole = np.copysign(90, self.north)
            return albers(lat, lon, pole, pole)
        # Standard parallels a sixth in from the edges spread the distortion evenly (Snyder 1987).
        inset = (self.north - self.south) / 6
        return albers(lat, lon, self.south + inset, self.north - inset)

    def holds(self, lat: Array, lon: Array) -> Array:
        return (self.south <= lat) & (lat <= self.north) & (abs(about(lon, self.centre)) <= self.width / 2)

    def outline(self) -> Array:
        """[node, x or y]."""
        lon, lat = np.linspace(-0.5, 0.5, 181) * self.width, np.linspace(self.south, self.north, 181)
        if self.is_cap:
            return np.column_stack(self.project(min(self.south, self.north, key=abs), lon))
        sides = (lat[0], lon), (lat, lon[-1]), (lat[-1], lon[::-1]), (lat[::-1], lon[0])
        return np.vstack([np.column_stack(self.project(*side)) for side in sides])
