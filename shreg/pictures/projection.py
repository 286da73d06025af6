"""The Equal Earth projection, and the mesh that a grid becomes in it."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from shreg.sphere.arrays import Array

_NORTHING = Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
"""Of Šavrič, Patterson and Jenny's Equal Earth."""
_STRAIGHT = 2.0
"""Degrees. A longer edge of a cell is divided, so that it can curve."""


def project(lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array]:
    """x and y, with the areas of the unit sphere. `lon` runs from −180° to 180° about the map's centre."""
    scale = np.sqrt(3) / 2
    theta = np.arcsin(scale * np.sin(np.radians(lat)))
    x = np.radians(lon) * np.cos(theta) / (scale * _NORTHING.deriv()(theta))
    return x, _NORTHING(theta) + np.zeros_like(x)


def about(lon: ArrayLike, centre: float) -> Array:
    """Longitudes east of `centre`, from −180° up to 180°."""
    return (np.asarray(lon, float) - centre + 180) % 360 - 180


@dataclass(frozen=True)
class Strips:
    """One axis of a mesh."""

    edges: Array
    source: Array
    """The grid's row or column that each strip shows, or −1 where it has none."""


def rows(lat: Array, most: int) -> Strips:
    """From south to north, for latitudes in any order, thinned to `most`."""
    centres, index = _distinct(lat, most)
    gaps = np.diff(centres, prepend=-np.inf, append=np.inf)
    low, high = _extents(centres, gaps)
    # Gauss–Legendre rows end three quarters of a step from the pole.
    if centres[0] + 90 < 0.9 * (high[0] - low[0]):
        low[0] = -90
    if 90 - centres[-1] < 0.9 * (high[-1] - low[-1]):
        high[-1] = 90
    return _strips(low, high, index, 90)


def columns(lon: Array, centre: float, most: int) -> Strips:
    """From west to east of `centre`, thinned to `most`. A cell on the map's edge shows on both sides."""
    centres, index = _distinct(about(lon, centre), most)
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


def _distinct(values: Array, most: int) -> tuple[Array, Array]:
    # Rounded, since a repeated meridian may differ from its twin in the last digits.
    centres, index = np.unique(np.round(np.asarray(values, float), 4), return_index=True)
    kept = np.linspace(0, len(index) - 1, min(len(index), most)).round().astype(int)
    return centres[kept], index[kept]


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
