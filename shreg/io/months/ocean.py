"""The model of the ocean that was taken from the months, to be put back: GAD or GAB.

Both are zero over land. Their degrees 0 and 1 are kept, without which they would not be.
"""

import re
from collections import Counter

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.months import dates
from shreg.io.months.sources import (
    BACKGROUNDS,
    STATIC_C20,
    Month,
    Sources,
    background_of,
    read_months,
    require_distinct,
    require_earths_constants,
)
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.models import Model

_AT_SEA = {what: pattern[:3] for pattern, what in BACKGROUNDS.items() if re.match("GA[BD]", pattern)}
_REMEDY = "Give --restore GAD for the pressure on the ocean floor, or GAB for the ocean's own mass."


def read_ocean(
    sources: Sources, months: list[Month], body: Body, lmax: int, centred: bool
) -> tuple[Array, str]:
    """[month, cosine or sine, degree, order], and in words what it is.

    It is less its mean over the months if `centred`, and else about the mean that its makers removed.
    """
    models = read_months(sources, _require_ocean, "model of the ocean")
    kinds = {_kind(each.model, each.name): each.name for each in models}
    if len(kinds) > 1:
        raise InputError(f"{' and '.join(kinds.values())} are different products. {_REMEDY}")
    require_distinct(models)
    chosen = [models[index] for index in _one_each(months, models)]
    if not (kind := next(iter(kinds))):
        warn(f"{chosen[0].name} does not say that it is GAD or GAB. It is taken to be zero over land.")
    ocean = np.array([each.model.to_degree(lmax).rescaled(body.gm, body.radius).cilm for each in chosen])
    mass = np.array([each.model.cilm[0, 0, 0] for each in chosen])
    whole = mass > 0.5  # as is a model without a row for degree 0
    ocean[whole, 0, 0, 0] = mass[whole] - 1
    if centred:
        ocean -= ocean.mean(axis=0)
    names = " to ".join(dict.fromkeys([chosen[0].name, chosen[-1].name]))
    return ocean, f"{kind or 'the ocean'} from {names}" + ", about its own mean" * (not centred)


def _one_each(months: list[Month], models: list[Month]) -> list[int]:
    """Of months that overlap, only the nearer takes a model."""
    spans, offered = [each.span for each in months], [each.span for each in models]
    taken, nearest = dates.matches(spans, offered), dates.matches(offered, spans)
    takers = Counter(taken.values())
    lacking = [
        span
        for index, span in enumerate(spans)
        if index not in taken or (takers[taken[index]] > 1 and nearest[taken[index]] != index)
    ]
    if lacking:
        raise InputError(
            f"--restore has no model of the ocean for {dates.listed(lacking)}. Give one for each month, or "
            "leave out those months."
        )
    return list(taken.values())


def _kind(model: Model, name: str) -> str:
    found = background_of(model, name)
    if found and found[1] not in _AT_SEA:
        raise InputError(f"{name} is {found[0]}, a model of {found[1]}, which covers the land too. {_REMEDY}")
    return _AT_SEA[found[1]] if found else ""


def _require_ocean(model: Model, name: str) -> None:
    require_earths_constants(model, name)
    if model.lmax >= 2 and abs(model.cilm[0, 2, 0]) > STATIC_C20:
        raise InputError(f"{name} is the Earth's whole field. {_REMEDY} Name the months before that flag.")
    _kind(model, name)
