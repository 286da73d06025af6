"""Maps on the working grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.fft import next_fast_len

from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.grids import Spacing


@dataclass(frozen=True)
class Grid:
    """A Gauss–Legendre grid that is exact to degree `lmax`."""

    lmax: int

    @cached_property
    def colatitude(self) -> Array:
        return Spacing("GL", self.lmax + 1).colatitude

    @cached_property
    def weights(self) -> Array:
        return Spacing("GL", self.lmax + 1).weights

    @property
    def columns(self) -> int:
        return int(next_fast_len(2 * self.lmax + 2, real=True))

    def synthesise(self, coefficients: Coefficients) -> Array:
        return transforms.synthesise(coefficients, self.colatitude, self.columns)

    def analyse(self, values: Array) -> Coefficients:
        return transforms.analyse(values, "GL", self.lmax)

    def multiply(self, values: Array, coefficients: Coefficients) -> Coefficients:
        """The coefficients of a map times a field."""
        return self.analyse(values * self.synthesise(coefficients))

    def mean(self, values: Array) -> float:
        return float(self.weights @ values.mean(axis=1))

    def blur(self, values: Array, width: float) -> Array:
        """Convolved with a Gaussian whose standard deviation is `width` radians."""
        width = max(width, 3.5 / self.lmax)  # a narrower one would be cut off at lmax, and ring
        degree = np.arange(min(self.lmax, int(5 / width)) + 1)
        kernel = np.exp(-degree * (degree + 1) * width**2 / 2)
        return self.synthesise(transforms.analyse(values, "GL", len(degree) - 1) * kernel)

    def sample(self, values: Array, colatitude: Array, longitude: Array) -> Array:
        """[…, ring, longitude], by linear interpolation, which cannot overshoot."""
        *leading, rings, columns = values.shape
        down = _between(np.interp(colatitude, self.colatitude, np.arange(rings)), rings)
        along = _between(np.asarray(longitude) * columns / (2 * np.pi), columns)
        rows = (along @ values.reshape(-1, columns).T).T
        stacked = sparse.kron(
            sparse.eye_array(int(np.prod(leading))), down, format="csr"
        ) @ np.ascontiguousarray(rows)
        return stacked.reshape(*leading, len(colatitude), len(longitude))


def _between(index: Array, size: int) -> sparse.csr_array:
    """The matrix that interpolates a periodic axis."""
    below = np.floor(index).astype(int)
    shares, nodes = np.column_stack([1 - (index - below), index - below]), (below[:, None] + [0, 1]) % size
    return sparse.csr_array(
        (shares.ravel(), nodes.ravel(), 2 * np.arange(len(index) + 1)), shape=(len(index), size)
    )
