"""The days that a monthly model covers. They need not be a calendar month, and neighbours may overlap."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np

Span: TypeAlias = tuple[np.datetime64, np.datetime64]
"""The start, and the first moment after the end."""
DAY = np.timedelta64(86400, "s")
LONGEST = 100
"""Days. A model of more is a mean: the missions' months have up to about 40."""

_YEAR = r"(?:19|20)\d\d"
_DATE = rf"({_YEAR})-?(\d\d)-?(\d\d)"
_TIME = r"(?:[T .](\d\d):?(\d\d))?"
_MOMENTS = (
    rf"time_coverage_start\W+{_DATE}{_TIME}(?s:.*?)time_coverage_end\W+{_DATE}{_TIME}",
    rf"(?m)^GRCOF2(?: +\S+){{6}} +{_DATE}{_TIME} +{_DATE}{_TIME}",
)
_DAYS = rf"(?<!\d){_DATE} *(?:-|_|to) *{_DATE}(?!\d)"
_DAYS_OF_YEAR = rf"(?<!\d)({_YEAR})(\d\d\d)[-_]({_YEAR})(\d\d\d)(?!\d)"
_MONTHS = (rf"(?<!\d)({_YEAR})[-_.](0[1-9]|1[0-2])(?!\d)", rf"(?<!\d)({_YEAR})(0[1-9]|1[0-2])(?!\d)")


def in_header(header: str) -> Span | None:
    """As the mission's YAML, its rows or ICGEM's `time_period_of_data` give it. Prose is not believed."""
    for pattern in _MOMENTS:
        with suppress(ValueError):
            if found := re.search(pattern, header):
                numbers = [int(each or 0) for each in found.groups()]
                end = _moment(numbers[5:]) + np.timedelta64(60 * (numbers[8:] == [23, 59]), "s")
                if (start := _moment(numbers[:5])) < end:
                    return start, end
    period = re.search(r"(?im)^\W*time_period_of_data\b(.*)", header)
    return in_name(period[1]) if period else None


def in_name(name: str) -> Span | None:
    """2008092-2008121, 20080401-20080430, 2008-04 or 200804. A last day is included."""
    with suppress(ValueError):
        if found := re.search(_DAYS, name):
            numbers = [*map(int, found.groups())]
            if (start := _moment(numbers[:3])) <= (last := _moment(numbers[3:])):
                return start, last + DAY
    if found := re.search(_DAYS_OF_YEAR, name):
        start, last = (np.datetime64(found[i], "s") + (int(found[i + 1]) - 1) * DAY for i in (1, 3))
        if start <= last and all(1 <= int(found[i]) <= 366 for i in (2, 4)):
            return start, last + DAY
    for pattern in _MONTHS:
        if months := re.findall(pattern, name):  # the last, since a release's year comes first
            return calendar_month(np.datetime64("-".join(months[-1])))
    return None


def around(epoch: Any) -> Span | None:
    """For a date or a decimal year: the calendar month that it halves, or else 30 days."""
    try:
        if re.fullmatch(rf"{_YEAR}(\.\d*)?", str(epoch)):
            year = np.datetime64(str(epoch)[:4])
            first, after = year.astype("M8[s]"), (year + 1).astype("M8[s]")
            moment = first + (after - first) * (float(epoch) % 1)
        elif found := re.match(_DATE + _TIME, str(epoch)):
            moment = _moment([int(each or 0) for each in found.groups()])
        else:
            return in_name(str(epoch))
    except ValueError:
        return None
    month = calendar_month(moment)
    return month if abs(moment - middle(month)) <= 1.5 * DAY else (moment - 15 * DAY, moment + 15 * DAY)


def days(span: Span) -> float:
    return float((span[1] - span[0]) / DAY)


def middle(span: Span) -> np.datetime64:
    return span[0] + (span[1] - span[0]) / 2


def shared(one: Span, other: Span) -> float:
    """The share of the shorter that lies within the other."""
    both = min(one[1], other[1]) - max(one[0], other[0])
    return float(both / min(one[1] - one[0], other[1] - other[0]))


def missing(spans: Sequence[Span]) -> list[Span]:
    """The calendar months between these of which they cover less than a week."""
    start, end = np.array(spans, "M8[s]").T
    first, last = (middle(spans[i]).astype("M8[M]") for i in (0, -1))
    months = map(calendar_month, np.arange(first + 1, last))
    return [m for m in months if (np.minimum(end, m[1]) - np.maximum(start, m[0])).max() < 7 * DAY]


def label(span: Span) -> str:
    """The calendar month of its middle."""
    return str(middle(span).astype("M8[M]"))


def listed(spans: Sequence[Span]) -> str:
    """With runs of months as ranges."""
    months = np.unique([np.datetime64(label(each)) for each in spans])
    runs = np.split(months, np.flatnonzero(np.diff(months).astype(int) > 1) + 1)
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def calendar_month(moment: np.datetime64) -> Span:
    month = moment.astype("M8[M]")
    return month.astype("M8[s]"), (month + 1).astype("M8[s]")


def _moment(numbers: list[Any]) -> np.datetime64:
    return np.datetime64(datetime(*numbers), "s")
