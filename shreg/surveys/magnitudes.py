"""Magnitudes of gravity. Less the normal one, they are the gradient's component along normal gravity.

What is neglected is the square of the horizontal disturbance over twice gravity: 0.005 mGal for 100 mGal.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from shreg.errors import InputError
from shreg.sphere.bodies import Body
from shreg.surveys.components import Component
from shreg.surveys.normal_field import MASS_ERROR
from shreg.surveys.survey import Survey
from shreg.surveys.zonal import centrifugal, zonal_values


def linearised(survey: Survey, body: Body) -> Survey:
    """A magnitude as a functional of the disturbing field, and any other survey as it is."""
    stated = survey.source.conventions
    if not stated.magnitude:
        return survey
    # Arithmetic keeps attributes, so the user may have taken normal gravity off already.
    share = float(np.nanmedian(survey.values) * np.median(survey.sampling.radius) ** 2 / body.gm)
    if min(abs(share), abs(share - 1)) > MASS_ERROR:
        raise InputError(
            f"The magnitude of gravity is {share:.4g} times that of {body.name}. "
            "Check --body, --units and the height."
        )
    return survey.map(partial(_along_normal, body, share > 0.5))


def _along_normal(body: Body, whole: bool, survey: Survey) -> Survey:
    stated, sampling = survey.source.conventions, survey.sampling
    rate = body.spin if stated.spin is None else stated.spin
    normal = np.array(
        [
            zonal_values(stated.normal or body.normal_field(), each, sampling)
            + centrifugal(rate, each, sampling)
            for each in (Component.in_frame(axis, "seu") for axis in "seu")
        ]
    )
    size = np.linalg.norm(normal, axis=0)
    what = (
        survey.source.phrases[0].partition("sst (")[0]
        + "a magnitude in"
        + survey.source.phrases[0].rpartition(") in")[2]
    )
    source = replace(
        survey.source,
        conventions=replace(stated, sign=stated.sign or 1, spin=0.0, axes="", was_full=whole),
        phrases=(what, *survey.source.phrases[1:]),
    )
    functional = replace(Component.along("", normal / size), formula="the disturbance of gravity")
    values = survey.values - sampling.by_row(size) if whole else survey.values
    return replace(survey, functional=functional, values=values, source=source)
