"""Associated Legendre functions by order, and transforms of many fields at once by a table of them.

pyshtools gives every degree and order at one latitude. A block of the normal matrix needs one order
at every latitude, and the whole table would take gigabytes. Where it fits, pyshtools saves 2 ms at degree
60, against 0.8 s for its import, and is 1.5 times slower at degree 300.
"""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from shreg.running.threads import in_threads, threads
from shreg.sphere.arrays import Array

SCALE = 1e280
"""Lifts sinᵐθ clear of underflow, which keeps the recurrence right to about degree 2700."""
BATCH = 16
"""Orders whose functions are computed together, which shares out Python's overhead."""


def in_batches(orders: Array) -> list[Array]:
    return [orders[start : start + BATCH] for start in range(0, len(orders), BATCH)]


def by_order(orders: Array, lmax: int, colatitude: Array, ratio: Array) -> list[Array]:
    """ratio⁻ᵏ P̄ₖₘ(cos θ) as [k − m, ring] for each of the increasing orders.

    Each function has a mean square of 1 over the sphere before it is multiplied by cos mλ.
    """
    return list(in_turn(orders, lmax, colatitude, ratio))


def in_turn(
    orders: Array, lmax: int, colatitude: Array, ratio: Array, scale: Array | float = 1.0
) -> Iterator[Array]:
    """The same times a scale by ring, an order at a time, so that each is used while it is in the cache."""
    m = np.asarray(orders, float)[:, None]
    count = lmax + 1 - int(orders[0])
    table = np.empty((count, len(orders), len(colatitude)))
    steps = np.arange(1, orders[-1] + 1)
    sectoral = np.concatenate([[0], np.cumsum(np.log1p(0.5 / steps)) / 2])[orders][:, None]
    sine = np.maximum(np.sin(colatitude), 1e-300)
    power = sine ** (m / 2)  # in two halves, since the whole underflows before SCALE can lift it
    table[0] = SCALE * np.exp(sectoral) * power * power
    k = m + np.arange(1, count)[:, None, None]
    rise = np.sqrt((4 * k**2 - 1) / (k**2 - m**2))
    # The table holds each function over its `size`, which frees the recurrence's second term of its factor.
    size = np.ones((count, len(orders), 1))
    size[2:] = rise[1:] / rise[:-1]
    for parity in (0, 1):
        np.cumprod(size[parity::2], axis=0, out=size[parity::2])
    rise *= size[:-1] / size[1:]
    cosine = np.tile(np.cos(colatitude), (len(orders), 1))
    for step in range(1, count):
        row = np.multiply(table[step - 1], cosine, out=table[step])
        row *= rise[step - 1]
        if step > 1:
            row -= table[step - 2]
    radial = np.exp(np.outer(np.arange(orders[0], lmax + 1), -np.log(ratio)))
    radial *= scale
    for index, order in enumerate(orders):
        functions = table[: lmax + 1 - order, index] * (size[: lmax + 1 - order, index] / SCALE)
        functions *= radial[order - orders[0] :]
        yield functions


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
            found = by_order(batch, lmax, colatitude, ratio)
            return [np.where(abs(each) > 1e-100, each, 0) for each in found]  # subnormal products are slow

        batches = in_threads(tables, in_batches(orders))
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
