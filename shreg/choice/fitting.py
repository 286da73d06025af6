"""From reduced surveys to a fit at orbit height, in three steps: fit_variances, choose and solve."""

from dataclasses import replace

from shreg.choice.combination import SeparateSolution, combine
from shreg.choice.posterior import Learned, learn_spectra, stated_noise
from shreg.choice.series import fit_series
from shreg.choice.settings import Settings
from shreg.solvers.back_ends import is_regional, normal_equations
from shreg.solvers.degrees import own_degree
from shreg.solvers.equations import NormalEquations
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.reduction import Reduced
from shreg.surveys.survey import Survey, data_sets


def fit_variances(reduced: Reduced, settings: Settings, equations: NormalEquations | None = None) -> Learned:
    """With the solver that suits the surveys, unless one is given."""
    sets, functional = data_sets(reduced.rest), reduced.rest[0].functional.radial
    if not equations and len(sets) == 1 and reduced.prior and _goes_round(sets[0][0]):
        return fit_series(reduced, settings, reduced.prior)
    if (
        equations
        or len(sets) == 1
        or (is_regional(reduced.rest, reduced.lmax) and not any(map(_goes_round, reduced.rest)))
    ):
        equations = equations or normal_equations(reduced.rest, reduced.lmax, reduced.prior)
        return learn_spectra(reduced, settings, equations, functional)
    body = reduced.body
    assert body
    alone, densities = [], []
    for surveys in sets:
        own = replace(reduced, rest=surveys, lmax=own_degree(surveys[0], reduced.lmax, body.radius))
        found = fit_variances(own, settings)
        stated = stated_noise(surveys[0], settings, found.equations, own.lmax) is not None
        densities.append(found.densities[0] if found.densities else None)
        alone.append(
            SeparateSolution(found.reduced.rest, found.equations, found.continuation, found.spectra, stated)
        )
    reduced = replace(reduced, rest=[survey for each in alone for survey in each.surveys])
    combination = combine(alone, reduced.lmax, body, settings.is_optimal)
    return replace(
        learn_spectra(reduced, settings, combination.equations, OBSERVABLES["potential"]),
        combination=combination,
        densities=densities,
    )


def _goes_round(survey: Survey) -> bool:
    """Whether it is a series of whole revolutions. Passes over a region are too short to show a spectrum."""
    box = survey.coverage and survey.coverage.bounds
    return survey.is_series and (not box or (box.east - box.west > 300 and box.south < 0 < box.north))
