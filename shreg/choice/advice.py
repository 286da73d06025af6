"""What the user should know about a fit."""

import numpy as np

from shreg.choice.blunders import has_heavy_tails
from shreg.choice.fitting import Fit
from shreg.choice.settings import Settings
from shreg.errors import warn

FADED = 3.0
"""Once the height has weakened the grid's last degree by e to this power, those beyond do no harm."""


def advise(fit: Fit, settings: Settings) -> None:
    solver, reduced = fit.learned.solver, fit.learned.reduced
    surveys = reduced.rest
    # Each of these also brings on the signs of those after it, so only the first is said.
    if cause := _aliasing(fit) or _blunders(fit, settings) or fit.filters.doubt:
        warn(cause)
    if surveys[0].coverage and reduced.body and not reduced.reference:
        warn("From a region, the geoid's long waves are unknown. Give a global model with --reference.")
    if (
        not (surveys[0].source.axes or settings.lmax)
        and solver.name != "cubature"
        and fit.filters.resolved_degree == solver.lmax
    ):
        warn(f"The field is resolved up to the default degree, {solver.lmax}. Try a higher --lmax.")


def _aliasing(fit: Fit) -> str:
    """Of a grid that says to which degree its model runs."""
    survey, body = fit.learned.reduced.rest[0], fit.learned.reduced.body
    degree, axes = survey.source.conventions.model_degree, survey.source.axes
    if not (degree and axes and body):
        return ""
    limit = round(180 / float(np.median(np.abs(np.diff(axes.lat))))) - 1
    if degree <= limit + 1 or limit * np.log(fit.learned.solver.radius / body.radius) > FADED:
        return ""
    return (
        f"The model runs to degree {degree}, but its grid holds only {limit}. The rest folds in as noise, "
        f"which the errors count. Compute the grid with a step of {180 / (degree + 1):.2g}° or less, or cut "
        f"the model at {limit}."
    )


def _blunders(fit: Fit, settings: Settings) -> str:
    if settings.robust or not any(has_heavy_tails(fit, survey) for survey in fit.learned.reduced.rest):
        return ""
    residuals = "" if settings.residuals else ", or --residuals to see them"
    return (
        "The residuals have heavy tails: some values lie far from the rest, as blunders do, and spoil the "
        f"field. Use --robust to down-weight them{residuals}."
    )
