"""An exact cubature on a sphere: one transform, then a factor by degree."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from shreg.errors import InputError
from shreg.solvers.protocol import ErrorSources, MapGeometry, Variances
from shreg.solvers.spectra import DataSpectrum
from shreg.solvers.uncertainty import WhiteNoise, on_cubature
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power, modes
from shreg.sphere.grids import Spacing
from shreg.surveys.samplings import Points, Rings

EXACTNESS = 1e-7
"""How far a user's cubature may miss a harmonic's integral: enough for weights in single precision."""


class CubatureSolver(ABC):
    """Equation (19) of the paper."""

    name = "cubature"
    log_height_factor: Spectrum | float = 0.0
    density: Coefficients | None = None

    def __init__(self, values: Array, radius: float, lmax: int, limit: int, white: WhiteNoise) -> None:
        self.values, self.radius, self.lmax, self.limit, self.white = values, radius, lmax, limit, white
        self.mean_weight = float(white.squares.sum())
        """Σω², the variance that white noise of variance 1 gives a coefficient."""
        self._estimates: dict[int, Coefficients] = {}

    @abstractmethod
    def _analyse(self, lmax: int) -> Coefficients: ...

    @abstractmethod
    def _misfit(self, coefficients: Coefficients) -> float: ...

    def estimate(self, lmax: int) -> Coefficients:
        if lmax not in self._estimates:
            self._estimates[lmax] = self._analyse(lmax)
        return self._estimates[lmax]

    def solve(self, damping: Spectrum) -> Coefficients:
        return self.estimate(len(damping) - 1) * (1 / (1 + damping))

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        return on_cubature(sources, geometry, self.white)

    def spectrum(self) -> DataSpectrum:
        return self._spectrum

    @cached_property
    def _spectrum(self) -> DataSpectrum:
        coefficients, count = self.estimate(self.limit), modes(self.limit)
        return DataSpectrum(
            power=degree_power(coefficients) / count,
            modes=count,
            gain=np.ones_like(count),
            white=np.full_like(count, self.mean_weight),
            residual=self._misfit(coefficients),
            white_residual=1 - count.sum() * self.mean_weight,
            redundancy=self.values.size - count.sum(),
        )


class GridCubature(CubatureSolver):
    """A complete Gauss–Legendre or equiangular grid."""

    def __init__(self, rings: Rings, spacing: Spacing, values: Array, lmax: int) -> None:
        self.rings, self.spacing, self.weights = rings, spacing, spacing.weights / rings.columns
        limit = min(spacing.limit, (rings.columns - 1) // 2)
        white = WhiteNoise(rings.colatitude, rings.columns * self.weights, rings.columns * self.weights**2)
        super().__init__(values, rings.radius[0], lmax, limit, white)

    def _analyse(self, lmax: int) -> Coefficients:
        return self.spacing.analyse(self.values, lmax, self.rings.first_longitude)

    def _misfit(self, coefficients: Coefficients) -> float:
        rings = self.rings
        misfit = transforms.synthesise(coefficients, rings.colatitude, rings.columns, rings.first_longitude)
        misfit -= self.values
        return float(self.weights @ np.einsum("ij,ij->i", misfit, misfit))


class PointCubature(CubatureSolver):
    """The user's own points and weights."""

    def __init__(self, points: Points, weights: Array, values: Array, lmax: int) -> None:
        if not points.is_spherical:
            raise InputError("Points with cubature weights must lie on one sphere. Give them one radius.")
        self.points, self.weights = points, weights
        exact = exact_degree(points, weights)
        if (needed := 2 * lmax) > exact:
            raise InputError(
                f"The cubature is exact only to degree {exact}, but lmax {needed // 2} needs {needed}. "
                f"Give a better cubature, or an lmax of at most {exact // 2}."
            )
        white = WhiteNoise(points.colatitude, weights, weights**2)
        super().__init__(values, points.radius[0], lmax, exact // 2, white)

    def _analyse(self, lmax: int) -> Coefficients:
        points = self.points
        return transforms.adjoint_points(
            self.weights * self.values, points.colatitude, points.longitude, lmax
        )

    def _misfit(self, coefficients: Coefficients) -> float:
        fitted = transforms.synthesise_points(coefficients, self.points.colatitude, self.points.longitude)
        return float(self.weights @ (fitted - self.values) ** 2)


def exact_degree(points: Points, weights: Array) -> int:
    """The degree up to which the weights integrate every harmonic."""
    # Exactness to degree 2M takes (M + 1)² points at least.
    beyond = 2 * int(np.sqrt(len(weights)))
    integrals = transforms.adjoint_points(weights, points.colatitude, points.longitude, beyond)
    inexact = np.abs(integrals[:, 1:]).max(axis=0) > EXACTNESS
    return int(np.argmax(inexact)) if inexact.any() else beyond
