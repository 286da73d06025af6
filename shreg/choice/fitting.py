"""The variances of signal and noise, for any data: each data set alone, and then their sum."""

from collections.abc import Sequence
from dataclasses import replace

from shreg.choice.combination import combine
from shreg.choice.posterior import Learned, learn_spectra
from shreg.choice.regions import add_regions, join_regions
from shreg.choice.series import fit_series
from shreg.choice.settings import Settings
from shreg.errors import InputError
from shreg.solvers.back_ends import normal_equations, regions_among
from shreg.solvers.degrees import own_degree
from shreg.solvers.equations import NormalEquations
from shreg.surveys.reduction import Reduced
from shreg.surveys.survey import Survey, data_sets


def fit_variances(reduced: Reduced, settings: Settings, equations: NormalEquations | None = None) -> Learned:
    """With the back end that suits the surveys, unless one is given."""
    surveys, lmax, prior = reduced.rest, reduced.lmax, reduced.prior
    if equations or len(data_sets(surveys)) == 1:
        if not equations and prior and surveys[0].is_series:
            return fit_series(reduced, settings, prior)
        equations = equations or normal_equations(surveys, lmax, prior)
        return learn_spectra(reduced, settings, equations, surveys[0].functional.radial)

    def alone(some: Sequence[Survey]) -> Learned:
        degree = max(own_degree(each, lmax, prior.body.radius if prior else None) for each in some)
        return fit_variances(replace(reduced, rest=some, lmax=degree), settings)

    regions = regions_among(surveys, lmax, prior)
    others = [each for each in surveys if each not in regions]
    if not others:
        return join_regions(reduced, settings)
    if regions and settings.rule == "discrepancy":
        raise InputError(
            "The discrepancy rule needs one level of noise, but a region with global data has one within it "
            "and another outside. Leave --rule out, or use gcv."
        )
    separate = [alone(others)] if regions else [alone(each) for each in data_sets(surveys)]
    total = add_regions(reduced, regions, separate[0]) if regions else combine(reduced, settings, separate)
    return replace(total, separate=separate)
