"""Which way x, y and z point. In a wrong frame no potential explains the components together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations, product

import numpy as np

from shreg.choice.sample import Readings, Sample
from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.surveys.components import Component
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.survey import Survey
from shreg.surveys.zonal import centrifugal, zonal_values

CUSTOMARY = ("nwu", "ned", "enu", "seu", "neu", "end")
"""Of frames that give the same field, the first of these is named."""
DECIDED, REFUTED = 10.0, 30.0
"""Logs of ratios of likelihoods. A real field is not quite isotropic, so they are generous."""
HOPELESS = 150.0
"""A frame that is so far behind with another's spectrum and noise would not catch up with its own."""


@dataclass(frozen=True)
class Candidate:
    frame: str
    surveys: list[Survey]
    """The sample in that frame, less what fits best of the normal field."""
    sign: int

    @property
    def meaning(self) -> Array:
        """Frames that agree in this give the same field."""
        return self.sign * np.concatenate([each.functional.parts.ravel() for each in self.surveys])


def settle(surveys: Sequence[Survey], lmax: int, body: Body) -> Sequence[Survey]:
    """One data set."""
    if not any(_has_letters(each) for each in surveys):
        return surveys
    stated = surveys[0].source.conventions.frame
    # Some potential explains any one component. Only the field's isotropy could speak, and ranges lack it.
    if len(surveys) == 1:
        if stated:
            return surveys
        raise InputError(
            f"{surveys[0].name} is one horizontal component, and the data cannot tell its frame. "
            "Say where x, y and z point, as in --frame nwu. If it is the radial one, correct its name."
        )
    sample = Sample(surveys, lmax, KaulaPrior(body, None))
    sample.surveys = [each for each in sample.surveys if each.count]
    candidates = _candidates(sample.surveys, stated, body)
    costs = _costs(Readings(sample, [each.surveys for each in candidates]), bool(stated))
    best = candidates[int(np.argmax(costs < costs.min() + 1e-3))].frame
    rivals = [
        each.frame for each, cost in zip(candidates, costs, strict=True) if cost < costs.min() + DECIDED
    ]
    if stated:
        if costs[0] > costs.min() + REFUTED:
            raise InputError(
                f"The components do not fit the frame {stated}: no potential explains them. They fit "
                f"{' or '.join(rivals)}. Give --frame {best}, or check which component is which."
            )
        return surveys
    if len(rivals) > 1:
        raise InputError(
            f"The data cannot tell their frame: {', '.join(rivals[:4])} fit, but give different fields. "
            f"Say where x, y and z point, as in --frame {rivals[0]}."
        )
    return [each.map(partial(_settled, best)) for each in surveys]


def _costs(readings: Readings, stated: bool) -> Array:
    """Minus the log likelihood of each, less the best's. Fits are made only as far as there is doubt.

    If the first is `stated`, all that matters is whether another is much better.
    """
    guess = readings.guess()
    if not guess.noise.all():
        return np.zeros(len(readings.patches))
    behind = readings.costs(guess)
    best = int(behind.argmin())
    behind -= behind[best]
    if len(behind) == 1 or (behind[0] < DECIDED if stated else np.sort(behind)[1] > HOPELESS):
        return behind
    fits = {each: readings.fit(each) for each in {best, 0 if stated else best}}
    while True:
        best = min(fits, key=lambda each: fits[each].cost)
        behind = readings.costs(fits[best])
        behind -= behind[best]
        doubtful = (behind < (0 if stated else HOPELESS)) & (abs(behind) > 1e-3)
        behind[list(fits)] = [each.cost - fits[best].cost for each in fits.values()]
        doubtful[list(fits)] = False
        if not doubtful.any():
            return behind
        fits |= {each: readings.fit(each) for each in np.flatnonzero(doubtful).tolist()}


def _candidates(surveys: list[Survey], stated: str | None, body: Body) -> list[Candidate]:
    """One for each field that the data might mean, the stated frame first."""
    vertical = {2, next(at for at, letter in enumerate(stated or "nwu") if letter in "ud")}
    frames = [
        "".join(each)
        for letters in product("ns", "we", "ud")
        for each in permutations(letters)
        if each.index(letters[2]) in vertical
    ]
    found, where, normal = [], surveys[0].sampling, body.normal_field()
    derivative = surveys[0].functional.derivative
    units = [
        replace(Component.in_frame("z" * derivative, "nwu"), weights=each)
        for each in np.eye(2 * derivative + 1)
    ]
    full, mass = (
        np.array([zonal_values(model, each, where) for each in units])
        for model in (normal, normal.to_degree(0))
    )
    held = [full, full - mass]
    if derivative == 1:
        held.append(full + np.array([centrifugal(body.spin, each, where) for each in units]))
    for frame in dict.fromkeys([stated or CUSTOMARY[0], *CUSTOMARY, *frames]):
        found.append(_less_normal(frame, [_turned(frame, each) for each in surveys], held))
    # Where the normal field shows the sign, the frame that needs no change of sign is the one to name.
    usual = surveys[0].source.conventions.sign or surveys[0].source.conventions.usual_sign
    found.sort(key=lambda each: (each.frame != stated, each.sign != usual))
    return [
        each
        for at, each in enumerate(found)
        if not any(np.allclose(each.meaning, e.meaning) for e in found[:at])
    ]


def _less_normal(frame: str, surveys: list[Survey], held: list[Array]) -> Candidate:
    """`held` has the parts [part, point] of each kind of normal field that the data may hold."""
    stated, values = surveys[0].source.conventions, np.array([each.values for each in surveys])
    usual, parts = (
        stated.sign or stated.usual_sign,
        np.array([each.functional.parts_at(len(values.T)) for each in surveys]),
    )
    options = [(usual, usual * values)]
    options += [
        (sign, sign * values - (parts * each).sum(axis=1)) for sign in (usual, -usual) for each in held
    ]
    # A normal field that is there takes away far more than half, and a weak component must not hide that.
    sizes = np.array([np.nanmean(rest**2, axis=1) for _, rest in options]) + 1e-250
    gains = np.log(sizes / sizes[0]).sum(axis=1)
    sign, rest = options[int(gains.argmin()) if gains.min() < -np.log(2) else 0]
    return Candidate(
        frame, [replace(each, values=own) for each, own in zip(surveys, rest, strict=True)], sign
    )


def _has_letters(survey: Survey) -> bool:
    return isinstance(survey.functional, Component) and bool(set(survey.functional.axes) & set("xyz"))


def _turned(frame: str, survey: Survey) -> Survey:
    if not isinstance(survey.functional, Component) or not _has_letters(survey):
        return survey
    weights = Component.in_frame(survey.functional.axes, frame).weights
    return replace(survey, functional=replace(survey.functional, weights=weights))


def _settled(frame: str, survey: Survey) -> Survey:
    source, (what, *rest) = survey.source, survey.source.phrases
    source = replace(
        source,
        provenance=source.provenance | {"frame": frame},
        phrases=(f"{what} in the frame {frame} (going by the data)", rest[0], rest[1]),
        conventions=replace(source.conventions, frame=frame),
    )
    return replace(_turned(frame, survey), source=source)
