"""The period whose mean is zero, such as the mascons' 2004 to 2009."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.months import dates
from shreg.sphere.arrays import Array
from shreg.surveys.reading.epochs import moment

Period: TypeAlias = "str | int | Sequence[Any]"
COVERED = 0.75
"""Of the baseline, by the months' extent. With less, its mean is not the one that other products mean."""


def read_baseline(period: Period) -> dates.Span:
    """From the start of the first year, month or day to the end of the last."""
    try:
        ends = str(period).split(":") if isinstance(period, str | int) else list(period)
        first, last = ends * 2 if len(ends) == 1 else ends
        if (span := (_covered(first)[0], _covered(last)[1]))[0] < span[1]:
            return span
    except (ValueError, TypeError):
        pass
    raise InputError(
        f"--baseline is {period!r}. Give the first and the last year, month or day, as in 2004:2009 or "
        "2004-01:2009-12."
    )


def within(baseline: dates.Span, spans: Sequence[dates.Span]) -> tuple[Array, str]:
    """The months whose middles lie in it, and in words which they are."""
    inside = np.array([baseline[0] <= dates.middle(each) < baseline[1] for each in spans])
    asked = " to ".join(str(each.astype("M8[D]")) for each in (baseline[0], baseline[1] - 1))
    extent = f"the months run from {dates.label(spans[0])} to {dates.label(spans[-1])}"
    if len(spans) == 1:
        raise InputError("A single month is zero about any --baseline. Give more months, or leave it out.")
    if not inside.any():
        raise InputError(f"No month lies in the baseline, {asked}: {extent}. Give one that has months.")
    if min(baseline[1], spans[-1][1]) - max(baseline[0], spans[0][0]) < COVERED * (baseline[1] - baseline[0]):
        warn(f"The baseline is {asked}, but {extent}. Only the mean of those within it is zero.")
    return inside, f"{asked}, the mean of {inside.sum()} of the months"


def _covered(date: Any) -> dates.Span:
    if re.fullmatch(r"\d{4}(-\d\d){0,2}", text := str(date).strip()):
        start = np.datetime64(text)
        return start.astype("M8[s]"), (start + 1).astype("M8[s]")
    return moment(date), moment(date)
