"""The days that a monthly model covers. They need not be a calendar month, and neighbours may overlap.

They come from the header (`time_coverage_*`, GSM rows, `time_period_of_data`, `modelname`) or an object's
epoch, or else from a name such as 2008-04, 200804, 2008092-2008121 or 20080401-20080430.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from shreg.surveys.reading.epochs import MJD, moment

Span: TypeAlias = tuple[np.datetime64, np.datetime64]
"""The start, and the first moment after the end."""
DAY = np.timedelta64(86400, "s")
LONGEST = 100
"""Days. A model of more is a mean: the missions' months have up to about 40."""
MATCHED = 0.4
"""Of the shorter one's days. ITSG's 2011-11 and 2011-12 share only half with the periods of their data."""

_YEAR = r"(?:19|20)\d\d"
_DATE = rf"{_YEAR}-?\d\d-?\d\d"
_MJD = r"[4-7]\d{4}(?:\.\d*)?"
_MOMENT = rf"({_DATE}(?:[T .]\d\d:?\d\d)?|{_MJD})"
_MOMENTS = (
    rf"time_coverage_start\W+{_MOMENT}(?s:.*?)time_coverage_end\W+{_MOMENT}",
    rf"(?m)^GRCOF2(?: +\S+){{6}} +{_MOMENT} +{_MOMENT}",
)
_TO = r" *(?:[-_–/, ]|to) *"
_DAYS = rf"(?<!\d)({_YEAR}[-./]?\d\d[-./]?\d\d){_TO}({_YEAR}[-./]?\d\d[-./]?\d\d)(?!\d)"
_DAYS_OF_YEAR = rf"(?<!\d)({_YEAR})(\d\d\d)[-_]({_YEAR})(\d\d\d)(?!\d)"
_COUNT = rf"(?:24\d{{5}}(?:\.\d*)?|{_MJD}|{_YEAR}\.\d{{3,}}|\d\d\.\d\d\.{_YEAR})"
_COUNTS = rf"(?i)(?<![\d.])({_COUNT}){_TO}(?:mjd\W*)?({_COUNT})(?!\d)"
_MONTH, _DAY = r"(?P<month>0[1-9]|1[0-2])", r"(?P<day>0[1-9]|[12]\d|3[01])"
_NAMED = (
    rf"(?<!\d)(?P<year>{_YEAR})([-_.]){_MONTH}(?:\2{_DAY})?(?!\d)",
    rf"(?<!\d)(?P<year>{_YEAR}){_MONTH}(?P<day>)(?!\d)",
    rf"(?<!\d)(?P<year>{_YEAR}){_MONTH}{_DAY}(?!\d)",
)


def in_header(header: str) -> Span | None:
    """As the mission's YAML, its rows or ICGEM's `time_period_of_data` give it. Prose is not believed."""
    for pattern in _MOMENTS:
        with suppress(ValueError):
            if found := re.search(pattern, header):
                start, end = (moment(re.sub(r"(?<=\d{8})\.", "T", each)) for each in found.groups())
                end += np.timedelta64(60 * str(end).endswith("23:59:00"), "s")
                if start < end:
                    return start, end
    period = re.search(r"(?im)^\W*time_period\w*(.*)", header)
    return in_name(period[1]) if period else None


def in_name(name: str) -> Span | None:
    """A period, or else the calendar month that is named."""
    if span := period_in(name):
        return span
    named = date_in(name)
    return None if named is None else calendar_month(named)


def period_in(name: str) -> Span | None:
    """2008092-2008121, 20080401-20080430 or 54557-54586. A last day is included, unless it has decimals."""
    for pattern in (_DAYS, _DAYS_OF_YEAR, _COUNTS):
        with suppress(ValueError):
            if found := re.search(pattern, name):
                ends = found.groups()
                ends = ("-".join(ends[:2]), "-".join(ends[2:])) if len(ends) == 4 else ends
                start, end = (moment(each.rstrip("."), MJD * bool(re.fullmatch(_MJD, each))) for each in ends)
                if start < (end := end + DAY * (not re.fullmatch(r"\d+\.\d+", ends[1]))):
                    return start, end
    return None


def date_in(name: str) -> np.datetime64 | None:
    """2008-04 or 200804 as a month, and 2008-04-11, 20080411 or mjd54567 as a day."""
    for pattern in _NAMED:
        with suppress(ValueError):
            if dated := list(re.finditer(pattern, name)):
                found = dated[-1]  # since a release's year comes first
                day = moment(f"{found['year']}-{found['month']}-{found['day'] or '01'}")
                return day.astype("M8[D]" if found["day"] else "M8[M]")
    counted = re.search(r"(?i)mjd[-_ ]?(\d{5})(?!\d)", name)
    return moment(counted[1], MJD).astype("M8[D]") if counted else None


def around(epoch: Any, units: str = "") -> Span | None:
    """For a date or a count such as a decimal year: the calendar month that it halves, or else 30 days."""
    try:
        when = moment(epoch, units)
    except ValueError:
        return in_name(str(epoch))
    month = calendar_month(when)
    return month if abs(when - middle(month)) <= 1.5 * DAY else (when - 15 * DAY, when + 15 * DAY)


def days(span: Span) -> float:
    return float((span[1] - span[0]) / DAY)


def middle(span: Span) -> np.datetime64:
    return span[0] + (span[1] - span[0]) / 2


def shared(one: Span, other: Span) -> float:
    """The share of the shorter that lies within the other."""
    both = min(one[1], other[1]) - max(one[0], other[0])
    return float(both / min(one[1] - one[0], other[1] - other[0]))


def matches(spans: Sequence[Span], offered: Sequence[Span]) -> dict[int, int]:
    """For each that has one, the index of the offered period that overlaps it and whose ends lie nearest."""
    own, other = np.array(spans, "M8[s]")[:, None], np.array(offered, "M8[s]").reshape(1, -1, 2)
    both = np.minimum(own, other)[..., 1] - np.maximum(own, other)[..., 0]
    overlaps = both / np.minimum(np.diff(own), np.diff(other))[..., 0] > MATCHED
    apart = np.where(overlaps, np.abs(own - other).sum(axis=2) / DAY, np.inf)
    return {index: int(row.argmin()) for index, row in enumerate(apart) if overlaps[index].any()}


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


def calendar_month(when: np.datetime64) -> Span:
    month = when.astype("M8[M]")
    return month.astype("M8[s]"), (month + 1).astype("M8[s]")
