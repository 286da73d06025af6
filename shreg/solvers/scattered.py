"""The normal equations of scattered points and of grids with holes: sums of one pass for a radial functional,
and a pass for each product for components.

A harmonic of degree k falls off as a power of the radius, and so does the product of two. Interpolating
those powers between a few radii turns every sum over the points into a transform on a sphere.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shreg.running import limits
from shreg.running.cluster import sum_parts
from shreg.running.remembering import remembered
from shreg.solvers.blocks import RingSystem, System
from shreg.solvers.channels import Channels, parts_together
from shreg.solvers.iterative import IterativeEquations
from shreg.solvers.normal_matrix import (
    Normal,
    StoredSystem,
    TabledNormal,
    averaged_system,
    designs,
    normal_of,
)
from shreg.solvers.rings import area_weights
from shreg.sphere import legendre, transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.coefficients import resize
from shreg.sphere.grids import Grid
from shreg.sphere.solid import RadialNodes
from shreg.surveys.functionals import Functional
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Points, Rings, Sampling
from shreg.surveys.survey import Survey

TOLERANCE = 1e-10
"""Of the interpolation of the highest power. That of lower degrees, which hold the signal, is far better."""
EXACT_DEGREE, LOOSEST = 30, 3e-8
"""Beyond this degree the tolerance of points grows as its cube, up to a limit.

Each node costs a transform of them all, and the last degree's share of the signal falls faster than that.
"""
SINGLE = 6e-5
"""What a radial moment loses in single precision, mostly from the rounding of the places."""
SPARE = 3e-3
"""The transforms' error over that of the interpolation in radius, beside which more digits are wasted."""
TABLED_BYTES = 300e6
"""The most that a table of harmonics may take. Beyond it the radial nodes are slower, but small."""
PATCH = 2e-4
"""Data are patchy if this share of the sphere, a hole 3° across, differs from the rest of its parallel."""
PASS_TOLERANCE = 1e-8
"""Of the powers of the radius, at the last degree. Lower degrees, which hold the signal, do far better."""
SAMPLED = 12
"""Points for each degree, in even steps of latitude, whose design stands for all."""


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
        accuracy = SPARE * layers.tolerance if len(layers.scales) > 1 else 0.0
        adjoint = transforms.PairedAdjoint(points.colatitude, points.longitude, 2 * lmax, accuracy)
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


def radial_equations(surveys: Sequence[Survey], lmax: int) -> IterativeEquations:
    """For one survey in memory, all but the right-hand side is kept for the next slice of a stack."""
    survey, sampling = surveys[0], surveys[0].sampling
    if survey.track or len(surveys) > 1:
        return equations_of_points(surveys, lmax)
    make = (
        partial(equations_of_grid, survey)
        if isinstance(sampling, Rings)
        else partial(equations_of_points, surveys)
    )
    places = (sampling.colatitude, sampling.longitude, sampling.radius, survey.weights)
    values, equations = remembered(
        "equations", lambda: (survey.values, make(lmax)), *places, lmax, survey.functional.derivative
    )
    if values is survey.values:
        return replace(equations)  # without what it has learned
    assert equations.project
    right, squares = equations.project(np.nan_to_num(survey.values))
    return replace(equations, right=right, squares=squares)


def equations_of_points(surveys: Sequence[Survey], lmax: int) -> IterativeEquations:
    """The sum of the surveys' normal equations, weighted by their precision alone.

    The unknowns are those of the first survey's functional, times the points' RMS symbol.
    """
    radius = float(np.sqrt(np.prod(surveys[0].radii)))
    layers = [Layers.of(each, radius, surveys[0].functional, lmax) for each in surveys]
    scales, pairs = np.vstack([each.scales for each in layers]), list(zip(layers, surveys, strict=True))
    _require_memory(len(scales), lmax, 16 * 4 * (2 * lmax + 1) ** 2)
    sums = [sum_parts(partial(Sums.of, own), each.parts, "Summing the points") for own, each in pairs]
    nodes, count = np.concatenate([each.density for each in sums]), sum(each.count for each in surveys)
    grid, by_node = Grid(2 * lmax), nodes[:, 0, 0].real
    weight, density = by_node.sum(), nodes.sum(axis=0)[: lmax + 1, : lmax + 1]
    area = covered_area(density / weight)
    height_factor, unit = np.sqrt(by_node @ scales**2 / weight), area / weight
    maps = np.array([grid.synthesise(each) for each in nodes])
    maps *= grid.weights[:, None] * (unit / grid.columns)
    normal, mean_weight = Normal(scales / height_factor, maps, grid.colatitude), area / count
    weights = np.concatenate([each.weights for each in surveys])
    seams = np.cumsum([each.values.size for each in surveys])[:-1]
    root = np.sqrt(weights * (area * mean_weight / weights.sum()))

    def adjoint(terms: Array) -> Coefficients:
        parts = zip(pairs, np.split(terms, seams), strict=True)
        return sum(own.adjoint(part, each.sampling) for (own, each), part in parts) / height_factor

    return IterativeEquations(
        normal=normal,
        system=averaged_system(normal, mean_weight),
        right=sum(each.right for each in sums) / height_factor * unit,
        squares=sum(each.squares for each in sums) * unit,
        project=lambda values: (adjoint(weights * unit * values), float(weights * unit @ values**2)),
        noise=lambda random: adjoint(root * random.normal(size=root.shape)),
        radius=radius,
        log_height_factor=np.log(height_factor),
        area=area,
        points=count,
        mean_weight=mean_weight,
        density=density * unit,
        patchy=is_patchy(density * unit, area),
    )


def equations_of_grid(survey: Survey, lmax: int) -> IterativeEquations:
    """Weighted by area too, so that a grid gives away from its holes what it would without them."""
    rings, relative = survey.sampling, survey.weights
    assert isinstance(rings, Rings)
    cell = area_weights(rings.colatitude) / rings.columns
    area = float(cell @ (relative > 0).sum(axis=1))
    weights = cell[:, None] * relative * (survey.count / relative.sum())
    by_ring = weights.sum(axis=1)
    radius = float(np.average(rings.radius, weights=by_ring))
    layers = Layers.of(survey, radius, survey.functional, lmax)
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
        decay = ratio ** (survey.functional.derivative + 1)
        normal = TabledNormal(*layered, [np.where(abs(each) > 1e-100, each, 0) / decay for each in tables])
    system = RingSystem(rings.colatitude, ratio, by_ring[None], cell, Channels.of([survey]), lmax)
    density = transforms.adjoint(weights, rings.colatitude, lmax, rings.first_longitude)
    right, squares = project(np.nan_to_num(survey.values))
    mean_weight = float(cell @ by_ring / by_ring.sum())
    return IterativeEquations(
        normal=normal,
        system=system,
        right=right,
        squares=squares,
        project=project,
        noise=noise,
        radius=radius,
        area=area,
        points=survey.count,
        mean_weight=mean_weight,
        density=density,
        patchy=is_patchy(density, area),
    )


def is_patchy(density: Coefficients, area: float) -> bool:
    """Whether there are gaps or crowds that do not go round the globe."""
    blurred = _blurred(density) / area
    mean = blurred.mean(axis=1, keepdims=True)
    uneven = (mean > 0.05) & ((blurred < 0.35 * mean) | (blurred > 2.5 * mean))
    return Grid(len(density) - 1).mean(uneven) > PATCH


def covered_area(density: Coefficients) -> float:
    """The share of the sphere where points lie, from their density with a mean of 1."""
    blurred = _blurred(density)
    return Grid(len(density) - 1).mean(np.clip(2 * blurred, 0, 1)) if blurred.min() < 0.1 else 1.0


def _blurred(density: Coefficients) -> Array:
    """The weight per area, blurred over about a wavelength of the last degree."""
    grid = Grid(len(density) - 1)
    return grid.synthesise(density * np.exp(-((3 * np.arange(len(density)) / grid.lmax) ** 2) / 2))


def _require_memory(nodes: int, lmax: int, per_node: int) -> None:
    blocks = 2 * 8 * lmax**3 / 3
    limits.require_memory(
        blocks + nodes * per_node, f"Degree {lmax} with {nodes} radial nodes", "Lower --lmax."
    )


def equations_of_components(surveys: Sequence[Survey], lmax: int) -> IterativeEquations:
    """Of one data set. Points are weighted by precision, and a grid by area too."""
    first, channels, sampling = surveys[0], Channels.of(surveys), surveys[0].sampling
    radius, count = float(np.sqrt(np.prod(first.radii))), sum(each.count for each in surveys)
    relative = np.array([each.weights for each in surveys])
    present = (relative > 0).any(axis=0)
    if isinstance(sampling, Rings):
        cell = sampling.by_row(area_weights(sampling.colatitude) / sampling.columns)
        density = transforms.adjoint(cell * present, sampling.colatitude, lmax, sampling.first_longitude)
        area = float(density[0, 0].real)
    else:
        density = transforms.adjoint_points(
            present / present.sum(), sampling.colatitude, sampling.longitude, lmax
        )
        area = covered_area(density)
        density, cell = density * area, np.array(area * len(surveys) / count)
    means = relative.reshape(len(surveys), -1).sum(axis=1) / np.count_nonzero(
        relative.reshape(len(surveys), -1), axis=1
    )
    units, response = channels.precision / means, channels.response(lmax)
    mean_weight = float(np.sum(cell**2 * present) / np.sum(cell * present))

    def weights_of(part: list[Survey]) -> Array:
        return np.array([unit * cell * each.weights for unit, each in zip(units, part, strict=True)])

    def passed(job: Callable[[Operator, Array, Array], Array], degree: int) -> Array:
        """The sum over the parts of a function of the operator, the weights and the values."""
        return sum_parts(partial(_of_part, job, weights_of, radius, degree), parts_together(surveys), "")

    def normal(unknowns: Coefficients) -> Coefficients:
        degree = len(unknowns) - 1
        field = unknowns / response[: degree + 1]
        product = passed(lambda operator, weights, _: operator.adjoint(weights * operator(field)), degree)
        return resize(product, degree) / response[: degree + 1]

    def noise(random: np.random.Generator) -> Coefficients:
        def drawn(operator: Operator, weights: Array, _: Array) -> Coefficients:
            return operator.adjoint(np.sqrt(weights * cell) * random.normal(size=weights.shape))

        return passed(drawn, lmax) / response

    system: System
    if isinstance(sampling, Rings):
        by_ring = weights_of(list(surveys)).sum(axis=2) / channels.precision[:, None]
        system = RingSystem(
            sampling.colatitude, sampling.radius / radius, by_ring, cell[:, 0], channels, lmax
        )
    else:
        rows = np.argsort(sampling.colatitude)[:: max(first.values.size // (SAMPLED * (lmax + 1)), 1)]
        sample = [each.subset(rows) for each in surveys]
        root = np.sqrt(weights_of(sample) * first.size / len(rows)).T[..., None, None]

        def normals(orders: Array) -> Iterator[Array]:
            for order, design in zip(orders, designs(sample, radius, orders, lmax), strict=True):
                yield normal_of(design * root / response[order:])

        system = StoredSystem(normals, lmax, mean_weight)
    return IterativeEquations(
        normal=normal,
        system=system,
        right=passed(lambda operator, weights, values: operator.adjoint(weights * values), lmax) / response,
        squares=float(passed(lambda _, weights, values: np.sum(weights * values**2), 2)),
        noise=noise,
        radius=radius,
        log_height_factor=np.log(response),
        area=area,
        points=count,
        mean_weight=mean_weight,
        density=density,
        patchy=is_patchy(density, area),
        channels=float(np.sum(cell * (relative > 0)) / np.sum(cell * present)),
    )


def _of_part(
    job: Callable[[Operator, Array, Array], Array],
    weights_of: Callable[[list[Survey]], Array],
    radius: float,
    lmax: int,
    part: list[Survey],
) -> Array:
    operator = Operator([each.functional for each in part], part[0].sampling, radius, lmax, PASS_TOLERANCE)
    return job(operator, weights_of(part), np.nan_to_num([each.values for each in part]))
