"""The normal equations of scattered points and of grids with holes, in one form."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from shreg.running import limits
from shreg.running.parts import sum_parts
from shreg.running.remembering import remembered
from shreg.solvers.averaged import averaged_system
from shreg.solvers.blocks import RingSystem
from shreg.solvers.channels import Channels
from shreg.solvers.normal import Normal, TabledNormal
from shreg.solvers.rings import area_weights
from shreg.solvers.scattered import IterativeEquations
from shreg.solvers.sums import Layers, Sums
from shreg.sphere import legendre, transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.working_grid import Grid
from shreg.surveys.samplings import Rings
from shreg.surveys.survey import Survey

TABLED_BYTES = 300e6
"""The most that a table of harmonics may take. Beyond it the radial nodes are slower, but small."""
PATCH = 2e-4
"""Data are patchy if this share of the sphere, a hole 3° across, differs from the rest of its parallel."""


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
