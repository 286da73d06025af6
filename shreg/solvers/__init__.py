"""The solvers, and which one suits the data."""

from __future__ import annotations

import numpy as np

from shreg import limits
from shreg.errors import InputError
from shreg.harmonics import grids
from shreg.observations.checked import Observations, Points, Rings
from shreg.solvers.cubature import GridCubature, PointCubature, exact_degree
from shreg.solvers.protocol import Solver
from shreg.solvers.rings import RingSolver


def pick_degree(observations: Observations, lmax: int | None) -> int:
    """M: the degree asked for, or else the one that the data resolve."""
    sampling, axes = observations.sampling, observations.axes
    if isinstance(sampling, Points):
        return lmax or (
            2 if sampling.cubature is None else max(exact_degree(sampling, sampling.cubature) // 2, 2)
        )
    spacing = grids.recognise(sampling.colatitude)
    limit = _ring_limit(sampling, spacing)
    if lmax is None:
        stated = spacing or (axes and grids.recognise(np.radians(90 - np.sort(axes.exact_lat)[::-1])))
        lmax = min(limit, stated.customary_degree) if stated else limit
    if lmax > limit or limit < 2:
        raise InputError(
            f"A grid of {len(sampling.radius)} × {sampling.columns} points resolves degree {limit} at most, "
            f"not {max(lmax, 2)}. Lower --lmax, or use a finer grid."
        )
    return lmax


def pick_solver(observations: Observations, lmax: int) -> Solver:
    """The fastest solver that is exact for these data."""
    sampling, values = observations.sampling, observations.values
    if isinstance(sampling, Points):
        if sampling.cubature is None:
            raise InputError(
                "These are scattered points, which no solver handles yet. Give a complete grid, "
                "or the points' cubature weights with cubature=."
            )
        return PointCubature(sampling, sampling.cubature, values, lmax)

    spacing = grids.recognise(sampling.colatitude)
    spherical, limit = _is_spherical(sampling), _ring_limit(sampling, spacing)
    if spacing and spherical:
        return GridCubature(sampling, spacing, values, lmax)
    if observations.observable is None and not spherical:
        raise InputError("A symbol holds for one radius, but these data lie at several. Give one radius.")
    gaps = np.diff(sampling.colatitude, prepend=0, append=np.pi)
    if gaps.max() > 1.1 * np.pi / lmax:
        raise InputError(
            f"The latitudes leave a gap of {np.degrees(gaps.max()):.3g}°, which no solver handles yet. "
            "Give a grid that covers the whole sphere."
        )
    derivative = observations.observable.derivative if observations.observable else 0
    limits.require_degree(lmax, "--lmax", limits.LARGEST_RING_DEGREE)
    # Degrees well beyond M would cost time, and hold too little to be mistaken for noise.
    return RingSolver(
        sampling, values, derivative, lmax, min(limit, max(2 * lmax, 90), limits.LARGEST_RING_DEGREE)
    )


def _is_spherical(rings: Rings) -> bool:
    return bool(np.ptp(rings.radius) <= 1e-14 * rings.radius[0])


def _ring_limit(rings: Rings, spacing: grids.Spacing | None) -> int:
    """Order 0 needs a ring for each degree from 0, and order 1 a ring off the poles for each from 1."""
    along_meridians = min(len(rings.colatitude) - 1, int(np.sum(np.sin(rings.colatitude) > 1e-9)))
    if spacing and _is_spherical(rings):
        along_meridians = spacing.limit
    elif spacing and spacing.geometry == "DH":
        along_meridians -= 1  # its weights leave the pole out
    return min(along_meridians, (rings.columns - 1) // 2)
