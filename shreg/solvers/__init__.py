"""The solvers, and which one suits the data."""

from __future__ import annotations

import numpy as np

from shreg.errors import InputError
from shreg.running import limits
from shreg.solvers.cubature import GridCubature, PointCubature, exact_degree
from shreg.solvers.equations import Equations
from shreg.solvers.protocol import Solver
from shreg.solvers.rings import GappedRingSolver, RingSolver, area_weights
from shreg.solvers.scattered import ScatteredSolver
from shreg.sphere import grids
from shreg.surveys.survey import Observations, Points, Rings

POINTS_PER_UNKNOWN = 4
"""For the default degree of scattered points."""
E_FOLDINGS = 11
"""No instrument sees a degree that the height has weakened by more than this."""
HIGHEST_DEFAULT = 360
HOLES_DEFAULT = 180
"""Beyond this degree a grid with holes is solved only as far as there is reason to."""
FEWEST_POINTS = 30


def pick_degree(observations: Observations, lmax: int | None, surface: float | None = None) -> int:
    """M: the degree asked for, or else the one that the data resolve. `surface` is the body's radius."""
    sampling, axes = observations.sampling, observations.axes
    if isinstance(sampling, Points):
        if sampling.cubature is not None:
            return lmax or max(exact_degree(sampling, sampling.cubature) // 2, 2)
        return _degree_of_points(observations, lmax, surface)
    spacing = grids.recognise(sampling.colatitude)
    limit = _ring_limit(sampling, spacing)
    if lmax is None:
        stated = spacing or (axes and grids.recognise(np.radians(90 - np.sort(axes.exact_lat)[::-1])))
        lmax = min(limit, stated.customary_degree) if stated else limit
        if _has_holes(observations):
            lmax = min(lmax, max(_last_visible(sampling, surface), HOLES_DEFAULT))
    if lmax > limit or limit < 2:
        raise InputError(
            f"A grid of {len(sampling.radius)} × {sampling.columns} points resolves degree {limit} at most, "
            f"not {max(lmax, 2)}. Lower --lmax, or use a finer grid."
        )
    if observations.count < min(FEWEST_POINTS, observations.values.size):
        raise InputError(
            f"Only {observations.count} values are not missing, which is too few. Check --variable."
        )
    return lmax


def pick_solver(observations: Observations, lmax: int) -> Solver:
    """The fastest solver that is exact for these data."""
    sampling, values, weights = observations.sampling, observations.values, observations.weights
    even = observations.count == observations.size and (
        weights is None or not (observations.track or np.ptp(weights))
    )
    if observations.observable is None and not _is_spherical(sampling):
        raise InputError("A symbol holds for one radius, but these data lie at several. Give one radius.")
    if isinstance(sampling, Points):
        if sampling.cubature is not None and even:
            return PointCubature(sampling, sampling.cubature, values, lmax)
        limits.require_degree(lmax, "--lmax", limits.LARGEST_RING_DEGREE)
        return ScatteredSolver(Equations.of(observations, lmax), lmax)

    spacing = grids.recognise(sampling.colatitude)
    if spacing and even and _is_spherical(sampling):
        return GridCubature(sampling, spacing, values, lmax)
    limits.require_degree(lmax, "--lmax", limits.LARGEST_RING_DEGREE)
    # Degrees well beyond M would cost time, and hold too little to be mistaken for noise.
    limit = min(_ring_limit(sampling, spacing), max(2 * lmax, 90), limits.LARGEST_RING_DEGREE)
    if (
        even
        and np.diff(sampling.colatitude, prepend=0, append=np.pi).max() <= 1.1 * np.pi / limit < np.pi
        and _covers(sampling)
    ):
        return RingSolver(sampling, values, observations.derivative, lmax, limit)
    if _has_holes(observations):
        return ScatteredSolver(Equations.of(observations, min(limit, max(lmax + 20, HOLES_DEFAULT))), lmax)
    return GappedRingSolver(
        sampling, values, observations.point_weights[:, 0], observations.derivative, lmax, limit
    )


def _has_holes(observations: Observations) -> bool:
    """Whether a grid's weights vary along a ring, so that it takes iterations."""
    if observations.weights is None and observations.count == observations.size:
        return False
    return bool(np.ptp(observations.point_weights, axis=1).any())


def _last_visible(sampling: Rings | Points, surface: float | None) -> int:
    rise = np.log(np.quantile(sampling.radius, 0.05) / surface) if surface else 0
    return int(E_FOLDINGS / max(rise, 1e-6))


def _degree_of_points(observations: Observations, lmax: int | None, surface: float | None) -> int:
    count = observations.count
    if lmax is None:
        lmax = max(min(int(np.sqrt(count / POINTS_PER_UNKNOWN)) - 1, HIGHEST_DEFAULT), 2)
        lmax = min(lmax, max(_last_visible(observations.sampling, surface), 20))
    if count < (lmax + 1) ** 2:
        most = int(np.sqrt(count)) - 1
        raise InputError(
            f"Degree {lmax} has {(lmax + 1) ** 2:,} coefficients, but there are only {count:,} points. "
            f"Give more points{f', or an --lmax of at most {most}' if most >= 2 else ''}."
        )
    return lmax


def _is_spherical(sampling: Rings | Points) -> bool:
    return bool(
        np.ptp(sampling.radius) <= (1e-14 if isinstance(sampling, Rings) else 1e-12) * sampling.radius[0]
    )


def _covers(rings: Rings) -> bool:
    return bool(area_weights(rings.colatitude).sum() > 1 - 1e-9)


def _ring_limit(rings: Rings, spacing: grids.Spacing | None) -> int:
    """Order 0 needs a ring for each degree from 0, and order 1 a ring off the poles for each from 1."""
    along_meridians = min(len(rings.colatitude) - 1, int(np.sum(np.sin(rings.colatitude) > 1e-9)))
    if spacing and _is_spherical(rings):
        along_meridians = spacing.limit
    elif spacing and spacing.geometry == "DH":
        along_meridians -= 1  # its weights leave the pole out
    elif not _covers(rings):
        along_meridians = max(along_meridians, round(np.pi / float(np.median(np.diff(rings.colatitude)))) - 1)
    return min(along_meridians, (rings.columns - 1) // 2)
