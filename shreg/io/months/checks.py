"""What must hold of a series of months before it is filtered."""

import re
from itertools import pairwise

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.months import dates
from shreg.io.months.sources import Month
from shreg.sphere.arrays import Array
from shreg.sphere.models import Model
from shreg.sphere.tides import tide_system_of

SAME_MONTH = 0.8
"""Of the shorter one's days. Real neighbours share up to two thirds, in April 2015."""
LARGEST_CHANGE = 1e-7
"""Of a coefficient of degree 2 or 3: metres of water over continents, yet far below the static field."""
MIDDLE_DEGREES, LOWEST_TESTED = slice(25, 36), 50
"""Where the change of an unfiltered month is least, and the last degree by which its noise has risen."""
FALLEN = 0.1
"""Power in the last tenth of the degrees over that in the middle: 2 to 160 as delivered, 0.03 after DDK5."""
_FILTER_IN_NAME = re.compile(r"(?i)[DV]DK|gauss|(?<!un)(?<!non)(?<!no)(?<!no[-_])(filt|smooth|destrip)")
_FILTER_IN_HEADER = re.compile(
    r"(?im)\b(?:is|are|was|were|been) (?:filtered|smoothed|destriped)\b|shreg[ .]destripe"
    r"|^\W*filter\w*\W+(?:[DV]DK|gauss)|(?<!be )\bfiltered (?:with|by|using)\b"
)


def require_distinct(months: list[Month]) -> None:
    for one, other in pairwise(months):
        if dates.shared(one.span, other.span) > SAME_MONTH:
            raise InputError(
                f"{one.name} and {other.name} are both of {dates.label(one.span)}. Give one model for each "
                "month: of one centre, release and degree."
            )


def common_tide_system(months: list[Month]) -> str:
    """Empty if no month tells."""
    examples = {tide: each for each in months[::-1] if (tide := tide_system_of(each.model))}
    if len(examples) > 1:
        found = " and ".join(
            f"{each.name} is {tide}{'' if each.model.tide_system else ' by its C20'}"
            for tide, each in sorted(examples.items())
        )
        raise InputError(f"The months mix tide systems: {found}. Give months of one centre and release.")
    return next(iter(examples), "")


def require_change(months: list[Month], change: Array, reference: Model | None) -> None:
    """Refuse a whole field less an anomaly, and a model less itself."""
    other = "the months' mean" if reference is None else "the reference"
    if (sizes := np.abs(change[:, :, 2:4]).max(axis=(1, 2, 3))).max() > LARGEST_CHANGE:
        raise InputError(
            f"{months[sizes.argmax()].name} differs from {other} by {sizes.max():.2g} in degree 2 or 3, far "
            "more than water can. Give whole fields throughout, or changes throughout."
        )
    for month, own in zip(months, change, strict=True):
        if np.nanmax(np.abs(own[:, 4:])) <= 1e-14 * np.abs(month.model.cilm[:, 4:]).max():  # rounding
            raise InputError(f"{month.name} equals {other}, so it has no change to filter. Leave it out.")


def warn_if_filtered(months: list[Month], change: Array) -> None:
    named = [each.span for each in months if _says_filtered(each)]
    # Against a neighbour, since years of melting ice would raise the middle degrees.
    steps = (own - change[abs(index - 1)] if len(change) > 1 else own for index, own in enumerate(change))
    fallen = [each.span for each, step in zip(months, steps, strict=True) if _has_fallen(step)]
    signs = ["a name or header says so"] * bool(named) + ["the high degrees lack their noise"] * bool(fallen)
    if signs:
        warn(
            f"The models of {dates.listed(named + fallen)} seem to be filtered already: "
            f"{', and '.join(signs)}. "
            "They will be smoothed twice, and their errors understated. Give the unfiltered models."
        )


def _says_filtered(month: Month) -> bool:
    names = (month.name, month.model.name.rpartition("/")[2])
    return any(map(_FILTER_IN_NAME.search, names)) or bool(_FILTER_IN_HEADER.search(month.model.header))


def _has_fallen(change: Array) -> bool:
    power = (change**2).sum(axis=(0, 2)) / (2 * np.arange(change.shape[1]) + 1)
    power = power[np.isfinite(power)]
    last = power[-len(power) // 10 :]
    return len(power) > LOWEST_TESTED and bool(last.mean() < FALLEN * power[MIDDLE_DEGREES].mean())
