"""The solvers, and which one suits the data."""

from collections.abc import Sequence

import numpy as np

from shreg.errors import InputError
from shreg.running import limits
from shreg.solvers.channels import Channels
from shreg.solvers.diagonal import DiagonalEquations, exact_degree
from shreg.solvers.equations import NormalEquations
from shreg.solvers.iterative import DIRECT, SOME, IterativeEquations
from shreg.solvers.kernel import KernelEquations
from shreg.solvers.rings import BlockEquations, area_weights
from shreg.solvers.scattered import equations_of_components, radial_equations
from shreg.sphere import grids
from shreg.surveys.arcs import revolutions
from shreg.surveys.coverage import FEWEST_POINTS, Coverage
from shreg.surveys.functionals import AS_GIVEN, LineOfSight
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.samplings import Points, Rings, Sampling
from shreg.surveys.survey import Survey, data_sets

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


def own_degree(survey: Survey, lmax: int, surface: float | None) -> int:
    """How far one of several data sets is solved: to M, or to what it holds."""
    try:
        return _degree(survey, lmax, surface)
    except InputError:
        return min(lmax, _degree(survey, None, surface))


def is_regional(surveys: Sequence[Survey], lmax: int) -> bool:
    """Whether the kernel form takes them all."""
    return all(_region(each, lmax) for each in surveys)


def normal_equations(
    surveys: Sequence[Survey], lmax: int, prior: KaulaPrior | None = None
) -> NormalEquations:
    """The fastest solver that is exact for the components of one data set, or for any that are regional."""
    survey, surface, channels = surveys[0], prior.body.radius if prior else None, Channels.of(surveys)
    sampling, even = survey.sampling, all(map(_is_even, surveys))
    if survey.functional == AS_GIVEN and not sampling.is_spherical:
        raise InputError("A symbol holds for one radius, but these data lie at several. Give one radius.")
    spacing = grids.recognise(sampling.colatitude) if isinstance(sampling, Rings) else None
    if even and channels.is_radial:
        if isinstance(sampling, Points) and sampling.cubature is not None:
            return DiagonalEquations.of_points(sampling, sampling.cubature, survey.values, lmax)
        if isinstance(sampling, Rings) and spacing and sampling.is_spherical:
            return DiagonalEquations.of_grid(sampling, spacing, survey.values)

    limits.require_degree(lmax, "--lmax", limits.LARGEST_RING_DEGREE)
    region = _region(survey, lmax)
    # Signal beyond M must not be taken for noise, and a kernel that ends abruptly reaches far.
    reach = max(lmax, min(_last_visible(sampling, surface), 3 * lmax // 2, limits.LARGEST_RING_DEGREE))
    if isinstance(sampling, Points) or len(data_sets(surveys)) > 1:
        return KernelEquations(surveys, reach, prior) if region else iterative_equations(surveys, lmax)

    held, holes = _ring_limit(sampling, spacing), any(map(_has_holes, surveys))
    is_cap = region and region.area < LARGEST_CAP
    # In a cap, degrees that the rings cannot hold would leak in at the edge.
    if region and (holes or (is_cap and (reach > held or not channels.is_radial))):
        return KernelEquations(surveys, reach, prior)
    if holes:
        return iterative_equations(surveys, lmax)
    limit, steps = _solved_degree(held, lmax), np.diff(sampling.colatitude, prepend=0, append=np.pi)
    dense = steps.max() <= 1.1 * np.pi / limit < np.pi and _covers(sampling)
    complete = even and channels.see_every_order and dense
    if is_cap and not complete:  # it is solved by order, but its spectrum is learned as a region's
        rings = BlockEquations(surveys, min(limit, reach), complete=False)
        return rings.with_spectrum(KernelEquations(surveys, rings.limit, prior).spectrum)
    return BlockEquations(surveys, limit, bool(complete), surface)


def iterative_equations(surveys: Sequence[Survey], lmax: int) -> IterativeEquations:
    """For one data set on any sampling."""
    sampling, limit = surveys[0].sampling, lmax
    if isinstance(sampling, Rings):
        held = _ring_limit(sampling, grids.recognise(sampling.colatitude))
        limit = min(_solved_degree(held, lmax), max(lmax + 20, HOLES_DEFAULT))
    make = radial_equations if all(each.functional.is_radial for each in surveys) else equations_of_components
    return make(surveys, limit)


def _solved_degree(held: int, lmax: int) -> int:
    """Degrees well beyond M would cost time, and hold too little to be mistaken for noise."""
    return min(held, max(2 * lmax, 90), limits.LARGEST_RING_DEGREE)


def _is_even(survey: Survey) -> bool:
    weights = survey.noise.weights
    return survey.count == survey.size and (weights is None or not (survey.track or np.ptp(weights)))


def _region(survey: Survey, lmax: int) -> Coverage | None:
    """None at low degrees too. They are solved densely, which takes the spectrum from all of the data."""
    found = None if isinstance(survey.functional, LineOfSight) else survey.coverage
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
        if survey.is_series:  # a higher rate does not bring the tracks closer together
            lmax = min(lmax, max(int(revolutions(survey) / 2), 2))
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
