"""The part of the globe that a map shows, and the projection that suits it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shreg.pictures import projection
from shreg.pictures.projection import about
from shreg.sphere.arrays import Array

POLAR, TROPICAL = 75, 15
"""Latitudes. A ring that passes the first and keeps clear of the second is drawn about its pole."""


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
        centre = projection.middle_of_region(lon)
        if gridded:
            south, north = projection.rows(lat).edges[[0, -1]]
            west, east = projection.columns(lon, centre or 0).edges[[0, -1]]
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
            return projection.equal_earth(lat, lon)
        if self._reaches_pole and self._clear_of_equator:
            pole = np.copysign(90, self.north)
            return projection.albers(lat, lon, pole, pole)
        # Standard parallels a sixth in from the edges spread the distortion evenly (Snyder 1987).
        inset = (self.north - self.south) / 6
        return projection.albers(lat, lon, self.south + inset, self.north - inset)

    def holds(self, lat: Array, lon: Array) -> Array:
        return (self.south <= lat) & (lat <= self.north) & (abs(about(lon, self.centre)) <= self.width / 2)

    def outline(self) -> Array:
        """[node, x or y]."""
        lon, lat = np.linspace(-0.5, 0.5, 181) * self.width, np.linspace(self.south, self.north, 181)
        if self.is_cap:
            return np.column_stack(self.project(min(self.south, self.north, key=abs), lon))
        sides = (lat[0], lon), (lat, lon[-1]), (lat[-1], lon[::-1]), (lat[::-1], lon[0])
        return np.vstack([np.column_stack(self.project(*side)) for side in sides])
