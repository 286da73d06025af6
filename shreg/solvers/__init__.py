"""The solvers, and which one suits the data."""

from collections.abc import Sequence

import numpy as np

from shreg.errors import InputError
from shreg.running import limits
from shreg.solvers.cubature import GridCubature, PointCubature, exact_degree
from shreg.solvers.equations import Equations
from shreg.solvers.iteration import DIRECT, SOME
from shreg.solvers.protocol import Solver
from shreg.solvers.regional import CapSolver, RegionalSolver
from shreg.solvers.rings import GappedRingSolver, RingSolver, area_weights
from shreg.solvers.scattered import ScatteredSolver
from shreg.sphere import grids
from shreg.surveys.coverage import Coverage
from shreg.surveys.functionals import AS_GIVEN
from shreg.surveys.reduction import Expected
from shreg.surveys.samplings import Points, Rings, Sampling
from shreg.surveys.survey import Survey

POINTS_PER_UNKNOWN = 4
"""For the default degree of scattered points: with fewer, an orbit leaves the highest orders open."""
E_FOLDINGS = 11
"""No instrument sees a degree that the height has weakened by more than this."""
HIGHEST_DEFAULT = 360
"""For points: beyond what any mission resolves of the Earth, and the blocks still fit in 250 MB."""
HOLES_DEFAULT = 180
"""Beyond this degree a grid with holes is solved only as far as there is reason to."""
LARGEST_CAP = 0.3
"""Of the sphere. More rings hold enough of every degree to show its power directly."""
FEWEST_POINTS = 30
"""Fewer cannot give degree 2 and an estimate of the noise as well."""


def pick_degree(surveys: Sequence[Survey], lmax: int | None, surface: float | None = None) -> int:
    """M: the degree asked for, or else the highest that the data resolve. `surface` is the body's radius."""
    return max(_degree(survey, lmax, surface) for survey in surveys)


def _degree(survey: Survey, lmax: int | None, surface: float | None) -> int:
    sampling, axes = survey.sampling, survey.source.axes
    if isinstance(sampling, Points):
        if sampling.cubature is not None:
            return lmax or max(exact_degree(sampling, sampling.cubature) // 2, 2)
        return _degree_of_points(survey, lmax, surface)
    spacing = grids.recognise(sampling.colatitude)
    limit = _ring_limit(sampling, spacing)
    if lmax is None:
        stated = spacing or (axes and grids.recognise(np.radians(90 - np.sort(axes.exact_lat)[::-1])))
        lmax = min(limit, stated.customary_degree) if stated else limit
        if _has_holes(survey):
            lmax = min(lmax, max(_last_visible(sampling, surface), HOLES_DEFAULT))
    if lmax > limit or limit < 2:
        raise InputError(
            f"A grid of {len(sampling.radius)} × {sampling.columns} points resolves degree {limit} at most, "
            f"not {max(lmax, 2)}. Lower --lmax, or use a finer grid."
        )
    if survey.count < min(FEWEST_POINTS, survey.values.size):
        raise InputError(f"Only {survey.count} values are not missing, which is too few. Check --variable.")
    return lmax


def pick_solver(surveys: Sequence[Survey], lmax: int, expected: Expected | None = None) -> Solver:
    """The fastest solver that is exact for these data."""
    survey, surface = surveys[0], expected.body.radius if expected else None
    sampling, values, weights = survey.sampling, survey.values, survey.noise.weights
    even = survey.count == survey.size and (weights is None or not (survey.track or np.ptp(weights)))
    if survey.functional == AS_GIVEN and not sampling.is_spherical:
        raise InputError("A symbol holds for one radius, but these data lie at several. Give one radius.")
    if isinstance(sampling, Points) and sampling.cubature is not None and even and len(surveys) == 1:
        return PointCubature(sampling, sampling.cubature, values, lmax)
    spacing = grids.recognise(sampling.colatitude) if isinstance(sampling, Rings) else None
    if isinstance(sampling, Rings) and spacing and even and sampling.is_spherical and len(surveys) == 1:
        return GridCubature(sampling, spacing, values, lmax)

    limits.require_degree(lmax, "--lmax", limits.LARGEST_RING_DEGREE)
    region = _region(survey, lmax) if len(surveys) == 1 else None
    # Signal beyond M must not be taken for noise, and a kernel that ends abruptly reaches far.
    reach = max(lmax, min(_last_visible(sampling, surface), 3 * lmax // 2, limits.LARGEST_RING_DEGREE))
    if region and (isinstance(sampling, Points) or _has_holes(survey)):
        return RegionalSolver(surveys, lmax, reach, expected)
    if isinstance(sampling, Points) or len(surveys) > 1:
        return ScatteredSolver(Equations.of(surveys, lmax), lmax)

    # Degrees well beyond M would cost time, and hold too little to be mistaken for noise.
    limit = min(_ring_limit(sampling, spacing), max(2 * lmax, 90), limits.LARGEST_RING_DEGREE)
    derivative, steps = survey.functional.derivative, np.diff(sampling.colatitude, prepend=0, append=np.pi)
    if even and steps.max() <= 1.1 * np.pi / limit < np.pi and _covers(sampling):
        return RingSolver(sampling, values, derivative, lmax, limit, surface)
    if _has_holes(survey):
        return ScatteredSolver(Equations.of(surveys, min(limit, max(lmax + 20, HOLES_DEFAULT))), lmax)
    if region and region.area < LARGEST_CAP:
        if reach > _ring_limit(sampling, spacing):  # degrees that rings cannot hold would leak in at the edge
            return RegionalSolver(surveys, lmax, reach, expected)
        rings = GappedRingSolver(sampling, values, survey.weights[:, 0], derivative, lmax, min(limit, reach))
        return CapSolver(surveys, rings, expected)
    return GappedRingSolver(sampling, values, survey.weights[:, 0], derivative, lmax, limit, surface)


def _region(survey: Survey, lmax: int) -> Coverage | None:
    """None at low degrees too. They are solved densely, which takes the spectrum from all of the data."""
    found = survey.coverage
    return found if found and lmax > (SOME if found.area < LARGEST_CAP else DIRECT) else None


def _has_holes(survey: Survey) -> bool:
    """Whether a grid's weights vary along a ring, so that it takes iterations."""
    if survey.noise.weights is None and survey.count == survey.size:
        return False
    return bool(np.ptp(survey.weights, axis=1).any())


def _last_visible(sampling: Sampling, surface: float | None) -> int:
    rise = np.log(np.quantile(sampling.radius, 0.05) / surface) if surface else 0
    return int(E_FOLDINGS / max(rise, 1e-6))


def _degree_of_points(survey: Survey, lmax: int | None, surface: float | None) -> int:
    count, area = survey.count, survey.coverage.area if survey.coverage else 1.0
    if lmax is None:
        lmax = max(min(int(np.sqrt(count / area / POINTS_PER_UNKNOWN)) - 1, HIGHEST_DEFAULT), 2)
        lmax = min(lmax, max(_last_visible(survey.sampling, surface), 20))
    if count < (lmax + 1) ** 2 and not _region(survey, lmax):
        most = int(np.sqrt(count)) - 1
        raise InputError(
            f"Degree {lmax} has {(lmax + 1) ** 2:,} coefficients, but there are only {count:,} points. "
            f"Give more points{f', or an --lmax of at most {most}' if most >= 2 else ''}."
        )
    return lmax


def _covers(rings: Rings) -> bool:
    return bool(area_weights(rings.colatitude).sum() > 1 - 1e-9)


def _ring_limit(rings: Rings, spacing: grids.Spacing | None) -> int:
    """Order 0 needs a ring for each degree from 0, and order 1 a ring off the poles for each from 1."""
    along_meridians = min(len(rings.colatitude) - 1, int(np.sum(np.sin(rings.colatitude) > 1e-9)))
    if spacing and rings.is_spherical:
        along_meridians = spacing.limit
    elif spacing and spacing.geometry == "DH":
        along_meridians -= 1  # its weights leave the pole out
    elif not _covers(rings):
        along_meridians = max(along_meridians, round(np.pi / float(np.median(np.diff(rings.colatitude)))) - 1)
    return min(along_meridians, (rings.columns - 1) // 2)
