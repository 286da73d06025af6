"""What the user should know about a fit."""

from shreg.choice.blunders import warn_of_heavy_tails
from shreg.choice.fitting import Fit
from shreg.choice.settings import Settings
from shreg.errors import warn
from shreg.solvers.scattered import ScatteredSolver

LEAST_COVER = 0.6
"""Of the sphere. Polar gaps leave more than this for any inclination above 37°."""


def advise(fit: Fit, settings: Settings) -> None:
    solver, surveys = fit.learned.solver, fit.learned.reduced.rest
    for survey in () if settings.robust else surveys:
        warn_of_heavy_tails(fit, survey)
    if surveys[0].source.axes or not isinstance(solver, ScatteredSolver):
        return
    if solver.area < LEAST_COVER:
        warn(f"The points cover only {solver.area:.0%} of the sphere. Elsewhere the field is a guess.")
    elif not settings.lmax and fit.filters.resolved_degree == solver.lmax:
        warn(f"The field is resolved up to the default degree, {solver.lmax}. Try a higher --lmax.")
