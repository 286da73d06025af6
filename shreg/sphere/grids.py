"""The grids that have a cubature, how to recognise them, and maps on the working grid."""

from dataclasses import dataclass
from functools import cached_property

import ducc0
import numpy as np
from scipy import sparse
from scipy.fft import next_fast_len

from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients

NAMES = {
    "GL": "Gauss–Legendre",
    "F1": "cell centres",
    "CC": "cell corners",
    "DH": "Driscoll–Healy",
}
"""By ducc0's name for the spacing of the rings."""


def gauss_legendre(lmax: int, columns: int | None = None) -> tuple[Array, Array]:
    """Latitudes and longitudes in degrees of the Gauss–Legendre grid for a degree.

    Parameters
    ----------
    lmax
        The degree M. The grid has M + 1 rows, from north to south.
    columns
        How many longitudes, from 0. The default is the paper's 2M + 2; pyshtools uses 2M + 1.

    Returns
    -------
    lat, lon : numpy.ndarray
        In degrees.

    Examples
    --------
    >>> lat, lon = gauss_legendre(30)
    >>> lat.size, lon.size
    (31, 62)
    """
    from pyshtools.expand import GLQGridCoord  # slow to import

    columns = columns or 2 * lmax + 2
    return np.asarray(GLQGridCoord(lmax)[0]), np.arange(columns) * 360 / columns


@dataclass(frozen=True)
class Spacing:
    """One of the spacings in `NAMES`, with a number of rings.

    Every grid is compared with these, so the nodes and weights are ducc0's: pyshtools lacks two of the
    spacings, and its import would add 0.8 s to every command.
    """

    geometry: str
    rings: int

    @property
    def colatitude(self) -> Array:
        """In radians, from the north."""
        steps = np.arange(self.rings)
        if self.geometry == "GL":
            return ducc0.misc.GL_thetas(self.rings)
        if self.geometry == "CC":
            return np.linspace(0, np.pi, self.rings)
        return (steps + (0.5 if self.geometry == "F1" else 0)) * np.pi / self.rings

    @property
    def weights(self) -> Array:
        """Each ring's share of the sphere."""
        return ducc0.sht.get_gridweights(self.geometry, self.rings) / (4 * np.pi)

    @property
    def limit(self) -> int:
        """The highest degree that `analyse` recovers exactly."""
        return self.rings - (2 if self.geometry == "CC" else 1)

    @property
    def customary_degree(self) -> int:
        """The degree that such a grid is made for."""
        return (self.rings - 2) // 2 if self.geometry == "DH" else self.limit

    def analyse(self, values: Array, lmax: int, first_longitude: float = 0.0) -> Coefficients:
        """The coefficients of values [ring, column].

        An equiangular grid's weights are exact only to half of `limit`. Above that ducc0 first
        interpolates along the meridians, which is exact too.
        """
        if lmax <= self.customary_degree:
            return transforms.analyse(values, self.geometry, lmax, first_longitude)
        # Driscoll–Healy is cell corners without the south pole, whose value follows from the
        # absence of the highest frequency along the meridian.
        signs = (-1.0) ** np.arange(self.rings)
        means = values.mean(axis=1)
        pole = signs[-1] * (2 * signs @ means - means[0])
        closed = np.vstack([values, np.full(values.shape[1], pole)])
        return transforms.analyse(closed, "CC", lmax, first_longitude)


def recognise(colatitude: Array, tolerance: float = 1e-9) -> Spacing | None:
    """The spacing that these increasing colatitudes have to within a tolerance in radians, if any."""
    if len(colatitude) < 2:
        return None
    spacings = [Spacing(geometry, len(colatitude)) for geometry in NAMES]
    misfits = [np.abs(spacing.colatitude - colatitude).max() for spacing in spacings]
    return spacings[int(np.argmin(misfits))] if min(misfits) <= tolerance else None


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
