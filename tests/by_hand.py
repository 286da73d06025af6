"""Surveys of components, made without a reader."""

import known
import numpy as np

from shreg.sphere.bodies import find_body
from shreg.sphere.models import Model
from shreg.surveys.functionals import Component
from shreg.surveys.noise import IndependentNoise
from shreg.surveys.source import Conventions, Source
from shreg.surveys.survey import Survey

EARTH = find_body("earth", None, None)
TENSOR = ("xx", "yy", "zz", "xy", "xz", "yz")


def field(lmax, full=False):
    model = Model(known.kaula(lmax), EARTH.gm, EARTH.radius)
    return model.plus(EARTH.normal_field()) if full else model


def observe(model, sampling, noise, frame="nwu", stated=None, seed=0, **more):
    """`noise` is by component, in SI units. They are read in the `stated` frame, or else in nwu."""
    random = np.random.default_rng(seed)
    source = Source(1.0, "1", None, {}, ("what", "how many", "where"), Conventions(frame=stated))
    surveys = []
    for axes, level in noise.items():
        values = Component.in_frame(axes, frame).of(model, sampling)
        values += random.normal(0, level, values.shape)
        functional = Component.in_frame(axes, stated or "nwu")
        surveys.append(Survey(functional, sampling, IndependentNoise(), values, source, **more))
    return surveys
