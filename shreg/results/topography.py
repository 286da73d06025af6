"""The attraction of the rock above a body's ellipsoid, and of the sea in place of rock below it.

The expansion in powers of the relief is that of Wieczorek and Phillips (1998), as pyshtools has it.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from math import factorial

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn
from shreg.sphere import transforms
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.grids import Spacing
from shreg.surveys.reading.coordinates import locate, snap_latitudes, snap_longitudes
from shreg.surveys.reading.naming import attribute
from shreg.surveys.reading.units import LENGTH, parse_unit

BOUGUER = "bouguer_disturbance"
ROCK, SEA_WATER = 2670.0, 1030.0
"""The customary densities, in kg/m³."""
LIGHTEST = 100.0
"""In kg/m³. A lower density was meant in g/cm³."""
GRAVITATIONAL_CONSTANT = 6.6743e-11
LAST_TERM = 1e-7
"""The size, against the relief's first power, at which the expansion ends."""
HIGHEST, DEEPEST_SEA = 30e3, 12e3
"""In metres. No body's relief passes the first, nor the Earth's the second, so such values mark gaps."""
FEWEST_DEGREES = 90
"""Of the relief that enter its powers, where short waves add to the long ones."""


@dataclass(frozen=True, eq=False)
class Topography:
    """Heights in metres as [ring, column], from the north and eastward, with densities in kg/m³."""

    heights: Array
    spacing: Spacing
    first_longitude: float
    rock: float
    water: float

    @classmethod
    def of(cls, grid: xr.DataArray, body: Body, rock: float | None, water: float | None) -> Topography:
        """Only the Earth has a sea."""
        has_sea = body.name == "earth"
        if water and not has_sea:
            raise InputError(f"There is no sea on {body.name}. Leave --water-density out.")
        rock, water = ROCK if rock is None else rock, SEA_WATER * has_sea if water is None else water
        for name, density in {"rock": rock, "water": water or SEA_WATER}.items():
            if not LIGHTEST <= density < np.inf:
                raise InputError(f"--{name}-density is in kg/m³, such as 2670 or 1030, but is {density:g}.")
        spelling = attribute(grid, "units")
        unit = parse_unit(spelling) if spelling else None
        if unit is None or unit.dimension != LENGTH:
            found = f"is in {spelling!r}" if spelling else "has no unit"
            raise InputError(f"The topography {found}. Give it a length as its 'units', such as 'm' or 'km'.")
        heights, spacing, first_longitude = _global_grid(grid)
        heights *= unit.in_si * (-1 if attribute(grid, "positive").lower() == "down" else 1)
        if gaps := np.count_nonzero(~np.isfinite(heights)):
            raise InputError(f"The topography has gaps at {gaps:,} nodes. Fill them, the sea floor too.")
        if (worst := abs(heights).max()) > (DEEPEST_SEA if has_sea else HIGHEST):
            raise InputError(
                f"The topography reaches {worst:.6g} m from zero, as no relief of {body.name} does. Give "
                "heights and not radii, check the unit, and fill any gaps that such a value marks."
            )
        return cls(heights, spacing, first_longitude, float(rock), float(water))

    def stokes(self, body: Body, lmax: int) -> Array:
        """The coefficients of the masses' potential, with the body's constants."""
        limit = min(self.spacing.limit, (self.heights.shape[1] - 1) // 2)
        if limit < lmax:
            warn(
                f"The topography holds degrees to {limit}, so its attraction is missing from there to "
                f"{lmax}. Give a finer grid, or --degrees :{limit}."
            )
        degree = min(limit, max(2 * lmax, FEWEST_DEGREES))
        rows = 2 * (max(degree, lmax) + 1)
        # The expansion takes geocentric rings, and a topography's latitudes are geodetic.
        colatitude, flattening = np.arange(rows) * np.pi / rows, getattr(body.ellipsoid, "flattening", 0)
        geodetic = np.arctan2((1 - flattening) ** 2 * np.sin(colatitude), np.cos(colatitude))
        level = body.geocentric(90 - np.degrees(geodetic), 0.0)[1][:, None] * np.ones(2 * rows)

        def below(heights: Array) -> Array:
            relief = self.spacing.analyse(heights, degree, self.first_longitude)
            return _filled(level + transforms.synthesise(relief, geodetic, 2 * rows), body, lmax)

        ellipsoid = _filled(level, body, lmax)
        cilm = self.rock * (below(self.heights) - ellipsoid)
        if self.water and self.heights.min() < 0:
            cilm += self.water * (ellipsoid - below(np.minimum(self.heights, 0)))
        return cilm


def _filled(radii: Array, body: Body, lmax: int) -> Array:
    """The Stokes coefficients of a shape of unit density, from its radii on a Driscoll–Healy grid."""
    from pyshtools.gravmag import CilmPlusDH  # slow to import

    mass, reach = body.gm / GRAVITATIONAL_CONSTANT, (lmax + 3) * np.ptp(radii) / body.radius
    powers = next(n for n in count(3) if reach**n / factorial(n + 1) < LAST_TERM)
    cilm = np.zeros((2, lmax + 1, lmax + 1))
    if reach:
        cilm, mean_radius = CilmPlusDH(radii, powers, mass, 1.0, lmax=lmax)
        cilm *= (mean_radius / body.radius) ** np.arange(lmax + 1)[:, None]
    # The expansion leaves out the sphere of the mean radius.
    cilm[0, 0, 0] = 4 / 3 * np.pi * Spacing("DH", len(radii)).weights @ np.mean(radii**3, axis=1) / mass
    return np.asarray(cilm)


def _global_grid(grid: xr.DataArray) -> tuple[Array, Spacing, float]:
    """The values from the north and eastward, their spacing, and the first longitude in radians."""
    located = locate(grid)
    if not located.is_grid:
        raise InputError("The topography is a set of points. Give a global grid over lat and lon.")
    lat, lon = located.lat.degrees, located.lon.degrees
    rings = np.argsort(-lat.values)
    spacing = snap_latitudes(lat.values[rings], located.lat.rounding)[1]
    exact, meridians = snap_longitudes(lon.values, located.lon.rounding) or (lon.values, 0)
    columns = np.unique(np.round((exact - exact[0]) / 360 * meridians) % max(meridians, 1), True)[1]
    if spacing is None or len(columns) != meridians:
        raise InputError(
            f"The topography is regional or unevenly spaced: it spans {lon.values.min():g}/"
            f"{lon.values.max():g}/{lat.values.min():g}/{lat.values.max():g}. Give an even, global grid."
        )
    values = located.data.transpose(*lat.dims, *lon.dims).to_numpy()
    return values[np.ix_(rings, columns)].astype(float), spacing, float(np.radians(exact[0] % 360))
