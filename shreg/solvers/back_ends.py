"""Which back end holds the normal equations of a data set: the cheapest that is exact for it."""

from collections.abc import Sequence

import numpy as np

from shreg.errors import InputError
from shreg.running import limits
from shreg.solvers.channels import Channels
from shreg.solvers.degrees import (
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
from shreg.solvers.iterative import IterativeEquations
from shreg.solvers.kernel import KernelEquations
from shreg.solvers.rings import BlockEquations
from shreg.solvers.scattered import equations_of_components, radial_equations
from shreg.sphere import grids
from shreg.surveys.functionals import AS_GIVEN
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.samplings import Points, Rings
from shreg.surveys.survey import Survey, data_sets


def is_regional(surveys: Sequence[Survey], lmax: int) -> bool:
    """Whether the kernel form takes them all."""
    return all(region_of(each, lmax) for each in surveys)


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
    region = region_of(survey, lmax)
    # Signal beyond M must not be taken for noise, and a kernel that ends abruptly reaches far.
    reach = max(lmax, min(last_visible(sampling, surface), 3 * lmax // 2, limits.LARGEST_RING_DEGREE))
    if isinstance(sampling, Points) or len(data_sets(surveys)) > 1:
        return KernelEquations(surveys, reach, prior) if region else iterative_equations(surveys, lmax)

    held, holes = ring_limit(sampling, spacing), any(map(has_holes, surveys))
    is_cap = region and region.area < LARGEST_CAP
    # In a cap, degrees that the rings cannot hold would leak in at the edge.
    if region and (holes or (is_cap and (reach > held or not channels.is_radial))):
        return KernelEquations(surveys, reach, prior)
    if holes:
        return iterative_equations(surveys, lmax)
    limit, steps = solved_ring_degree(held, lmax), np.diff(sampling.colatitude, prepend=0, append=np.pi)
    dense = steps.max() <= 1.1 * np.pi / limit < np.pi and covers_globe(sampling)
    complete = even and channels.see_every_order and dense
    if is_cap and not complete:  # it is solved by order, but its spectrum is learned as a region's
        rings = BlockEquations(surveys, min(limit, reach), complete=False)
        return rings.with_spectrum(KernelEquations(surveys, rings.limit, prior).spectrum)
    return BlockEquations(surveys, limit, bool(complete), surface)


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
