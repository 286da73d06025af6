"""Remove and restore: the data are inverted for what they add to the normal field and a reference model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shreg.errors import InputError, warn
from shreg.sphere.arrays import Spectrum
from shreg.sphere.bodies import Body, with_normal_field
from shreg.sphere.coefficients import modes
from shreg.sphere.models import LAWS, Model, tide_system_in
from shreg.sphere.tides import c20_shift, spelled
from shreg.surveys.functionals import Functional
from shreg.surveys.normal_field import NormalContent, find_normal_content, fullest
from shreg.surveys.survey import Survey, data_sets

FADED = 16
"""E-foldings with height, after which a degree is below the rounding of data in single precision."""


@dataclass(frozen=True)
class KaulaPrior:
    """The shape of the spectrum before the data are seen, for a region, which cannot see it all."""

    body: Body
    reference: Model | None
    log_error: Spectrum | None = None
    """Of a Stokes coefficient, once a solution from other data has been taken out too."""
    known_to: int = 0
    """The degree up to which those data show its level, and not only its shape."""

    def log_power(self, functional: Functional, lmax: int, radius: float) -> Spectrum:
        """Of a coefficient of a functional on a sphere."""
        return self.log_variance(lmax) + 2 * functional.log_response(
            lmax, self.body.gm, self.body.radius, radius
        )

    def log_variance(self, lmax: int) -> Spectrum:
        """Of a Stokes coefficient: the planet's law, or the error of what was taken out."""
        if self.log_error is not None:
            return np.pad(self.log_error, (0, lmax), "edge")[: lmax + 1]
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
        return log_variance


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
    whole_reference: Model | None = None
    """Its disturbing part, to its own last degree."""

    @property
    def reference(self) -> Model | None:
        """To degree M at most."""
        return self.whole_reference and _cut(self.whole_reference, self.lmax)

    @property
    def prior(self) -> KaulaPrior | None:
        return KaulaPrior(self.body, self.whole_reference) if self.body else None


def remove(surveys: Sequence[Survey], lmax: int, body: Body | None, reference: Model | None) -> Reduced:
    if body is None:
        return Reduced(lmax, surveys, surveys)
    by_set = {each[0].data_set: find_normal_content(each, body) for each in data_sets(surveys)}
    normals = [by_set[survey.data_set] for survey in surveys]
    disturbing = [survey.map(normal.removed_from) for survey, normal in zip(surveys, normals, strict=True)]
    known, rest = reference and disturbing_part(reference, body, reference.lmax), disturbing
    systems = [tide_system_in(each.source.provenance.get("tide_system")) for each in surveys]
    if len(stated := sorted(set(filter(None, systems)))) > 1:
        warn(f"The data mix tide systems, {' and '.join(map(spelled, stated))}, so C20 lies between them.")
    if known:
        known = _in_tide_system(known, systems[0]) if body.name == "earth" else known
        seen = [_cut(known, max(lmax, _last_felt(survey, body))) for survey in disturbing]
        rest = [survey.map(partial(_less, model)) for survey, model in zip(disturbing, seen, strict=True)]
    return Reduced(lmax, disturbing, rest, body, fullest(normals), known)


def disturbing_part(model: Model, body: Body, lmax: int) -> Model:
    """With the body's constants, cut at a degree, and less whatever it holds of the normal field."""
    if not body.has_constants(model.gm, model.radius):
        raise InputError(
            f"The reference model has GM {model.gm:.6g} m³/s² and radius {model.radius:.7g} m, which are "
            f"not those of {body.name}. Check --reference and --body."
        )
    part = with_normal_field(_cut(model, lmax).rescaled(body.gm, body.radius), body, False)
    part.cilm[0, 0, 0] = 0  # the data state the mass better than a file that may leave it out
    return part


def _in_tide_system(model: Model, system: str) -> Model:
    """Converted only if both systems are stated, and then its name says so."""
    if model.lmax < 2 or not (shift := c20_shift(model.tide_system, system)):
        return model
    cilm = model.cilm.copy()
    cilm[0, 2, 0] += shift
    name = f"{model.name or 'given'}, converted from {spelled(model.tide_system)} to {spelled(system)}"
    return replace(model, cilm=cilm, name=name, tide_system=system)


def _cut(model: Model, lmax: int) -> Model:
    return model.to_degree(min(lmax, model.lmax))


def _last_felt(survey: Survey, body: Body) -> int:
    return int(FADED / max(np.log(survey.radii[0] / body.radius), 1e-6))


def _less(model: Model, survey: Survey) -> Survey:
    predicted = survey.functional.of(model, survey.sampling)
    values = np.subtract(survey.values, predicted, out=predicted)
    return replace(survey, values=values, removed=(*survey.removed, model))
