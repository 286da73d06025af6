"""The diagonal back end. On an exact cubature on a sphere: one transform, then a factor by degree."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Self

import numpy as np

from shreg.errors import InputError
from shreg.solvers.equations import DataSpectrum, ErrorSources, MapGeometry, NormalEquations, Variances
from shreg.solvers.uncertainty import WhiteNoise, on_cubature
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power, modes
from shreg.sphere.grids import Spacing
from shreg.surveys.samplings import Points, Rings

EXACTNESS = 1e-7
"""How far a user's cubature may miss a harmonic's integral: enough for weights in single precision."""


@dataclass(eq=False)
class DiagonalEquations(NormalEquations):
    """Equation (19) of the paper."""

    values: Array
    analyse: Callable[[int], Coefficients]
    """The cubature of the values, to a degree."""
    misfit: Callable[[Coefficients], float]
    """The weighted sum of squares that coefficients leave."""
    radius: float
    limit: int
    """The degree to which the cubature is exact for squares."""
    white: WhiteNoise
    name = "cubature"

    def __post_init__(self) -> None:
        self.mean_weight, self.analyse = float(self.white.squares.sum()), cache(self.analyse)

    @classmethod
    def of_grid(cls, rings: Rings, spacing: Spacing, values: Array) -> Self:
        """A complete Gauss–Legendre or equiangular grid."""
        weights, columns, first = spacing.weights / rings.columns, rings.columns, rings.first_longitude

        def misfit(coefficients: Coefficients) -> float:
            left = transforms.synthesise(coefficients, rings.colatitude, columns, first)
            left -= values
            return float(weights @ np.einsum("ij,ij->i", left, left))

        white = WhiteNoise(rings.colatitude, columns * weights, columns * weights**2)
        limit = min(spacing.limit, (columns - 1) // 2)
        return cls(
            values, lambda lmax: spacing.analyse(values, lmax, first), misfit, rings.radius[0], limit, white
        )

    @classmethod
    def of_points(cls, points: Points, weights: Array, values: Array, lmax: int) -> Self:
        """The user's own points and weights."""
        if not points.is_spherical:
            raise InputError("Points with cubature weights must lie on one sphere. Give them one radius.")
        exact, places = exact_degree(points, weights), (points.colatitude, points.longitude)
        if 2 * lmax > exact:
            raise InputError(
                f"The cubature is exact only to degree {exact}, but lmax {lmax} needs {2 * lmax}. "
                f"Give a better cubature, or an lmax of at most {exact // 2}."
            )

        def misfit(coefficients: Coefficients) -> float:
            return float(weights @ (transforms.synthesise_points(coefficients, *places) - values) ** 2)

        analyse = partial(transforms.adjoint_points, weights * values, *places)
        white = WhiteNoise(points.colatitude, weights, weights**2)
        return cls(values, analyse, misfit, points.radius[0], exact // 2, white)

    def estimate(self, lmax: int) -> Coefficients:
        return self.analyse(lmax)

    def solve(self, damping: Spectrum) -> Coefficients:
        return self.analyse(len(damping) - 1) * (1 / (1 + damping))

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        return on_cubature(sources, geometry, self.white)

    @cached_property
    def spectrum(self) -> DataSpectrum:
        coefficients, count = self.analyse(self.limit), modes(self.limit)
        return DataSpectrum(
            power=degree_power(coefficients) / count,
            modes=count,
            gain=np.ones_like(count),
            white=np.full_like(count, self.mean_weight),
            residual=self.misfit(coefficients),
            white_residual=1 - count.sum() * self.mean_weight,
            redundancy=self.values.size - count.sum(),
        )


def exact_degree(points: Points, weights: Array) -> int:
    """The degree up to which the weights integrate every harmonic."""
    # Exactness to degree 2M takes (M + 1)² points at least.
    beyond = 2 * int(np.sqrt(len(weights)))
    integrals = transforms.adjoint_points(weights, points.colatitude, points.longitude, beyond)
    inexact = np.abs(integrals[:, 1:]).max(axis=0) > EXACTNESS
    return int(np.argmax(inexact)) if inexact.any() else beyond
