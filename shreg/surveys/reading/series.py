"""Whether points with times are a series, and the words for it."""

from dataclasses import replace
from functools import partial

import numpy as np

from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey
from shreg.surveys.variation import neighbours

NEAR = 0.7
"""Radians between points that follow each other on a track. At random they are 1.57 apart."""
DISTINCT = 0.2
"""The least share of distinct times. With fewer, they are the dates of campaigns or of files."""


def as_series(survey: Survey) -> Survey:
    """Described as a series, or without its times if they cannot make it one."""
    points = survey.sampling
    if not isinstance(points, Points) or points.time is None:
        return survey
    if not survey.is_series:
        return survey.map(partial(_remarked, "the noise given is independent in time", True))
    time = np.unique(points.time)
    if len(time) < max(DISTINCT * survey.values.size, 3) or neighbours(survey)[1] > NEAR:
        return survey.map(partial(_remarked, "its times follow no track, and are not used", False))
    if survey.coverage:
        return survey.map(partial(_remarked, "in a region the noise is taken to be independent", False))
    what, layout, where = survey.source.phrases
    phrases = (what, f"a series of {(time[-1] - time[0]) / 86400:.3g} days {layout}", where)
    return replace(survey, source=replace(survey.source, phrases=phrases))


def _remarked(remark: str, timed: bool, survey: Survey) -> Survey:
    what, layout, where = survey.source.phrases
    points = survey.sampling
    assert isinstance(points, Points)
    return replace(
        survey,
        sampling=points if timed else replace(points, time=None),
        source=replace(survey.source, phrases=(what, layout, f"{where}; {remark}")),
    )
