"""The normal matrix of any set of points, as an operator. It is formed only for low degrees."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shreg.arrays import Array, Coefficients
from shreg.harmonics import legendre, transforms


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
        for scale, weights in zip(self.scales, self.weights, strict=True):
            scaled = functions * scale[degree, None]
            for index, (start, stop) in enumerate(pairwise(starts)):
                overlap = along[index:] @ (weights * along[index]).T
                matrix[start:stop, start:] += (
                    scaled[start:stop] @ (scaled[start:] * overlap[wave[start:] - index]).T
                )
        return matrix


def real_unknowns(lmax: int) -> tuple[Array, Array, Array]:
    """The order, the degree, and 0 for the real or 1 for the imaginary part, of each unknown."""
    order, part, degree = np.indices((lmax + 1, 2, lmax + 1))
    exists = (degree >= order) & (order >= part)
    return order[exists], degree[exists], part[exists]
