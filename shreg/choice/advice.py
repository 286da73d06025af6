"""What the user should know about a fit."""

from collections.abc import Sequence

import numpy as np

from shreg.choice.blunders import has_heavy_tails
from shreg.choice.posterior import Posterior
from shreg.choice.series import correlation_of
from shreg.choice.settings import Settings
from shreg.errors import InputError, warn
from shreg.solvers.degrees import highest_degree
from shreg.surveys.reduction import Reduced
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey

PLAINLY = 4.0
"""The variance of the residuals' means over that of independent ones, which doubles the errors."""
LOOKED_AT = 30_000
"""Residuals that show so much."""
FADED = 3.0
"""Once the height has weakened the grid's last degree by e to this power, those beyond do no harm."""


def require_usable_options(surveys: Sequence[Survey], settings: Settings) -> None:
    """Refuse, before any work, an option that has no meaning for these data."""
    survey = surveys[0]
    scattered = isinstance(survey.sampling, Points) and survey.sampling.cubature is None
    if settings.amplification and (scattered or len(surveys) > 1 or not survey.functional.is_radial):
        raise InputError(
            "--amplification is the norm of a cubature, and has no meaning for scattered points, series, "
            "components or several data sets. Leave it out, and use the _std maps."
        )


def advise(fit: Posterior, settings: Settings) -> None:
    equations, reduced = fit.learned.equations, fit.learned.reduced
    surveys = reduced.rest
    # Each of these also brings on the signs of those after it, so only the first is said.
    if cause := _aliasing(fit) or _blunders(fit, settings) or _correlation(fit) or fit.filters.doubt:
        warn(cause)
    if all(each.coverage for each in surveys) and reduced.body and not reduced.reference:
        warn("From a region, the geoid's long waves are unknown. Give a global model with --reference.")
    if (
        not (any(each.source.axes for each in surveys) or settings.lmax)
        and equations.name != "cubature"
        and fit.filters.resolved_degree == reduced.lmax
        and not all(_is_exhausted(each, reduced) for each in surveys)
    ):
        warn(f"The field is resolved up to the default degree, {reduced.lmax}. Try a higher --lmax.")


def _is_exhausted(survey: Survey, reduced: Reduced) -> bool:
    """Whether it is a series whose tracks hold no higher degree."""
    surface = reduced.body.radius if reduced.body else None
    return survey.is_series and 0 < highest_degree(survey, surface) <= reduced.lmax


def _aliasing(fit: Posterior) -> str:
    """Of a grid that says to which degree its model runs."""
    survey, body = fit.learned.reduced.rest[0], fit.learned.reduced.body
    degree, axes = survey.source.conventions.model_degree, survey.source.axes
    if not (degree and axes and body):
        return ""
    limit = round(180 / float(np.median(np.abs(np.diff(axes.lat))))) - 1
    if degree <= limit + 1 or limit * np.log(fit.learned.equations.radius / body.radius) > FADED:
        return ""
    return (
        f"The model runs to degree {degree}, but its grid holds only {limit}. The rest folds in as noise, "
        f"which the errors count. Compute the grid with a step of {180 / (degree + 1):.2g}° or less, or cut "
        f"the model at {limit}."
    )


def _correlation(fit: Posterior) -> str:
    """Of points whose noise was taken to be independent. Signal beyond M would be correlated too."""
    shortest = 64 if fit.filters.resolved_degree == fit.learned.reduced.lmax else 4
    for survey in fit.learned.reduced.rest:
        points = survey.sampling
        if not isinstance(points, Points) or survey.source.axes or fit.learned.is_correlated(survey):
            continue
        part = survey.parts[0]()
        if (
            correlation_of(fit.prediction, part.subset(np.arange(min(len(part.values), LOOKED_AT))), shortest)
            > PLAINLY
        ):
            remedy = "Give the points their time, so that the noise's spectrum is learned."
            if points.time is not None:
                remedy = "Take each pass's bias out." if survey.coverage else "Leave --noise out to learn it."
            return f"The residuals are correlated along the track, so the errors are too small. {remedy}"
    return ""


def _blunders(fit: Posterior, settings: Settings) -> str:
    # A series sets its large blunders apart by itself, as jumps.
    surveys = [each for each in fit.learned.reduced.rest if not fit.learned.is_correlated(each)]
    if settings.robust or not any(has_heavy_tails(fit, survey) for survey in surveys):
        return ""
    residuals = "" if settings.residuals else ", or --residuals to see them"
    return (
        "The residuals have heavy tails: some values lie far from the rest, as blunders do, and spoil the "
        f"field. Use --robust to down-weight them{residuals}."
    )
