"""Remove and restore: the data are inverted for what they add to a known model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shreg.errors import InputError
from shreg.solvers.spectra import Spectra
from shreg.sphere.arrays import Spectrum
from shreg.sphere.bodies import SAME_BODY, Body
from shreg.sphere.coefficients import modes
from shreg.sphere.models import Model
from shreg.sphere.normal_part import with_normal_field
from shreg.surveys.survey import Observations, Rings


def disturbing_part(model: Model, body: Body, lmax: int) -> Model:
    """With the body's constants, cut at a degree, and less whatever it holds of the normal field."""
    if max(abs(model.gm / body.gm - 1), abs(model.radius / body.radius - 1)) > SAME_BODY:
        raise InputError(
            f"The reference model has GM {model.gm:.6g} m³/s² and radius {model.radius:.7g} m, which are "
            f"not those of {body.name}. Check --reference and --body."
        )
    part = with_normal_field(
        model.to_degree(min(lmax, model.lmax)).rescaled(body.gm, body.radius), body, False
    )
    part.cilm[0, 0, 0] = 0  # the data state the mass better than a file that may leave it out
    return part


def remove(observations: Observations, model: Model) -> Observations:
    """The observations less the model's prediction of them."""
    sampling = observations.sampling
    assert observations.observable is not None
    predict = model.on_rings if isinstance(sampling, Rings) else model.at_points
    predicted = predict(observations.observable, sampling.colatitude, sampling.radius, sampling.longitude)
    return replace(observations, values=np.subtract(observations.values, predicted, out=predicted))


def with_its_errors(spectra: Spectra, model: Model, log_response: Spectrum) -> Spectra:
    """What the model lacks is at least what its sigmas say, in degrees where the data cannot deny it."""
    if model.sigma is None:
        return spectra
    size, log_signal = model.lmax + 1, spectra.log_signal.copy()
    variance = (model.sigma**2).sum(axis=(0, 2)) / modes(model.lmax)
    stated = np.log(variance + 1e-300) + 2 * log_response[:size]
    unseen = np.log(spectra.noise[:size] * np.sqrt(2 / modes(model.lmax)))
    log_signal[:size] = np.maximum(log_signal[:size], np.minimum(stated, unseen))
    return replace(spectra, log_signal=log_signal)
