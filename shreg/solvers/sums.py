"""One pass over the points, into sums of a fixed size that hold all that least squares needs.

A harmonic of degree k falls off as a power of the radius, and so does the product of two. Interpolating
those powers between a few radii turns every sum over the points into a transform on a sphere.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.solid import RadialNodes
from shreg.surveys.functionals import Functional
from shreg.surveys.samplings import Points, Sampling
from shreg.surveys.survey import Survey

TOLERANCE = 1e-10
"""Of the interpolation of the highest power. That of lower degrees, which hold the signal, is far better."""
EXACT_DEGREE, LOOSEST = 30, 3e-8
"""Beyond this degree the tolerance of points grows as its cube, up to a limit.

Each node costs a transform of them all, and the last degree's share of the signal falls faster than that.
"""
SINGLE = 6e-5
"""What a radial moment loses in single precision, mostly from the rounding of the places."""


@dataclass(frozen=True)
class Layers:
    """The radii between which a solver interpolates, as ratios to its own."""

    radius: float
    nodes: RadialNodes
    scales: Array
    """[node, degree]: the survey's functional at each node, over the unknowns."""
    tolerance: float

    @classmethod
    def of(cls, survey: Survey, radius: float, unknown: Functional, lmax: int) -> Layers:
        """For unknowns that are the coefficients of a functional on the sphere of `radius`."""
        powers, (lowest, highest) = np.arange(lmax + 1) + survey.functional.derivative + 1, survey.radii
        growth = max(lmax / EXACT_DEGREE, 1) ** 3 if isinstance(survey.sampling, Points) else 1
        tolerance = min(TOLERANCE * growth, LOOSEST)
        nodes = RadialNodes.spanning(lowest / radius, highest / radius, 2 * powers[-1], tolerance)
        factor = survey.functional.relative_to(unknown, lmax, radius)
        return cls(radius, nodes, factor * np.exp(-np.outer(nodes.logs, powers)), tolerance)

    @property
    def lmax(self) -> int:
        return int(self.scales.shape[1]) - 1

    def shares(self, radius: Array) -> list[Array]:
        return [share for _, share in self.nodes.shares(radius / self.radius)]

    def adjoint(self, values: Array, points: Sampling) -> Coefficients:
        """Σᵢ valuesᵢ (each harmonic at point i)."""
        total = np.zeros((self.lmax + 1, self.lmax + 1), complex)
        for scale, (_, share) in zip(
            self.scales, self.nodes.shares(points.radius / self.radius), strict=True
        ):
            total += scale * transforms.adjoint_points(
                share * values, points.colatitude, points.longitude, self.lmax
            )
        return total


@dataclass(frozen=True)
class Sums:
    """Over points with weights w and values y. The sums of parts simply add."""

    density: Array
    """[node, order, degree] to degree 2M: of w times the node's share of the point."""
    right: Coefficients
    """AᵀWy."""
    squares: float
    """yᵀWy."""

    @classmethod
    def of(cls, layers: Layers, survey: Survey) -> Sums:
        points, weights = survey.sampling, survey.weights
        assert isinstance(points, Points)
        values = np.where(weights > 0, survey.values, 0)
        lmax, squares = layers.lmax, float(weights @ values**2)
        size = np.sqrt(squares / weights.sum()) if squares else 1.0
        unit = float(weights.max(initial=0)) or 1.0  # single precision has a narrow range
        weights = weights / unit
        weighted = weights * values / size
        adjoint = transforms.PairedAdjoint(points.colatitude, points.longitude, 2 * lmax)
        density = np.empty((len(layers.scales), 2 * lmax + 1, 2 * lmax + 1), complex)
        right, to_nodes = np.zeros((lmax + 1, lmax + 1), complex), unit * layers.nodes.from_moments
        power = 2 * (lmax + survey.functional.derivative + 1)
        # Every node counts alike, but the moments of the radius count less and less.
        for n, (most, term) in enumerate(layers.nodes.polynomials(points.radius / layers.radius, power)):
            rough = most * SINGLE < layers.tolerance
            density[n], part = adjoint(term * weights, term * weighted, (2 * lmax, lmax), rough)
            right += part * (size * to_nodes[:, n] @ layers.scales)
        for order in density.swapaxes(0, 1):
            order[:] = to_nodes @ order
        return cls(density, right, squares)

    def __add__(self, other: Sums) -> Sums:
        return Sums(self.density + other.density, self.right + other.right, self.squares + other.squares)
