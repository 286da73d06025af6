"""The grain of the terrain: ranges and trenches are rougher across than along.

A whitened field u is described by its slope t × ∇u / √(k(k + 1)). Its three Cartesian components are
ordinary functions on the sphere, with no trouble at the poles, and their squares sum to that of u.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.working_grid import Grid

AXES = range(3)
PAIRS = list(combinations_with_replacement(AXES, 2))


def slope(coefficients: Coefficients, axis: int) -> Coefficients:
    """One component of the slope: the rate of change under rotation about x, y or z, up to its sign.

    Each is antisymmetric, and the sum of their squares is minus the identity.
    """
    degree = np.arange(len(coefficients), dtype=float)
    order = degree[:, None]
    if axis == 2:
        turned = coefficients * (1j * order)
    else:
        ladder = np.sqrt(np.maximum((degree - order) * (degree + order + 1), 0))[:-1] / 2
        ladder[0] *= np.sqrt(2)
        turned = np.zeros_like(coefficients)
        turned[1:] = ladder * coefficients[:-1]
        turned[:-1] += (ladder if axis == 0 else -ladder) * coefficients[1:]
        turned *= 1j if axis == 0 else 1
    turned[0].imag = 0
    turned /= np.sqrt(np.maximum(degree * (degree + 1), 1))
    return turned


@dataclass(frozen=True, eq=False)
class Grain:
    """The covariance of the slope at each point: a symmetric tensor, by pair of axes."""

    tensor: dict[tuple[int, int], Array]
    grid: Grid

    @classmethod
    def of(cls, field: Coefficients, roughness: Array, trust: Array, width: float, grid: Grid) -> Grain:
        """With the directions of `field` within `width` radians, as far as `trust` (0 to 1) allows."""
        slopes = [grid.synthesise(slope(field, axis)).astype(np.float32) for axis in AXES]
        tensor = {(i, j): grid.blur(slopes[i] * slopes[j], width).astype(np.float32) for i, j in PAIRS}
        del slopes
        trace = sum(tensor[i, i] for i in AXES)
        # Ringing could leave the tensor indefinite where it is tiny; a floor keeps it positive.
        size = np.sqrt(sum((2 - (i == j)) * tensor[i, j].astype(float) ** 2 for i, j in PAIRS))
        scale = 2 * roughness * trust / (np.maximum(trace, size) + 1e-30)
        for i, j in PAIRS:
            # The slope has no vertical part, so the identity stands for an even grain.
            even = roughness * (1 - trust) if i == j else 0
            tensor[i, j] = (tensor[i, j] * scale + even).astype(np.float32)
        return cls(tensor, grid)

    def __call__(self, coefficients: Coefficients) -> Coefficients:
        """The covariance of the whitened field, applied to coefficients."""
        slopes = [self.grid.synthesise(slope(coefficients, axis)) for axis in AXES]
        total = np.zeros_like(coefficients)
        for i in AXES:
            flux = np.asarray(sum(self.tensor[min(i, j), max(i, j)] * slopes[j] for j in AXES))
            total -= slope(self.grid.analyse(flux), i)
        return total
