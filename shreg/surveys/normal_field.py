"""Which part of the normal field the data hold, and with which sign.

The mass and the flattening are a million and a thousand times the rest. They are taken out exactly
before anything is solved, or they would swamp both the arithmetic and the learned spectrum.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import legendre

from shreg.errors import InputError, warn
from shreg.sphere import grids
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.models import Model
from shreg.surveys.arcs import Variation, log_spread
from shreg.surveys.functionals import Functional, LineOfSight
from shreg.surveys.samplings import Rings, Sampling
from shreg.surveys.survey import Survey

BLOCK = 4096
"""Points whose tables stay in the cache."""
NEGLIGIBLE = 1e-17
"""Of the largest term: below its rounding."""
_LAST: WeakKeyDictionary[Sampling, tuple[bytes, Array]] = WeakKeyDictionary()
"""The parts of the latest field on a sampling, which its channels share."""
ALIKE, REFUTED = np.log(1.2), np.log(4)
"""Ratios of what two readings leave of the variation: one that chance may give, and one that it cannot."""
FEWEST = 50
"""Differences by which a part is judged on its own."""
MASS_WARNING, MASS_ERROR = 5e-5, 0.02
"""Relative misfits of a full field's mean. The first is a height that is wrong by about 100 m."""
DESCRIPTIONS = {
    "full": "full: its mass and flattening go out in the coefficients",
    "massless": "without its mass, but with the flattening",
    "anomalous": "anomalous",
}
"""From the fullest."""


def zonal_values(model: Model, observable: Functional, sampling: Sampling) -> Array:
    """By ring or point."""
    total = np.zeros(len(sampling.radius))
    for functional, where in observable.terms(sampling):
        if functional.is_radial:
            total += _parts(model, functional, where, 1)[0]
            continue
        key = np.r_[model.cilm[0, :, 0], model.gm, model.radius, functional.derivative].tobytes()
        if (last := _LAST.get(where)) is None or last[0] != key:
            last = _LAST[where] = key, _parts(model, functional, where, functional.derivative + 1)
        for part, number in zip(last[1], (0, 1, 3), strict=False):
            total += part * functional.parts[number]
    return total


def _parts(model: Model, functional: Functional, where: Sampling, spins: int) -> Array:
    """[spin, row]: the first part of each in `sphere.spin`. A zonal field has no second."""
    degree, order = np.arange(model.lmax + 1.0), functional.derivative
    series = model.cilm[0, :, 0] * np.sqrt(2 * degree + 1)
    sizes = (
        np.abs(series) * (degree + 1) ** order * (model.radius / where.radius.min(initial=np.inf)) ** degree
    )
    used = np.flatnonzero(sizes > NEGLIGIBLE * sizes.max())
    found = np.zeros((spins, len(where.radius)))
    if not used.size:
        return found
    # With t = cos θ, ∂/∂θ is −sin θ d/dt, and θθ − φφ is sin²θ d²/dt².
    factors = [functional.factor(degree), degree + 2 if order == 2 else -1.0, 1.0]
    last, matrices = used[-1], np.zeros((spins, len(used), used[-1] + 1))
    for spin, matrix in enumerate(matrices):
        derived = legendre.legder(np.diag(series * factors[spin])[: last + 1, used], spin).T
        matrix[:, : derived.shape[1]] = derived
    for start in range(0, len(where.radius), BLOCK):
        rows = slice(start, start + BLOCK)
        ratio, colatitude = model.radius / where.radius[rows], where.colatitude[rows]
        powers = np.empty((last + 1, len(ratio)))
        powers[0] = model.gm * (ratio / model.radius) ** (order + 1)
        for each in range(last):
            np.multiply(powers[each], ratio, out=powers[each + 1])
        terms = matrices @ legendre.legvander(np.cos(colatitude), last).T
        found[:, rows] = np.einsum("skp,kp->sp", terms, powers[used])
        if spins > 1:
            sine = np.sin(colatitude)
            found[1:, rows] *= sine
            found[2:, rows] *= sine
    return found


def centrifugal(rate: float, observable: Functional, sampling: Sampling) -> Array:
    """The observable of ½ω²r² sin²θ, whose power of the radius is that of degree −3."""
    sine, cosine = np.sin(sampling.colatitude), np.cos(sampling.colatitude)
    size = rate**2 * sampling.radius ** (2 - observable.derivative)
    if observable.is_radial or not rate:
        return observable.factor(np.array([-3.0]))[0] / 2 * size * sine**2
    if observable.derivative == 1:
        return size * sine * (observable.parts[1] * cosine - observable.parts[0] * sine)
    raise InputError("A tensor that holds a centrifugal term is not read. Give that of the gravitation.")


class Held(NamedTuple):
    kind: str
    sign: int
    spin: float


def held_by_series(surveys: Sequence[Survey], models: Mapping[str, Model], body: Body) -> Held:
    """Of the channels of one data set. `models` are the normal field, "full" and "massless"."""
    stated, functional = surveys[0].source.conventions, surveys[0].functional
    usual, spins = stated.sign or stated.usual_sign, [stated.spin or 0.0]
    may_spin = functional.is_radial or (
        functional.derivative == 1 and not isinstance(functional, LineOfSight)
    )
    if stated.spin is None and may_spin:
        spins.append(body.spin)
    # The likelier come first.
    options = [Held("anomalous", usual, spins[0])] + [
        Held(kind, sign, spin)
        for kind, model in models.items()
        for spin in (spins if kind == "full" else spins[:1])
        for sign in (usual, -usual)
        if model.cilm.any()
    ]
    variations = [Variation.of(each) for each in surveys]
    predicted = [[_predicted(each, models, own.ends) for each in options] for own in variations]
    left = [
        np.array([own.left_by(each) for each in row]) for own, row in zip(variations, predicted, strict=True)
    ]
    costs = np.mean([[log_spread(each) for each in own] for own in left], axis=0)
    offsets = np.sum(
        [
            np.abs(np.median(own.ends.values - row, axis=1))
            for own, row in zip(variations, predicted, strict=True)
        ],
        axis=0,
    )
    tied = np.flatnonzero(costs < costs.min() + ALIKE).tolist()
    # On a circular orbit the mass is a constant, and only the mean is left to tell.
    massive = [each for each in tied if options[each].kind == "full" and offsets[each] < offsets[0] / 2]
    chosen = (massive or [each for each in tied if options[each].kind != "full"] or tied)[0]
    for survey, variation, own in zip(surveys, variations, left, strict=True):
        _require_scale(own[0], own[0] - own[1], own[chosen], survey, body)
        _require_alike_parts(variation.part, own, chosen)
    return options[chosen]


def _predicted(held: Held, models: Mapping[str, Model], survey: Survey) -> Array:
    where = survey.functional, survey.sampling
    values = zonal_values(models[held.kind], *where) if held.kind in models else np.zeros(survey.size)
    return held.sign * (values + (centrifugal(held.spin, *where) if held.spin else 0))


def _require_scale(data: Array, full: Array, left: Array, survey: Survey, body: Body) -> None:
    """Refuse data that vary as the full field does, but by another amount. All are differences."""
    strong = np.abs(full) > np.median(np.abs(full))
    if strong.sum() < FEWEST:
        return
    scale = float(np.median(data[strong] / full[strong]))
    if abs(abs(scale) - 1) > 0.02 and log_spread(data - scale * full) < log_spread(left) - REFUTED:
        raise InputError(
            f"Along the track, {survey.name} varies {abs(scale):.4g} times as much as the full field of "
            f"{body.name}. Check --units, --body and the height."
        )


def _require_alike_parts(parts: Array, left: Array, chosen: int) -> None:
    """`left` is [option, difference], of one channel."""
    for part in np.flatnonzero(np.bincount(parts) >= FEWEST):
        costs = [log_spread(each) for each in left[:, parts == part]]
        if costs[chosen] > min(costs) + REFUTED:
            raise InputError(
                "Some of the files or components hold a full field and some do not, or their signs differ. "
                "Make them alike, and check --frame or the quaternions."
            )


@dataclass(frozen=True)
class NormalContent:
    """What the data hold besides the disturbing field."""

    model: Model
    """The part of the normal field that came in, and goes out again in the coefficients."""
    held: Model
    """What is taken from the data: `model`, and any difference between their normal field and the body's."""
    sign: int
    spin: float
    """Of the centrifugal term, which does not go out again."""
    description: str
    kind: str = "anomalous"

    def removed_from(self, survey: Survey) -> Survey:
        """The observations of the disturbing field alone, with shreg's sign."""
        sampling, observable = survey.sampling, survey.functional
        if self.sign == 1 and not self.spin and not self.held.cilm.any():
            return survey
        held = zonal_values(self.held, observable, sampling)
        if self.spin:
            held += centrifugal(self.spin, observable, sampling)
        values = survey.values * self.sign
        values -= sampling.by_row(held)
        return replace(survey, values=values, sign=self.sign, removed=(self.held,))


def find_normal_content(surveys: Survey | Sequence[Survey], body: Body) -> NormalContent:
    """Of one data set."""
    components = [surveys] if isinstance(surveys, Survey) else surveys
    survey = max(components, key=_sight)
    stated, observable, normal = survey.source.conventions, survey.functional, body.normal_field()
    models = {"full": normal, "massless": normal.plus(normal.to_degree(0), -1)}
    # The mean of a pair or of a tilted axis is no steady multiple of the mass.
    in_flight = isinstance(observable, LineOfSight) or getattr(survey.sampling, "attitude", None) is not None
    by_variation = (survey.is_series or in_flight) and not stated.magnitude
    sees_mass = _sight(survey)[0] > 0
    kind, sign, spin = (held_by_series if by_variation else _held_by_means)(components, models, body)
    if stated.sign not in (None, sign):
        raise InputError(
            f"The sign is said to be {stated.sign}, but the {'mass' if kind == 'full' else 'flattening'} in "
            f"the data shows that it is {sign}. Give --sign {sign}, or check --observable."
        )
    presumed = kind == "anomalous" and stated.sign is None
    if presumed and sign < 0:
        warn(
            "The data are taken to be +∂V/∂r, as pyshtools' radial is, but they have been changed since it "
            "wrote them. Give --sign 1 if they were negated, and --sign -1 if not."
        )
    elif presumed and stated.from_pyshtools and observable.name == "sst" and observable.is_radial:
        warn("The data are taken to be −∂V/∂r. If they are pyshtools' .rad, which is +∂V/∂r, give --sign -1.")

    model = models.get(kind, normal.plus(normal, -1).to_degree(0))
    held = normal.plus(stated.normal, -1) if stated.normal and kind == "anomalous" else model
    if stated.was_full:
        kind, model = "full", normal
    remarks = [DESCRIPTIONS[kind]]
    if kind == "massless" and not sees_mass:
        remarks.append("these components cannot show a mass")
    if sign < 0:
        sign_of_it = "variation" if by_variation else "mean"
        clue = (
            "as stated" if stated.sign else "going by its title" if presumed else f"going by its {sign_of_it}"
        )
        remarks.append(f"the negative of {observable.formula}, {clue}")
    elif presumed:
        remarks.append("taken to be positive above a mass")
    if spin:
        remarks.append("its centrifugal term is removed")
    return NormalContent(model, held, sign, spin, "; ".join(remarks), kind)


def _held_by_means(components: Sequence[Survey], models: Mapping[str, Model], body: Body) -> Held:
    """By fitting the normal field to the mean of each ring, or to the points."""
    survey = max(components, key=_sight)
    sampling, values, stated = survey.sampling, survey.values, survey.source.conventions
    means, present = _means(survey)
    sampling, observable = sampling.subset(present), survey.functional.subset(present)
    full, flattening = (zonal_values(model, observable, sampling) for model in models.values())
    sees_mass, spin = _sight(survey)[0] > 0, stated.spin or 0.0
    share = float(np.median(means / (full - flattening))) if sees_mass else 0.0

    if survey.track and sees_mass:
        _require_one_kind(survey, full)
    _require_alike([each for each in components if each is not survey], survey, share, body)
    kind, sign = "anomalous", stated.sign or stated.usual_sign
    if abs(share) > 0.2:
        found = 1 if share > 0 else -1
        may_spin = observable.is_radial or observable.derivative == 1
        if (
            stated.spin is None
            and may_spin
            and _spins(found * means - full, sampling, observable, body.spin, stated.from_pyshtools)
        ):
            spin = body.spin
        ratio = (found * means - centrifugal(spin, observable, sampling)) / full
        sample = values[:: len(values) // 50 + 1] if survey.count == survey.size else values
        sample = sample[np.isfinite(sample)]
        scatter = float(_spread(sample - np.median(sample)) / abs(full[0]))
        if _is_full(ratio, scatter, found, body):
            kind, sign = "full", found
        else:
            spin = stated.spin or 0.0
    elif not stated.magnitude:
        if stated.spin is None and not sees_mass and observable.derivative == 1:
            surplus = sign * means - flattening
            spins = _spread(surplus - centrifugal(body.spin, observable, sampling)) < _spread(surplus) / 4
            spin = body.spin if spins else 0.0
        for found in (-sign, sign):
            rest = found * means - centrifugal(spin, observable, sampling)
            if _spread(rest - flattening) < _spread(rest) * (
                1 if found == (stated.sign or stated.usual_sign) else 0.5
            ):
                kind, sign = "massless", found
    return Held(kind, sign, spin)


def fullest(contents: Sequence[NormalContent]) -> NormalContent:
    """The first, in whose terms the result answers, with the most of the normal field that any holds."""
    first, most = contents[0], min(contents, key=lambda each: list(DESCRIPTIONS).index(each.kind))
    if most.kind == first.kind:
        return first
    description = f"{DESCRIPTIONS[most.kind]}; the first data set is {first.description}"
    return replace(first, model=most.model, kind=most.kind, description=description)


def _sight(survey: Survey) -> tuple[float, float]:
    """How much of the mass a component shows, and how much of the flattening's slope."""
    parts = np.abs(survey.functional.parts).reshape(len(survey.functional.parts), -1).max(axis=1)
    return float(parts[0]), float(parts[1:2].sum())


def _require_alike(others: Sequence[Survey], first: Survey, share: float, body: Body) -> None:
    """Every component that can show the mass must hold the same share of it."""
    for other in (each for each in others if _sight(each)[0]):
        means, present = _means(other)
        where = other.functional.subset(present), other.sampling.subset(present)
        mass = zonal_values(body.normal_field().to_degree(0), *where)
        if abs((own := float(np.median(means / mass))) - share) > 0.5:
            raise InputError(
                f"{first.functional.formula} holds {share:.2f} times the mass of {body.name}, but "
                f"{other.functional.formula} holds {own:.2f} times. Check --frame and their units, and that "
                "the normal field is in all components or in none."
            )


def _means(survey: Survey) -> tuple[Array, Array]:
    """Of the rings or the points that have values, and which those are."""
    values = survey.values.reshape(len(survey.values), -1)
    if survey.count == survey.size:
        return values.mean(axis=1), np.ones(len(values), bool)
    present = np.asarray(np.isfinite(values).any(axis=1))
    return np.nanmean(values[present], axis=1), present


def _require_one_kind(survey: Survey, mass: Array) -> None:
    """Of the parts of a track, by the size of the `mass` term."""
    assert survey.track is not None
    parts = [part[np.isfinite(part)] for part in np.split(survey.values, survey.track.seams)]
    if np.ptp([np.median(part) / np.median(mass) for part in parts if part.size]) > 0.5:
        raise InputError(
            "Some of the files hold a full field and some do not, or their signs differ. Make them alike."
        )


def _is_full(ratio: Array, scatter: float, sign: int, body: Body) -> bool:
    """Whether data with a large mean are the body's full field. `ratio` is to the normal field."""
    share = float(np.median(ratio))
    found = f"The mean of the data is {sign * share:.6g} times that of the full field of {body.name}"
    remedy = "Check --body, --units, the sign and the height."
    if abs(share - 1) > MASS_ERROR:
        if scatter < 0.05 * abs(share):
            raise InputError(f"{found}. {remedy}")
        warn(f"{found}, yet they are taken to be anomalous. {remedy}")
        return False
    if abs(share - 1) > max(MASS_WARNING, 4.5 * _spread(ratio - share)):
        warn(f"{found}, and the excess goes into the maps. {remedy}")
    return True


def _spins(surplus: Array, sampling: Sampling, observable: Functional, spin: float, likely: bool) -> bool:
    """Whether what a full field has over the normal one is the centrifugal term."""
    term = centrifugal(spin, observable, sampling)
    rest = surplus - term
    # A wrong height would mimic its mean, and an odd flattening its shape.
    flatter = _spread(rest - np.median(rest)) < _spread(surplus - np.median(surplus))
    if flatter and _spread(rest) < _spread(surplus) / 2:
        return True
    # On a body that spins slowly it is lost among the anomalies, but they have no mean.
    if likely and isinstance(sampling, Rings):
        spacing = grids.recognise(sampling.colatitude)
        return spacing is not None and abs(spacing.weights @ rest) < 0.1 * abs(spacing.weights @ term)
    return False


def _spread(values: Array) -> float:
    return float(np.median(np.abs(values)))
