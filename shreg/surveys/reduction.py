"""Remove and restore: the data are inverted for what they add to the normal field and a reference model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shreg.errors import InputError
from shreg.sphere.arrays import Spectrum
from shreg.sphere.bodies import Body, with_normal_field
from shreg.sphere.coefficients import modes
from shreg.sphere.models import LAWS, Model
from shreg.surveys.functionals import Functional
from shreg.surveys.normal_field import NormalContent, find_normal_content, fullest
from shreg.surveys.survey import Survey, data_sets


@dataclass(frozen=True)
class KaulaPrior:
    """The shape of the spectrum before the data are seen, for a region, which cannot see it all."""

    body: Body
    reference: Model | None

    def log_power(self, functional: Functional, lmax: int, radius: float) -> Spectrum:
        """Of a coefficient of a functional on a sphere: the planet's law, or the reference model's error."""
        log_variance = LAWS.get(self.body.name, LAWS["earth"]).log_variance(lmax)
        if model := self.reference:
            last = min(model.lmax, lmax)
            # Without sigmas, errors are about level until they meet the signal near the model's end.
            errors = np.full(
                last + 1, LAWS.get(self.body.name, LAWS["earth"]).log_variance(model.lmax)[-1] - 1
            )
            if model.sigma is not None and (stated := (model.sigma**2).sum(axis=(0, 2)))[2:].all():
                errors = np.log(np.maximum(stated, 1e-300) / modes(model.lmax))[: last + 1]
            log_variance[: last + 1] = errors
        return log_variance + 2 * functional.log_response(lmax, self.body.gm, self.body.radius, radius)


@dataclass(frozen=True)
class Reduced:
    """Surveys with all that is known taken out. With the user's symbol there is no body, and nothing is."""

    lmax: int
    disturbing: Sequence[Survey]
    """Less the normal field."""
    rest: Sequence[Survey]
    """Less the reference model too."""
    body: Body | None = None
    normal: NormalContent | None = None
    """With the sign of the first data set, and the normal field of the fullest."""
    reference: Model | None = None

    @property
    def prior(self) -> KaulaPrior | None:
        return KaulaPrior(self.body, self.reference) if self.body else None


def remove(surveys: Sequence[Survey], lmax: int, body: Body | None, reference: Model | None) -> Reduced:
    if body is None:
        return Reduced(lmax, surveys, surveys)
    by_set = {each[0].data_set: find_normal_content(each, body) for each in data_sets(surveys)}
    normals = [by_set[survey.data_set] for survey in surveys]
    disturbing = [survey.map(normal.removed_from) for survey, normal in zip(surveys, normals, strict=True)]
    known = reference and disturbing_part(reference, body, lmax)
    rest = [survey.map(partial(_less, known)) for survey in disturbing] if known else disturbing
    return Reduced(lmax, disturbing, rest, body, fullest(normals), known)


def disturbing_part(model: Model, body: Body, lmax: int) -> Model:
    """With the body's constants, cut at a degree, and less whatever it holds of the normal field."""
    if not body.has_constants(model.gm, model.radius):
        raise InputError(
            f"The reference model has GM {model.gm:.6g} m³/s² and radius {model.radius:.7g} m, which are "
            f"not those of {body.name}. Check --reference and --body."
        )
    part = with_normal_field(
        model.to_degree(min(lmax, model.lmax)).rescaled(body.gm, body.radius), body, False
    )
    part.cilm[0, 0, 0] = 0  # the data state the mass better than a file that may leave it out
    return part


def _less(model: Model, survey: Survey) -> Survey:
    predicted = survey.functional.of(model, survey.sampling)
    return replace(survey, values=np.subtract(survey.values, predicted, out=predicted))
