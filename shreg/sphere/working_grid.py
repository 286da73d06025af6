"""Maps on the working grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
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
        """[ring, longitude], by linear interpolation, which cannot overshoot."""
        row = np.interp(colatitude, self.colatitude, np.arange(len(values)))
        column = np.asarray(longitude) * values.shape[1] / (2 * np.pi)
        return _between(_between(values, row).T, column).T


def _between(rows: Array, index: Array) -> Array:
    below = np.floor(index).astype(int)
    share = (index - below)[:, None]
    return (1 - share) * rows[below % len(rows)] + share * rows[(below + 1) % len(rows)]
