"""A and its adjoint at some of a region's sites, for several fields at once.

Fields are [order, degree, field], and values [field, site].
"""

from typing import Protocol

import numpy as np
import scipy.fft

from shreg.running.threads import in_threads, threads
from shreg.solvers.blocks import BATCH
from shreg.solvers.regional.sites import Sites
from shreg.sphere import legendre, transforms
from shreg.sphere.arrays import Array
from shreg.sphere.solid import RadialNodes
from shreg.surveys.samplings import Rings

TABLED_BYTES = 500e6
"""The most that a table of harmonics may take. Beyond it a grid is taken as points, which is slower."""


class Operator(Protocol):
    def __call__(self, fields: Array) -> Array: ...

    def adjoint(self, values: Array) -> Array: ...


def operator(sites: Sites, index: Array, lmax: int, tolerance: float) -> Operator:
    if sites.rings and 4 * lmax**2 * len(np.unique(sites.colatitude[index])) < TABLED_BYTES:
        return OnRings(sites, sites.rings, index, lmax)
    return AtPoints(sites, index, lmax, tolerance)


class OnRings:
    """By a table of harmonics, which serves all the fields in one product and needs no radial nodes."""

    def __init__(self, sites: Sites, rings: Rings, index: Array, lmax: int) -> None:
        colatitude, first, row = np.unique(sites.colatitude[index], return_index=True, return_inverse=True)
        ratio, orders = np.exp(sites.log_ratio[index[first]]), np.arange(lmax + 1)
        # A finer circle holds the orders that the grid's own would fold.
        self.columns = rings.columns * (2 * lmax // rings.columns + 1)
        self.column, self.row = sites.cells[1][index] * (self.columns // rings.columns), row
        self.turn = np.exp(1j * orders * rings.first_longitude)[:, None, None]

        def tables(batch: Array) -> list[Array]:
            found = legendre.by_order(batch, lmax, colatitude, ratio)
            return [np.where(abs(each) > 1e-100, each, 0) / ratio ** (sites.derivative + 1) for each in found]

        batches = in_threads(tables, np.split(orders, range(BATCH, lmax + 1, BATCH)))
        self.tables = [table for batch in batches for table in batch]
        self.turn[1:] /= np.sqrt(2)

    def __call__(self, fields: Array) -> Array:
        source = np.ascontiguousarray(fields).view(float)
        fourier = np.empty((len(fields), self.tables[0].shape[1], fields.shape[2]), complex)
        for order, table in enumerate(self.tables):
            np.dot(table.T, source[order, order:], out=fourier[order].view(float))
        fourier *= self.turn
        grid = scipy.fft.irfft(fourier, self.columns, axis=0, norm="forward", workers=threads())
        return grid[self.column, self.row].T

    def adjoint(self, values: Array) -> Array:
        size = len(self.tables)
        grid = np.zeros((self.columns, self.tables[0].shape[1], len(values)))
        grid[self.column, self.row] = values.T
        fourier = scipy.fft.rfft(grid, axis=0, workers=threads())[:size] * self.turn.conj()
        fourier[1:] *= 2
        fields = np.zeros((size, size, len(values)), complex)
        for order, table in enumerate(self.tables):
            np.dot(table, fourier[order].view(float), out=fields[order, order:].view(float))
        return fields


class AtPoints:
    """Powers of the radius are interpolated to within a tolerance."""

    def __init__(self, sites: Sites, index: Array, lmax: int, tolerance: float) -> None:
        ratio, self.lmax = np.exp(sites.log_ratio[index]), lmax
        self.places = sites.colatitude[index], sites.longitude[index]
        nodes = RadialNodes.spanning(ratio.min(), ratio.max(), lmax, tolerance)
        self.layers = [
            (np.exp(-log * np.arange(lmax + 1)), share / ratio ** (sites.derivative + 1))
            for log, share in nodes.shares(ratio)
        ]

    def __call__(self, fields: Array) -> Array:
        def forward(field: Array) -> Array:
            terms = (
                share * transforms.synthesise_points(field * scale, *self.places)
                for scale, share in self.layers
            )
            return np.asarray(sum(terms))

        return np.array(in_threads(forward, np.moveaxis(fields, 2, 0)))

    def adjoint(self, values: Array) -> Array:
        def adjoint(row: Array) -> Array:
            terms = (
                transforms.adjoint_points(share * row, *self.places, self.lmax) * scale
                for scale, share in self.layers
            )
            return np.asarray(sum(terms))

        return np.stack(in_threads(adjoint, values), axis=2)
