"""The normal equations of scattered points and of grids with holes, in one form."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from shreg.running import limits
from shreg.running.parts import sum_parts
from shreg.running.remembering import remembered
from shreg.solvers.averaged import AveragedSystem
from shreg.solvers.blocks import RingSystem, System
from shreg.solvers.normal import Normal, TabledNormal
from shreg.solvers.rings import area_weights
from shreg.solvers.sums import Layers, Sums
from shreg.sphere import legendre, transforms
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.working_grid import Grid
from shreg.surveys.survey import Observations, Points, Rings

TABLED_BYTES = 300e6
PATCH = 2e-4
"""The share of the sphere that must differ from the rest of its parallel for the data to count as patchy."""


@dataclass(frozen=True, eq=False)
class Equations:
    """The weights are scaled so that the normal matrix is near the identity where there are data."""

    normal: Normal
    system: System
    right: Coefficients
    squares: float
    """The weighted sum of the squares of the data."""
    project: Callable[[Array], tuple[Coefficients, float]]
    """Those two for other values at the same places, with zeros where they are missing."""
    noise: Callable[[np.random.Generator], Coefficients]
    """Draws the right-hand side of white noise of variance 1."""
    radius: float
    log_excess: Spectrum | float
    area: float
    points: int
    mean_weight: float
    density: Coefficients
    """Of the weight over the sphere."""

    @cached_property
    def patchy(self) -> bool:
        """Whether there are gaps or crowds that do not go round the globe."""
        density = _blurred(self.density) / self.area
        mean = density.mean(axis=1, keepdims=True)
        uneven = (mean > 0.05) & ((density < 0.35 * mean) | (density > 2.5 * mean))
        return Grid(len(density) - 1).mean(uneven) > PATCH

    @classmethod
    def of(cls, observations: Observations, lmax: int) -> Equations:
        """All but the right-hand side is kept for the next slice of a stack."""
        sampling = observations.sampling
        make = partial(cls.of_grid if isinstance(sampling, Rings) else cls.of_points, observations, lmax)
        if observations.track:
            return make()
        places = (sampling.colatitude, sampling.longitude, sampling.radius, observations.point_weights)
        values, equations = remembered(
            "equations", lambda: (observations.values, make()), *places, lmax, observations.derivative
        )
        if values is observations.values:
            return equations
        right, squares = equations.project(np.nan_to_num(observations.values))
        return replace(equations, right=right, squares=squares)

    @classmethod
    def of_points(cls, observations: Observations, lmax: int) -> Equations:
        """Weighted by their precision alone. The unknowns refer to the points' RMS symbol."""
        points, weights, track = observations.sampling, observations.point_weights, observations.track
        assert isinstance(points, Points)
        lowest, highest = (
            (track.lowest, track.highest) if track else (points.radius.min(), points.radius.max())
        )
        layers = Layers.spanning(lowest, highest, np.sqrt(lowest * highest), observations.derivative, lmax)
        _require_memory(len(layers.scales), lmax, 16 * 4 * (2 * lmax + 1) ** 2)
        sums = sum_parts(partial(Sums.of, layers), observations.parts, "Summing the points")

        grid, by_node = Grid(2 * lmax), sums.density[:, 0, 0].real
        weight, density = by_node.sum(), sums.density.sum(axis=0)[: lmax + 1, : lmax + 1]
        blurred = _blurred(density / weight)
        area = Grid(lmax).mean(np.clip(2 * blurred, 0, 1)) if blurred.min() < 0.1 else 1.0
        excess = np.sqrt(by_node @ layers.scales**2 / weight)
        maps = np.array([grid.synthesise(each) for each in sums.density])
        maps *= grid.weights[:, None] * (area / weight / grid.columns)
        normal, mean_weight = Normal(layers.scales / excess, maps, grid.colatitude), area / observations.count
        root = np.sqrt(weights * (area * mean_weight / weights.sum()))

        def noise(random: np.random.Generator) -> Coefficients:
            return layers.adjoint(root * random.normal(size=root.shape), points) / excess

        def project(values: Array) -> tuple[Coefficients, float]:
            scaled = weights * (area / weight)
            return layers.adjoint(scaled * values, points) / excess, float(scaled @ values**2)

        right, squares = sums.right / excess * (area / weight), sums.squares * area / weight
        described = (
            layers.radius,
            np.log(excess),
            area,
            observations.count,
            mean_weight,
            density * (area / weight),
        )
        return cls(normal, AveragedSystem(normal, mean_weight), right, squares, project, noise, *described)

    @classmethod
    def of_grid(cls, observations: Observations, lmax: int) -> Equations:
        """Weighted by area too, so that a grid gives away from its holes what it would without them."""
        rings, relative = observations.sampling, observations.point_weights
        assert isinstance(rings, Rings)
        cell = area_weights(rings.colatitude) / rings.columns
        area = float(cell @ (relative > 0).sum(axis=1))
        weights = cell[:, None] * relative * (observations.count / relative.sum())
        by_ring = weights.sum(axis=1)
        radius = float(np.average(rings.radius, weights=by_ring))
        layers = Layers.spanning(
            rings.radius.min(), rings.radius.max(), radius, observations.derivative, lmax
        )
        _require_memory(len(layers.scales), lmax, 8 * weights.size)
        shares = np.array(layers.shares(rings.radius))[..., None]

        def adjoint(terms: Array) -> Coefficients:
            parts = (
                transforms.adjoint(share * terms, rings.colatitude, lmax, rings.first_longitude)
                for share in shares
            )
            return np.asarray(sum(map(operator.mul, layers.scales, parts)))

        def noise(random: np.random.Generator) -> Coefficients:
            return adjoint(np.sqrt(weights * cell[:, None]) * random.normal(size=weights.shape))

        def project(values: Array) -> tuple[Coefficients, float]:
            return adjoint(weights * values), float(np.sum(weights * values**2))

        layered = (layers.scales, shares * weights, rings.colatitude, rings.first_longitude)
        normal, ratio = Normal(*layered), rings.radius / radius
        if len(shares) > 1 and 4 * lmax**2 * len(ratio) < TABLED_BYTES:
            tables = legendre.by_order(np.arange(lmax + 1), lmax, rings.colatitude, ratio)
            normal = TabledNormal(
                *layered,
                [
                    np.where(np.abs(each) > 1e-100, each, 0) / ratio ** (observations.derivative + 1)
                    for each in tables
                ],
            )
        system = RingSystem(rings.colatitude, ratio, by_ring, cell, observations.derivative, lmax)
        density = transforms.adjoint(weights, rings.colatitude, lmax, rings.first_longitude)
        right, squares = project(np.nan_to_num(observations.values))
        described = (radius, 0.0, area, observations.count, float(cell @ by_ring / by_ring.sum()), density)
        return cls(normal, system, right, squares, project, noise, *described)


def _blurred(density: Coefficients) -> Array:
    """The weight per area, blurred over about a wavelength of the last degree."""
    grid = Grid(len(density) - 1)
    return grid.synthesise(density * np.exp(-((3 * np.arange(len(density)) / grid.lmax) ** 2) / 2))


def _require_memory(nodes: int, lmax: int, per_node: int) -> None:
    blocks = 2 * 8 * lmax**3 / 3
    limits.require_memory(
        blocks + nodes * per_node, f"Degree {lmax} with {nodes} radial nodes", "Lower --lmax."
    )
