"""The normal matrix of any set of points, as an operator. It is formed only for low degrees."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from shreg.running.threads import in_threads
from shreg.sphere import legendre, transforms
from shreg.sphere.arrays import Array, Coefficients


@dataclass(frozen=True, eq=False)
class Normal:
    """Σⱼ aⱼ Yᵀ Wⱼ Y aⱼ: for each radial node, a weight at each point of one grid."""

    scales: Array
    """aⱼ: [node, degree]."""
    weights: Array
    """Wⱼ: [node, ring, column]."""
    colatitude: Array
    first_longitude: float = 0.0

    def __call__(self, coefficients: Coefficients) -> Coefficients:
        size, total = len(coefficients), np.zeros_like(coefficients)
        for scale, weights in zip(self.scales[:, :size], self.weights, strict=True):
            values = transforms.synthesise(
                coefficients * scale, self.colatitude, weights.shape[1], self.first_longitude
            )
            values *= weights
            total += scale * transforms.adjoint(values, self.colatitude, size - 1, self.first_longitude)
        return total

    def dense(self, lmax: int) -> Array:
        """The upper triangle, for the real unknowns that `real_unknowns` lists."""
        order, degree, part = real_unknowns(lmax)
        waves, wave = np.unique(2 * order + part, return_inverse=True)
        columns = self.weights.shape[2]
        phase = np.outer(waves // 2, self.first_longitude + 2 * np.pi * np.arange(columns) / columns)
        along = np.where(waves[:, None] % 2, -np.sin(phase), np.cos(phase)) * np.where(
            waves[:, None], np.sqrt(2), 1
        )
        tables = legendre.by_order(np.arange(lmax + 1), lmax, self.colatitude, np.ones(len(self.colatitude)))
        functions = np.concatenate([tables[each // 2] for each in waves])
        matrix, starts = np.zeros((len(wave), len(wave))), np.searchsorted(wave, np.arange(len(waves) + 1))

        def fill(index: int) -> None:
            start, stop = starts[index : index + 2]
            for scale, weights in zip(self.scales[:, degree[start:]], self.weights, strict=True):
                overlap = (along[index:] @ (weights * along[index]).T)[wave[start:] - index]
                overlap *= functions[start:]
                matrix[start:stop, start:] += (
                    functions[start:stop] @ overlap.T * np.outer(scale[: stop - start], scale)
                )

        in_threads(fill, range(len(waves)))
        return matrix


@dataclass(frozen=True, eq=False)
class TabledNormal(Normal):
    """The same for a grid with one radius to a ring. A table of its harmonics saves the radial nodes."""

    tables: Sequence[Array] = ()
    """For each order, [degree, ring]."""

    @cached_property
    def _total(self) -> Array:
        return self.weights.sum(axis=0)

    def __call__(self, coefficients: Coefficients) -> Coefficients:
        size, columns = len(coefficients), self.weights.shape[2]
        turn = np.exp(1j * np.arange(size) * self.first_longitude)[:, None]
        turn[1:] /= np.sqrt(2)
        fourier, total = np.empty((size, len(self.colatitude)), complex), np.zeros((size, size), complex)
        source, target = as_pairs(np.ascontiguousarray(coefficients)), as_pairs(fourier)
        for order in range(size):
            np.dot(self.tables[order][: size - order].T, source[order, order:], out=target[order])
        values = scipy.fft.irfft((fourier * turn).T, columns, norm="forward") * self._total
        turn[1:] *= 2
        source = as_pairs(np.ascontiguousarray(scipy.fft.rfft(values)[:, :size].T * turn.conj()))
        target = as_pairs(total)
        for order in range(size):
            np.dot(self.tables[order][: size - order], source[order], out=target[order, order:])
        return total


def as_pairs(values: Array) -> Array:
    """A view of complex numbers with their real and imaginary parts along a last axis."""
    return values.view(float).reshape(*values.shape, 2)


def real_unknowns(lmax: int) -> tuple[Array, Array, Array]:
    """The order, the degree, and 0 for the real or 1 for the imaginary part, of each unknown."""
    order, part, degree = np.indices((lmax + 1, 2, lmax + 1))
    exists = (degree >= order) & (order >= part)
    return order[exists], degree[exists], part[exists]
