"""The uniform norm of a filter by degree that is applied to data through a cubature.

It is the maximum over t of L(t) = Σᵢ ωᵢ |K(t, tᵢ)|, with K = Σₖ (2k + 1) factorₖ Pₖ and weights that
sum to 1. L has many local maxima, so many points are tried and the best few are climbed from. The
search reads K from a table; the value that is returned is evaluated in full.
"""

from dataclasses import dataclass

import numpy as np

from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import modes

WORK = 4e7
"""How many values of K the first pass may read: L repeats itself, so a large cubature is sampled."""
BLOCK = 2**16
"""How many values of K are held at once, which keeps them in the cache."""
COMPASS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])


@dataclass(frozen=True)
class Peak:
    """The largest value of L that was found, and its place in radians."""

    value: float
    colatitude: float
    longitude: float


def norm_on_rings(
    factor: Spectrum, colatitude: Array, shares: Array, columns: int, first_longitude: float = 0.0
) -> Peak:
    """For rings at increasing colatitudes, each with its share of the sphere and equally spaced points.

    L repeats from column to column and is even about each, so half a column's width is searched.
    """
    longitude = 2 * np.pi * np.arange(columns) / columns
    total = _Sum(factor, *np.broadcast_arrays(colatitude[:, None], longitude, shares[:, None] / columns))
    # Quarter steps between the rings and out to the poles.
    edges = np.unique(np.concatenate([[0], colatitude, [np.pi]]))
    cells = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(4) / 4
    if np.allclose(colatitude, np.pi - colatitude[::-1]) and np.allclose(shares, shares[::-1]):
        cells = cells[: len(cells) // 2 + 1]
    else:
        cells = np.vstack([cells, np.full(4, np.pi)])
    # Away from the poles L changes slowly from one cell to the next, so few are tried there.
    count = max(int(WORK / (12 * total.size)), 10)
    if count < len(cells):
        picked = np.round((len(cells) - 1) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2).astype(int)
        cells = cells[np.union1d(picked, [1, 2, len(cells) - 3, len(cells) - 2])]
    tried = np.stack(np.meshgrid(cells.ravel(), np.pi / columns * np.arange(3) / 2), axis=-1).reshape(-1, 2)
    peak = total.maximum(tried, np.pi / len(edges) / 8)
    return Peak(peak.value, peak.colatitude, peak.longitude + first_longitude)


def norm_on_points(factor: Spectrum, colatitude: Array, longitude: Array, shares: Array) -> Peak:
    """For any points, with shares that sum to 1."""
    total = _Sum(factor, colatitude, longitude, shares)
    count = int(np.clip(WORK / total.size, 200, 30 * total.size + 200))
    steps = np.arange(count)
    spiral = np.column_stack([np.arccos(1 - 2 * steps / (count - 1)), np.pi * (3 - np.sqrt(5)) * steps])
    heaviest = np.argsort(-shares, kind="stable")[: count // 2]
    tried = np.vstack([spiral, np.column_stack([colatitude, longitude])[heaviest]])
    return total.maximum(tried, np.sqrt(np.pi / count))


class _Sum:
    """L, at places given as rows of colatitude and longitude."""

    def __init__(self, factor: Spectrum, colatitude: Array, longitude: Array, shares: Array) -> None:
        self.series = factor * modes(len(factor) - 1)
        self.points = _vectors(colatitude.ravel(), longitude.ravel())
        self.shares, self.size = shares.ravel(), shares.size
        self.samples = max(2**17, 256 * len(factor))
        middles = (np.arange(self.samples) + 0.5) * np.pi / self.samples
        self.table = np.abs(transforms.zonal_sum(self.series, middles))

    def maximum(self, tried: Array, step: float) -> Peak:
        starts = int(np.clip(WORK / (100 * self.size), 2, 24))
        best = tried[np.argsort(-self._tabulated(tried), kind="stable")[:starts]]
        peaks = [self._exact(*self._climb(place, step)) for place in best]
        return max(peaks, key=lambda peak: peak.value)

    def _climb(self, place: Array, step: float) -> Array:
        value, smallest = self._tabulated(place[None])[0], step / 32
        while step >= smallest:
            around = place + step * COMPASS / [1, max(abs(np.sin(place[0])), step)]
            values = self._tabulated(around)
            if values.max() > value:
                place, value = around[values.argmax()], values.max()
            else:
                step /= 2
        return place

    def _tabulated(self, places: Array) -> Array:
        vectors, sums = _vectors(*places.T).T, np.zeros(len(places))
        rows = max(BLOCK // self.size, 1)
        for row in range(0, len(places), rows):
            for start in range(0, self.size, BLOCK):
                angle = vectors[row : row + rows] @ self.points[:, start : start + BLOCK]
                np.arccos(np.clip(angle, -1, 1, out=angle), out=angle)
                angle *= self.samples / np.pi
                kernel = self.table.take(angle.astype(np.intp), mode="clip")
                sums[row : row + rows] += np.einsum("ij,j->i", kernel, self.shares[start : start + BLOCK])
        return sums

    def _exact(self, colatitude: float, longitude: float) -> Peak:
        x, y, z = vector = _vectors(colatitude, longitude)
        angle = np.arccos(np.clip(vector @ self.points, -1, 1))
        value = self.shares @ np.abs(transforms.zonal_sum(self.series, angle))
        return Peak(float(value), float(np.arctan2(np.hypot(x, y), z)), float(np.arctan2(y, x)))


def _vectors(colatitude: Array | float, longitude: Array | float) -> Array:
    sine = np.sin(colatitude)
    return np.array([sine * np.cos(longitude), sine * np.sin(longitude), np.cos(colatitude)])
