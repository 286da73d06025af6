"""Error variances from the errors of simulated solutions, where the blocks do not tell them."""

import numpy as np

from shreg.solvers.blocks import sum_orders
from shreg.solvers.incomplete import smoothed
from shreg.solvers.protocol import ErrorSources, MapGeometry, Variances
from shreg.solvers.uncertainty import isotropic, unsolved
from shreg.sphere import solid
from shreg.sphere.arrays import Coefficients
from shreg.sphere.coefficients import modes, resize
from shreg.sphere.working_grid import Grid

DRAWS = 16
"""Each is a solution. They give a standard error to 1/√32, and the blur over neighbours does the rest."""


def from_draws(errors: list[Coefficients], sources: ErrorSources, geometry: MapGeometry) -> Variances:
    """The mean over the draws, and over neighbouring points or orders."""
    size, last = len(sources.log_downward), min(len(errors[0]), len(sources.log_downward)) - 1
    errors, beyond = _continued(errors, sources), unsolved(sources, last)
    grid, rings = Grid(max(3 * last // 2, 16)), np.argsort(geometry.colatitude)
    ratio = np.interp(grid.colatitude, geometry.colatitude[rings], geometry.ratio[rings])
    longitude, maps = 2 * np.pi * np.arange(grid.columns) / grid.columns, []
    for factor, rest in zip(geometry.factors[:, : last + 1], isotropic(geometry, beyond), strict=True):
        # Sizes, not squares: errors in a gap may be so much larger that the blur would ring outside it.
        sizes = sum(
            np.abs(solid.on_rings(each * factor, grid.colatitude, ratio, longitude)) for each in errors
        )
        mean = np.maximum(grid.blur(np.asarray(sizes), 0), sizes / 2) / len(errors)
        maps.append(
            np.pi / 2 * grid.sample(mean, geometry.colatitude, geometry.longitude) ** 2 + rest[:, None]
        )

    squares, exists = _mean_square(errors), np.tri(last + 1).T
    window = np.exp(-(((np.arange(last + 1)[:, None] - np.arange(last + 1)) / 3.0) ** 2))
    return Variances(
        resize(window @ squares / np.maximum(window @ exists, 1e-9), size - 1) + beyond, np.array(maps)
    )


def rescaled(
    averaged: Variances, errors: list[Coefficients], sources: ErrorSources, geometry: MapGeometry
) -> Variances:
    """Uneven points do worse than their average along each parallel, by a factor for each degree."""
    squares = _mean_square(_continued(errors, sources))
    size, ratio = len(squares), np.ones(len(sources.log_downward))
    count, stated = modes(size - 1), averaged.coefficients[:size, :size]
    found = (
        sum_orders(np.divide(squares, stated, out=np.triu(np.ones_like(stated)), where=stated > 0)) / count
    )
    ratio[:size] = np.maximum(smoothed(found, count, 0.5), 1)
    degree = np.arange(len(ratio))
    shares = geometry.factors**2 * (2 * degree + 1) * averaged.coefficients[degree // 2, degree] + 1e-300
    by_map = shares @ ratio / shares.sum(axis=1)
    return Variances(averaged.coefficients * ratio, averaged.maps * by_map[:, None, None])


def _continued(errors: list[Coefficients], sources: ErrorSources) -> list[Coefficients]:
    downward = np.exp(np.minimum(sources.log_downward[: len(errors[0])], 300))
    return [resize(each, len(downward) - 1) * downward for each in errors]


def _mean_square(errors: list[Coefficients]) -> Coefficients:
    """Of a cosine or a sine term."""
    squares = np.mean(np.abs(errors) ** 2, axis=0) / 2
    squares[0] *= 2
    return squares
