"""The normal field in a series. A bias hides its mean, so it is told by its variation along the track."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.models import Model
from shreg.surveys.components import LineOfSight
from shreg.surveys.survey import Survey
from shreg.surveys.variation import Variation, log_spread
from shreg.surveys.zonal import centrifugal, zonal_values

ALIKE, REFUTED = np.log(1.2), np.log(4)
"""Ratios of what two readings leave of the variation: one that chance may give, and one that it cannot."""
FEWEST = 50
"""Differences by which a part is judged on its own."""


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
        _require_alike(variation.part, own, chosen)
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


def _require_alike(parts: Array, left: Array, chosen: int) -> None:
    """`left` is [option, difference], of one channel."""
    for part in np.flatnonzero(np.bincount(parts) >= FEWEST):
        costs = [log_spread(each) for each in left[:, parts == part]]
        if costs[chosen] > min(costs) + REFUTED:
            raise InputError(
                "Some of the files or components hold a full field and some do not, or their signs differ. "
                "Make them alike, and check --frame or the quaternions."
            )
