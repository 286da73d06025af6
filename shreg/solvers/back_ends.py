"""Which back end holds the normal equations of a data set: the cheapest that is exact for it.

| Back end | For |
|---|---|
| Diagonal | One radial derivative on a complete grid on a sphere, or on a cubature |
| Kernel | A region; several regions are one kernel, and global data are its prior |
| Blocks by order | Whole rings |
| Iterative | All else, and any other sum |
"""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from shreg.errors import InputError
from shreg.running import limits
from shreg.solvers.channels import Channels
from shreg.solvers.degrees import (
    HIGHEST_SEEN,
    HOLES_DEFAULT,
    LARGEST_CAP,
    covers_globe,
    has_holes,
    last_visible,
    region_of,
    ring_limit,
    solved_ring_degree,
)
from shreg.solvers.diagonal import DiagonalEquations
from shreg.solvers.equations import NormalEquations
from shreg.solvers.iterative import SOME, IterativeEquations
from shreg.solvers.kernel import KernelEquations
from shreg.solvers.rings import BlockEquations
from shreg.solvers.scattered import equations_of_components, radial_equations
from shreg.sphere import grids
from shreg.surveys.functionals import AS_GIVEN
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.samplings import Points, Rings
from shreg.surveys.survey import Survey, data_sets

LOWEST = 60
"""A kernel reaches as far as for this M at least. That is cheap, and the field goes on above a lower one."""
NEAR_GROUND = 1000
"""Data that see this degree, below 70 km on the Earth, see far more than is ever solved for."""


def normal_equations(
    surveys: Sequence[Survey], lmax: int, prior: KaulaPrior | None = None
) -> NormalEquations:
    """For the components of one data set."""
    survey, sampling = surveys[0], surveys[0].sampling
    if survey.functional == AS_GIVEN and not sampling.is_spherical:
        raise InputError("A symbol holds for one radius, but these data lie at several. Give one radius.")
    if diagonal := _diagonal_equations(surveys, lmax):
        return diagonal
    limits.require_degree(lmax, "--lmax", limits.LARGEST_RING_DEGREE)
    if _needs_kernel(surveys, lmax, prior):
        return kernel_equations(surveys, lmax, prior)
    if isinstance(sampling, Rings) and not any(map(has_holes, surveys)):
        return _block_equations(surveys, sampling, lmax, prior)
    return iterative_equations(surveys, lmax)


def regions_among(surveys: Sequence[Survey], lmax: int, prior: KaulaPrior | None) -> list[Survey]:
    """Those of a sum that go into one kernel: all if they all can, and else those that need it."""
    lmax = max(lmax, SOME + 1)  # the dense solution of low degrees is for one data set
    able = [
        own
        for own in data_sets(surveys)
        if region_of(own[0], lmax) and isinstance(own[0].noise.given, Real | None)
    ]
    if len(able) < len(data_sets(surveys)):
        able = [own for own in able if _needs_kernel(own, lmax, prior)]
    return [each for own in able for each in own]


def kernel_equations(surveys: Sequence[Survey], lmax: int, prior: KaulaPrior | None) -> KernelEquations:
    """For regional data sets."""
    limits.require_degree(lmax, "--lmax", limits.LARGEST_RING_DEGREE)
    low = [each for each in surveys if prior and last_visible(each.sampling, prior.body.radius) > NEAR_GROUND]
    if low and (last := max(map(_last_told, low))) > lmax:
        return KernelEquations(surveys, lmax, prior, last)
    return KernelEquations(surveys, max(_reach(each, max(lmax, LOWEST), prior) for each in surveys), prior)


def _last_told(survey: Survey) -> int:
    """Of data near the ground: the degree above which their field cannot be told from white noise."""
    spacing = np.sqrt((survey.coverage.area if survey.coverage else 1) / survey.count)
    # A spectrum on a sphere holds for the relief only as long as that changes a degree by a few e-foldings.
    relief = np.log(survey.radii[1] / survey.radii[0])
    return int(min(2.5 / spacing, 4 / max(relief, 1e-9), HIGHEST_SEEN))


def _reach(survey: Survey, lmax: int, prior: KaulaPrior | None) -> int:
    """Signal beyond M must not be taken for noise, and a kernel that ends abruptly reaches far."""
    visible = last_visible(survey.sampling, prior.body.radius if prior else None)
    return max(lmax, min(visible, 3 * lmax // 2, limits.LARGEST_RING_DEGREE))


def _needs_kernel(surveys: Sequence[Survey], lmax: int, prior: KaulaPrior | None) -> bool:
    region, rings = region_of(surveys[0], lmax), surveys[0].sampling
    if not region or not isinstance(rings, Rings) or any(map(has_holes, surveys)):
        return bool(region)
    # In a cap, degrees that the rings cannot hold would leak in at the edge.
    leaks = _reach(surveys[0], lmax, prior) > ring_limit(rings, grids.recognise(rings.colatitude))
    return region.area < LARGEST_CAP and (leaks or not Channels.of(surveys).is_radial)


def _diagonal_equations(surveys: Sequence[Survey], lmax: int) -> DiagonalEquations | None:
    sampling, values = surveys[0].sampling, surveys[0].values
    if not (all(map(_is_even, surveys)) and Channels.of(surveys).is_radial):
        return None
    if isinstance(sampling, Points) and sampling.cubature is not None:
        return DiagonalEquations.of_points(sampling, sampling.cubature, values, lmax)
    if (
        isinstance(sampling, Rings)
        and sampling.is_spherical
        and (spacing := grids.recognise(sampling.colatitude))
    ):
        return DiagonalEquations.of_grid(sampling, spacing, values)
    return None


def _block_equations(
    surveys: Sequence[Survey], rings: Rings, lmax: int, prior: KaulaPrior | None
) -> BlockEquations:
    limit = solved_ring_degree(ring_limit(rings, grids.recognise(rings.colatitude)), lmax)
    steps, region = np.diff(rings.colatitude, prepend=0, append=np.pi), region_of(surveys[0], lmax)
    dense = steps.max() <= 1.1 * np.pi / limit < np.pi and covers_globe(rings)
    complete = bool(dense and all(map(_is_even, surveys)) and Channels.of(surveys).see_every_order)
    if region and region.area < LARGEST_CAP and not complete:  # its spectrum is learned as a region's
        cap = BlockEquations(surveys, min(limit, _reach(surveys[0], lmax, prior)), complete=False)
        return cap.with_spectrum(KernelEquations(surveys, cap.limit, prior).spectrum)
    return BlockEquations(surveys, limit, complete, prior.body.radius if prior else None)


def iterative_equations(surveys: Sequence[Survey], lmax: int) -> IterativeEquations:
    """For one data set on any sampling."""
    sampling, limit = surveys[0].sampling, lmax
    if isinstance(sampling, Rings):
        held = ring_limit(sampling, grids.recognise(sampling.colatitude))
        limit = min(solved_ring_degree(held, lmax), max(lmax + 20, HOLES_DEFAULT))
    make = radial_equations if all(each.functional.is_radial for each in surveys) else equations_of_components
    return make(surveys, limit)


def _is_even(survey: Survey) -> bool:
    weights = survey.noise.weights
    return survey.count == survey.size and (weights is None or not (survey.track or np.ptp(weights)))
