"""Variance components: a level of noise for each file of a survey whose points come in several."""

from dataclasses import replace
from functools import partial

import numpy as np

from shreg.choice.components import pooled_logs
from shreg.choice.fitting import fit_variances
from shreg.choice.posterior import Learned, Posterior, choose, solve
from shreg.choice.settings import Settings
from shreg.errors import recorded_warnings, warn
from shreg.sphere.arrays import Array
from shreg.surveys.reduction import Reduced
from shreg.surveys.survey import Survey

ROUNDS = 8
"""Each gains a factor of about five on files whose variances differ by more."""
ALIKE = 0.3
"""The range of the log variances within which other weights would gain under 1%."""
MOST_ABSORBED = 0.9
"""Of a file's values. Where the field takes more, its residuals say too little."""
FEWEST = 20
"""Values from which a file's level is told."""
ROUNDING = 1e-5
"""Of the data. Residuals below it are the solver's own."""


def fit_file_weights(reduced: Reduced, settings: Settings) -> Learned:
    """Fit, weigh each file by its residuals, and fit again until they are alike (Förstner, 1979)."""
    if not any(map(_is_pooled, reduced.rest)):
        return fit_variances(reduced, settings)
    for _ in range(ROUNDS):
        with recorded_warnings(quietly=True) as warnings:
            learned = fit_variances(reduced, settings)
            fit = solve(learned, choose(learned, Settings()))
        logs = [_log_variances(fit, each) if _is_pooled(each) else np.zeros(1) for each in reduced.rest]
        if max(map(np.ptp, logs)) < ALIKE:
            break
        reduced = replace(reduced, rest=list(map(_weighted, reduced.rest, logs)))
    else:
        warnings.append("The weights of the files did not settle. Give --noise for each.")
    for message in warnings:
        warn(message)
    return learned


def _is_pooled(survey: Survey) -> bool:
    known = survey.noise.stated or survey.noise.given is not None
    return len(survey.parts) > 1 and not (known or survey.is_series)


def _log_variances(fit: Posterior, survey: Survey) -> Array:
    """Of each part's weighted residuals, over their redundancy."""
    assert survey.track
    weights, residual = survey.weights, np.nan_to_num(fit.prediction.residual(survey))
    part = np.searchsorted(survey.track.seams, np.arange(weights.size), "right")
    count, weight, squares = (
        np.bincount(part, each, len(survey.parts)) for each in (weights > 0, weights, weights * residual**2)
    )
    # Each part gives to the field in proportion to its weight.
    absorbed = (1 - fit.noise_left) * count.sum() * weight / weight.sum()
    redundancy, told = np.maximum(count - absorbed, (1 - MOST_ABSORBED) * count), count >= FEWEST
    floor = ROUNDING**2 * np.nanmean(weights * survey.values**2) + 1e-300
    logs = np.zeros(len(count))
    if told.any():
        found = np.log(squares[told] / redundancy[told] + floor)
        logs[told] = pooled_logs(found, np.sqrt(2 / redundancy[told]))
        logs[told] -= np.average(logs[told], weights=count[told])
    return logs


def _weighted(survey: Survey, log_variances: Array) -> Survey:
    if not survey.track or np.ptp(log_variances) < ALIKE:
        return survey
    factors, track = np.exp(-log_variances), survey.track
    parts = tuple(part.then(partial(_times, each)) for part, each in zip(track.parts, factors, strict=True))
    sample = _times(factors.repeat(np.diff(track.seams, prepend=0, append=survey.values.size)), survey)
    return replace(sample, track=replace(track, parts=parts))


def _times(factor: Array | float, survey: Survey) -> Survey:
    return replace(survey, noise=replace(survey.noise, weights=survey.weights * factor))
