"""The last degree: that of the result, M, and that to which the equations are solved."""

from collections.abc import Sequence

import numpy as np

from shreg.errors import InputError
from shreg.running import limits
from shreg.solvers.diagonal import exact_degree
from shreg.solvers.iterative import DIRECT, SOME
from shreg.solvers.rings import area_weights
from shreg.sphere import grids
from shreg.surveys.arcs import revolutions
from shreg.surveys.coverage import FEWEST_POINTS, Coverage
from shreg.surveys.functionals import LineOfSight
from shreg.surveys.samplings import Points, Rings, Sampling
from shreg.surveys.survey import Survey, data_sets

POINTS_PER_UNKNOWN = 4
"""For the default degree of scattered points: with fewer, an orbit leaves the highest orders open."""
E_FOLDINGS = 11
"""No instrument sees a degree that the height has weakened by more than this."""
HIGHEST_DEFAULT = 360
"""For points: beyond what any mission resolves of the Earth, and the blocks still fit in 250 MB."""
PER_REVOLUTION = 2.5
"""Degrees that a series is solved to at most. Those above fold back evenly enough to pass for noise."""
SERIES_UNKNOWNS, POINTS_UNKNOWNS = 1.3, 0.65
"""The most for each value. Points need some to spare for their noise, which a series shows in time."""
HOLES_DEFAULT = 180
"""Beyond this degree a grid with holes is solved only as far as there is reason to."""
HIGHEST_SEEN = 5400
"""By data on the ground: a half wavelength of 3.7 km on the Earth. Shorter waves pass for white noise."""
LARGEST_CAP = 0.3
"""Of the sphere. More rings hold enough of every degree to show its power directly."""


def pick_degree(surveys: Sequence[Survey], lmax: int | None, surface: float | None = None) -> int:
    """M: the degree asked for, or else the highest that the data resolve. `surface` is the body's radius."""
    if (
        lmax
        and len(data_sets(surveys)) > 1
        and any(own_degree(each, lmax, surface) == lmax for each in surveys)
    ):
        return lmax
    return max(_degree(survey, lmax, surface) for survey in surveys)


def _degree(survey: Survey, lmax: int | None, surface: float | None) -> int:
    sampling, axes = survey.sampling, survey.source.axes
    if isinstance(sampling, Points):
        if sampling.cubature is not None:
            return lmax or max(exact_degree(sampling, sampling.cubature) // 2, 2)
        return _degree_of_points(survey, lmax, surface)
    spacing = grids.recognise(sampling.colatitude)
    limit = ring_limit(sampling, spacing)
    if lmax is None:
        stated = spacing or (axes and grids.recognise(np.radians(90 - np.sort(axes.exact_lat)[::-1])))
        lmax = min(limit, stated.customary_degree) if stated else limit
        if has_holes(survey):
            lmax = min(lmax, max(last_visible(sampling, surface), HOLES_DEFAULT))
    if lmax > limit or limit < 2:
        raise InputError(
            f"A grid of {len(sampling.radius)} × {sampling.columns} points resolves degree {limit} at most, "
            f"not {max(lmax, 2)}. Lower --lmax, or use a finer grid."
        )
    if survey.count < min(FEWEST_POINTS, survey.values.size):
        raise InputError(f"Only {survey.count} values are not missing, which is too few. Check --variable.")
    return lmax


def own_degree(survey: Survey, lmax: int, surface: float | None) -> int:
    """How far one of several data sets is solved: to M, or to what it holds."""
    try:
        return _degree(survey, lmax, surface)
    except InputError:
        return min(lmax, max(_degree(survey, None, surface), highest_degree(survey, surface)))


def solved_ring_degree(held: int, lmax: int) -> int:
    """Degrees well beyond M would cost time, and hold too little to be mistaken for noise."""
    return min(held, max(2 * lmax, 90), limits.LARGEST_RING_DEGREE)


def region_of(survey: Survey, lmax: int) -> Coverage | None:
    """None at low degrees too. They are solved densely, which takes the spectrum from all of the data."""
    found = None if isinstance(survey.functional, LineOfSight) else survey.coverage
    return found if found and lmax > (SOME if found.area < LARGEST_CAP else DIRECT) else None


def has_holes(survey: Survey) -> bool:
    """Whether a grid's weights vary along a ring, so that it takes iterations."""
    if survey.noise.weights is None and survey.count == survey.size:
        return False
    return bool(np.ptp(survey.weights, axis=1).any())


def last_visible(sampling: Sampling, surface: float | None) -> int:
    rise = np.log(np.quantile(sampling.radius, 0.05) / surface) if surface else 0
    return int(E_FOLDINGS / max(rise, 1e-6))


def _degree_of_points(survey: Survey, lmax: int | None, surface: float | None) -> int:
    count, area = survey.count, survey.coverage.area if survey.coverage else 1.0
    if lmax is None:
        lmax = max(min(int(np.sqrt(count / area / POINTS_PER_UNKNOWN)) - 1, HIGHEST_DEFAULT), 2)
        lmax = min(lmax, max(last_visible(survey.sampling, surface), 20))
        if survey.is_series:  # a higher rate does not bring the tracks closer together
            lmax = min(lmax, max(int(revolutions(survey) / 2), 2))
    if count < (lmax + 1) ** 2 and not region_of(survey, lmax):
        most = int(np.sqrt(count)) - 1
        raise InputError(
            f"Degree {lmax} has {(lmax + 1) ** 2:,} coefficients, but there are only {count:,} points. "
            f"Give more points{f', or an --lmax of at most {most}' if most >= 2 else ''}."
        )
    return lmax


def covers_globe(rings: Rings) -> bool:
    return bool(area_weights(rings.colatitude).sum() > 1 - 1e-9)


def ring_limit(rings: Rings, spacing: grids.Spacing | None) -> int:
    """Order 0 needs a ring for each degree from 0, and order 1 a ring off the poles for each from 1."""
    along_meridians = min(len(rings.colatitude) - 1, int(np.sum(np.sin(rings.colatitude) > 1e-9)))
    if spacing and rings.is_spherical:
        along_meridians = spacing.limit
    elif spacing and spacing.geometry == "DH":
        along_meridians -= 1  # its weights leave the pole out
    elif not covers_globe(rings):
        along_meridians = max(along_meridians, round(np.pi / float(np.median(np.diff(rings.colatitude)))) - 1)
    return min(along_meridians, (rings.columns - 1) // 2)


def highest_degree(survey: Survey, surface: float | None) -> int:
    """To which global points may be solved, so that their signal does not fold back. 0 for other data."""
    points = survey.sampling
    if not surface or not isinstance(points, Points) or points.cubature is not None:
        return 0
    if region_of(survey, HIGHEST_DEFAULT):
        return 0
    unknowns = survey.count * (SERIES_UNKNOWNS if survey.is_series else POINTS_UNKNOWNS)
    tracks = PER_REVOLUTION * revolutions(survey) if survey.is_series else np.inf
    return int(min(last_visible(points, surface), np.sqrt(unknowns) - 1, tracks, HIGHEST_DEFAULT))
