"""Transforms of many fields at once, by a table of harmonics on rings that each have their own radius."""

import numpy as np
import scipy.fft

from shreg.running.threads import in_threads, threads
from shreg.sphere import legendre
from shreg.sphere.arrays import Array


class TabledTransform:
    """Fields are [order, degree, field], and grids [column, ring, field]. One product serves all fields."""

    def __init__(
        self, colatitude: Array, ratio: Array, columns: int, lmax: int, first_longitude: float = 0.0
    ) -> None:
        """There must be more than 2 `lmax` columns."""
        orders, self.columns = np.arange(lmax + 1), columns
        self.turn = np.exp(1j * orders * first_longitude)[:, None, None]
        self.turn[1:] /= np.sqrt(2)

        def tables(batch: Array) -> list[Array]:
            found = legendre.by_order(batch, lmax, colatitude, ratio)
            return [np.where(abs(each) > 1e-100, each, 0) for each in found]  # subnormal products are slow

        batches = in_threads(tables, legendre.in_batches(orders))
        self.tables = [table for batch in batches for table in batch]

    def synthesise(self, fields: Array) -> Array:
        source = np.ascontiguousarray(fields).view(float)
        fourier = np.empty((len(fields), self.tables[0].shape[1], fields.shape[2]), complex)
        for order, table in enumerate(self.tables):
            np.dot(table.T, source[order, order:], out=fourier[order].view(float))
        fourier *= self.turn
        return scipy.fft.irfft(fourier, self.columns, axis=0, norm="forward", workers=threads())

    def adjoint(self, grids: Array) -> Array:
        size = len(self.tables)
        fourier = scipy.fft.rfft(grids, axis=0, workers=threads())[:size] * self.turn.conj()
        fourier[1:] *= 2
        fields = np.zeros((size, size, grids.shape[2]), complex)
        for order, table in enumerate(self.tables):
            np.dot(table, fourier[order].view(float), out=fields[order, order:].view(float))
        return fields
