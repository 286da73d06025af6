"""Sums that hold regions. Several regions are one kernel, and any global data are its prior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shreg.choice.combination import require_agreement
from shreg.choice.continuation import Continuation
from shreg.choice.posterior import Learned, learn_spectra
from shreg.choice.settings import Settings
from shreg.errors import recorded_warnings
from shreg.solvers.back_ends import kernel_equations
from shreg.solvers.combined import Combination
from shreg.solvers.degrees import HIGHEST_SEEN
from shreg.solvers.kernel import KernelEquations
from shreg.solvers.kernel.update import GlobalData, UpdatedEquations
from shreg.sphere.arrays import Array
from shreg.surveys.coverage import FEWEST_POINTS, Coverage
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.reduction import Reduced
from shreg.surveys.survey import Survey, data_sets


def join_regions(reduced: Reduced, settings: Settings) -> Learned:
    """One spectrum for them all, and a noise for each."""
    _require_agreement_where_they_overlap(reduced, settings)
    kernel = kernel_equations(reduced.rest, reduced.lmax, reduced.prior)
    learned = learn_spectra(reduced, settings, kernel, reduced.rest[0].functional.radial)
    return replace(learned, combination=Combination(_shares(kernel), kernel.noise.tolist()))


def add_regions(reduced: Reduced, regions: Sequence[Survey], others: Learned) -> Learned:
    """`others` is what the rest of the data show alone."""
    prior, lmax = reduced.prior, reduced.lmax
    assert prior
    whole = GlobalData(others.equations, others.functional, others.spectra, others.continuation.log_response)
    require_agreement(others, whole.solution, data_sets(regions))
    residuals = whole.residuals(regions, whole.solution)
    kernel = kernel_equations(residuals, lmax, whole.as_prior(prior, regions, HIGHEST_SEEN))

    # Each data set's figures, back in the user's order.
    surveys = sorted([*others.reduced.rest, *regions], key=lambda each: each.data_set)
    order = np.argsort([own[0].data_set for own in data_sets([*others.reduced.rest, *regions])])
    summed = others.combination or Combination(np.ones((1, 1)), [others.spectra.noise_level])
    noise = np.append(summed.noise, kernel.noise)[order]
    densities = [*(others.densities or [None] * len(summed.noise)), *kernel.densities]

    equations = UpdatedEquations(whole, kernel, regions, prior, max(noise[0], 1e-100) ** 2)
    regional = equations.regional_share[: lmax + 1] * kernel.area
    rest = (1 - regional) * (np.arange(lmax + 1) <= whole.lmax)
    before = np.pad(summed.shares, ((0, 0), (0, lmax)), "edge")[:, : lmax + 1]
    shares = np.vstack([before * rest, _shares(kernel)[:, : lmax + 1] * regional])[order]
    functional = OBSERVABLES["potential"]
    return Learned(
        replace(reduced, rest=surveys),
        equations,
        functional,
        Continuation.of_gravity(functional, prior.body, equations, lmax),
        equations.spectra,
        others.doubt,
        Combination(shares, noise.tolist()),
        [densities[each] for each in order],
    )


def _require_agreement_where_they_overlap(reduced: Reduced, settings: Settings) -> None:
    """With the highest data set, whose solution holds below it as well."""
    lead, *others = sorted(
        data_sets(reduced.rest), key=lambda own: (-round(own[0].radii[1], -4), -own[0].count)
    )
    assert lead[0].coverage
    within = [[_within(lead[0].coverage, each) for each in own] for own in others]
    if within := [
        own for own in within if min(np.isfinite(each.values).sum() for each in own) >= FEWEST_POINTS
    ]:
        with recorded_warnings(quietly=True):
            kernel = kernel_equations(lead, reduced.lmax, reduced.prior)
            alone = learn_spectra(replace(reduced, rest=lead), settings, kernel, lead[0].functional.radial)
            solution = kernel.solve(np.exp(alone.spectra.log_damping.clip(-60, 60)))
        require_agreement(alone, solution, within)


def _within(coverage: Coverage, survey: Survey) -> Survey:
    assert survey.coverage
    sampling, present = survey.sampling, np.isfinite(survey.values)
    inside = present & coverage.holds(sampling.by_row(sampling.colatitude), sampling.longitude)
    part = replace(survey.coverage, area=survey.coverage.area * inside.sum() / max(present.sum(), 1))
    return replace(survey, values=np.where(inside, survey.values, np.nan), coverage=part)


def _shares(kernel: KernelEquations) -> Array:
    """[data set, degree]: of the information."""
    sites = kernel.sites
    if not sites.mixture:
        return np.ones((1, kernel.limit + 1))
    squares = sites.mixture.mean_squares(sites.weight)
    return squares / np.maximum(squares.sum(axis=0), 1e-300)
