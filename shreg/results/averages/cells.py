"""A basin as cells of latitude and longitude, and the coefficients that average a field over it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from shreg.sphere import solid, transforms
from shreg.sphere.arrays import Array, Coefficients


@dataclass(frozen=True)
class Cells:
    """Edges are in degrees and increase."""

    lat: Array
    lon: Array
    share: Array
    """[row, column]: how much of each cell belongs to the basin."""

    @cached_property
    def areas(self) -> Array:
        """Of those parts, on the unit sphere."""
        return self.share * np.outer(np.diff(np.sin(np.radians(self.lat))), np.diff(np.radians(self.lon)))

    def spread(self, count: int) -> tuple[Array, Array]:
        """Latitudes and longitudes of points that each stand for as much of the basin."""
        summed = np.cumsum(self.areas)
        # Steps of the golden ratio, unlike even ones, cannot fall into step with the rows.
        picks = np.searchsorted(summed, (0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1 * summed[-1])
        rows, columns = np.unravel_index(picks, self.share.shape)
        return (self.lat[rows] + self.lat[rows + 1]) / 2, (self.lon[columns] + self.lon[columns + 1]) / 2

    def rings(self, lmax: int) -> tuple[Array, Array]:
        """Latitudes, and weights on evenly spaced longitudes from 0, that give the mean up to a degree.

        Cells are integrated, since a mask may be coarser than the field: exactly along the rows, and by
        Gauss's rule across them.
        """
        rows, order = np.flatnonzero(self.share.any(axis=1)), np.arange(lmax + 1)
        edges = np.radians(self.lon)
        width, middle = np.diff(edges)[:, None], (edges[:-1] + edges[1:])[:, None] / 2
        waves = width * np.sinc(order * width / (2 * np.pi)) * np.exp(-1j * order * middle)
        along = transforms.from_fourier((self.share[rows] @ waves.view(float)).view(complex), 2 * lmax + 2)
        half = np.diff(self.lat)[rows, None] / 2
        nodes, weights = leggauss(2 + int(lmax * np.radians(half.max()) + 0.8))
        lat = self.lat[rows, None] + half * (1 + nodes)
        along = along.repeat(len(nodes), axis=0) * (half * weights * np.cos(np.radians(lat))).reshape(-1, 1)
        return lat.ravel(), along / along.sum()


def kernel(weights: Array, colatitude: Array, ratio: Array, lmax: int) -> Coefficients:
    """h, such that h·c is the weighted sum of Σₖ ratio⁻ᵏ Σₘ cₖₘ Yₖₘ over rings."""
    nodes = solid.RadialNodes.spanning(ratio.min(), ratio.max(), lmax)
    terms = (
        transforms.adjoint(weights * share[:, None], colatitude, lmax) * np.exp(-np.arange(lmax + 1) * log)
        for log, share in nodes.shares(ratio)
    )
    return np.asarray(sum(terms))
