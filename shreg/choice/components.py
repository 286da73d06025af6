"""What the components of a data set tell about each other: their noise, and their frame."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from shreg.choice.frames import NOISE_FREE, Readings, Sample, settle
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.surveys.reading.attitude import has_attitude
from shreg.surveys.reduction import KaulaPrior, Reduced
from shreg.surveys.survey import Survey, data_sets

BY_CHANCE = 3.0
"""Standard errors within which two variances are taken to be one."""


def settle_frames(surveys: Sequence[Survey], lmax: int, body: Body | None) -> list[Survey]:
    """The surveys in the frame that their values show. A stated one that they refute is refused."""
    if body is None:
        return list(surveys)
    settled = {
        old: new
        for own in data_sets(surveys)
        if not (own[0].is_series or has_attitude(own[0]))
        for old, new in zip(own, settle(own, lmax, body), strict=True)
    }
    return [settled.get(each, each) for each in surveys]


def weigh(reduced: Reduced) -> Reduced:
    """With each component's `noise.level`. Within a data set the mean of 1 / level² is 1."""
    levels: dict[Survey, float] = {}
    for own in data_sets(reduced.rest):
        if (
            len(own) > 1
            and reduced.prior
            and not (own[0].is_series or has_attitude(own[0]))
            and not any(each.noise.stated or each.noise.given is not None for each in own)
        ):
            levels |= zip(own, _levels(own, reduced.lmax, reduced.prior).tolist(), strict=True)
    if not levels:
        return reduced

    def weighed(surveys: Sequence[Survey]) -> list[Survey]:
        pairs = zip(surveys, reduced.rest, strict=True)
        return [each.map(partial(_at_level, levels[key])) if key in levels else each for each, key in pairs]

    return replace(reduced, disturbing=weighed(reduced.disturbing), rest=weighed(reduced.rest))


def _at_level(level: float, survey: Survey) -> Survey:
    return replace(survey, noise=replace(survey.noise, level=level))


def _levels(surveys: Sequence[Survey], lmax: int, prior: KaulaPrior) -> Array:
    sample = Sample(surveys, lmax, prior)
    seen = np.array([each.count > 0 for each in sample.surveys])
    sample.surveys = [each for each in sample.surveys if each.count]
    fitted = Readings(sample, [sample.surveys]).fit(0)
    floor = 10 * NOISE_FREE * np.median([np.nanmean(each.values**2) for each in sample.surveys]) + 1e-250
    logs = pooled_logs(np.log(np.maximum(fitted.noise, floor)), fitted.spread)
    variance = np.full(len(surveys), np.exp(logs.max()))  # for one so sparse that the patches miss it
    variance[seen] = np.exp(logs)
    return np.sqrt(variance * np.mean(1 / variance))


def pooled_logs(logs: Array, spread: Array) -> Array:
    """With the mean for each group that differs only by chance. The closest are joined first."""
    groups, weight = [[each] for each in np.argsort(logs)], np.minimum(spread, 1) ** -2.0
    while True:
        means = np.array([np.average(logs[each], weights=weight[each]) for each in groups])
        variances = np.array([1 / weight[each].sum() for each in groups])
        gaps = np.diff(means) / np.sqrt(variances[1:] + variances[:-1])
        if gaps.min(initial=np.inf) > BY_CHANCE:
            return np.repeat(means, [len(each) for each in groups])[np.argsort(np.concatenate(groups))]
        closest = int(gaps.argmin())
        groups[closest] += groups.pop(closest + 1)
