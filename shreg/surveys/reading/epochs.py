"""The one reader of dates and times, as text or as counts. All come out as seconds since 1970, in UTC.

pandas reads ISO 8601. Its reader of other forms is not used, since it guesses the order of day and month.

A count without a unit is seconds, unless its size and step show an MJD, a spreadsheet's serial days, decimal
years or Unix milliseconds. The day comes first in dates with points. With slashes or hyphens, a day above 12
settles the order, or else a track that runs on over midnight.
"""

import math
import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from shreg.errors import InputError
from shreg.sphere.arrays import Array

DAY = 86400.0
EPOCH = "seconds since 1970-01-01"
MJD, YEARS, PACKED = "mjd", "decimal years", "yyyymmdd"
FINEST_STEP = 0.009
"""A count that steps by less is of days or years: 13 minutes, or else seconds at over 100 Hz."""
LAST_SERIAL_DAY = 50_000
"""2036 in a spreadsheet, and 1995 as an MJD, which is before the first gravity mission."""

_SECONDS = {
    "ns|nanosec(ond)?s?": 1e-9,
    "[uµ]s|microsec(ond)?s?": 1e-6,
    "ms|msecs?|millisec(ond)?s?": 1e-3,
    "s|sec(ond)?s?|so[dw]|1|": 1.0,
    "min(ute)?s?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": DAY,
    "weeks?": 7 * DAY,
    "a|yrs?|years?": 365.25 * DAY,
}
_COUNTS = {
    "mjd ?2000": "days since 2000-01-01",
    "mjd|modified julian (day|date)s?": "days since 1858-11-17",
    "jd|julian dates?": "days since 1858-11-17",
    "(serial|excel)( days?| dates?)?": "days since 1899-12-30",
    "unix|posix": EPOCH,
}
_ORIGINS = {
    "j2000(.0)?": "2000-01-01 12:00",
    "(the )?gps epoch": "1980-01-06",
    "(the )?unix epoch": "1970-01-01",
}
_JD_OF_MJD = 2_400_000.5
_SCALE = r"utc|ut1?|gmt|gpst?|tai|tt"
_MONTHS = [
    "jan",
    "feb",
    "mar|mär|mrz",
    "apr",
    "may|mai",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
]
_ZONE = rf"\s*(?:z|{_SCALE})?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
_CLOCK = re.compile(
    r"(?:(?P<date>.*?)(?:t|[_ ,]+))??(?P<h>\d\d?):(?P<m>\d\d?)(?::(?P<s>\d\d?(?:[.,]\d*)?))?"
    rf"\s*(?:(?P<half>[ap])\.?m\.?)?{_ZONE}"
)
_DAY_AND_CLOCK = re.compile(r"([-/.\d]+) (\d\d?:[\d:.,]+(?: [AP]M)?)")
_PACKED_CLOCK = re.compile(r"(?<=\d{8})[t_. ](\d\d)(\d\d)(?=(\d\d)?\b)")
_YEAR_AFTER_CLOCK = re.compile(r"(\d\d?:\d\d\S*(?: utc| gmt)?) (\d{4})$")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")


def of_texts(texts: Iterable[Any], day_first: bool = True) -> Array:
    """NaN for what is no date. A clock without a date counts from midnight."""
    cells = pd.Series(texts, dtype=object).fillna("").astype(str)
    seconds = np.full(len(cells), np.nan)
    if len(cells) and re.match(r"\d{4}-?\d\d-?\d\d", cells.iloc[0]):
        dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce").dt.tz_localize(None)
        seconds = of_datetimes(dates.to_numpy())
    rest, of_part = np.isnan(seconds), cache(partial(_of_text, day_first=day_first))

    def of_cell(cell: str) -> float:
        """Days and clocks repeat, so each is read once."""
        if found := _DAY_AND_CLOCK.fullmatch(cell):
            return of_part(found[1]) + of_part(found[2])
        return _of_text(cell, day_first)

    seconds[rest] = [of_cell(cell) for cell in cells[rest].tolist()]
    return seconds


def of_datetimes(values: Array) -> Array:
    return np.array((values - np.zeros((), values.dtype)) / np.timedelta64(1, "s"))


def has_clock(text: str) -> bool:
    return re.search(r"\d:\d|\d{8}T\d{4}", text) is not None


def has_date(text: str) -> bool:
    """In either order of day and month."""
    found = _CLOCK.fullmatch(text.strip().lower())
    dated = not found or bool(found["date"])
    return dated and any(math.isfinite(_of_text(text, order)) for order in (True, False))


def is_day_first(name: object, label: str, sample: Iterable[str], read: Callable[[bool], Array]) -> bool:
    """Whether dates such as 01/11/2009 start with the day. `read` gives all the times in either order.

    A label such as dd/mm/yyyy tells, or a day above 12, or a track that runs on over midnight.
    """
    forms = [found for text in sample if (found := _YEAR_LAST.match(text.strip()))]
    if stated := re.search(r"(?i)\b(?:(dd?|tt)\W?mm?|mm?\W?dd?)\W?[yj]{2}", label):
        return bool(stated[1])
    if not forms:
        return True
    days, months = (max(int(each[index]) for each in forms) > 12 for index in (1, 3))
    if days != months:
        return days
    if not days and forms[0][2] == ".":  # no country puts the month first with points
        return True
    one, other = read(True), read(False)
    if np.array_equal(one, other, equal_nan=True):
        return True
    fits = np.isfinite([one, other])
    only = np.asarray((fits & ~fits[::-1]).any(axis=1))
    if only.all():
        raise InputError(f"'{name}' has dates with the day first and others with the month first. Mend them.")
    if not only.any():
        only = np.array([_crosses_midnight(one), _crosses_midnight(other)])
    if only.sum() == 1:
        return bool(only[0])
    raise InputError(
        f"'{name}' has dates such as {forms[0][0]}, and nothing shows whether the day or the month comes "
        f"first. Write them as yyyy-mm-dd, or give it the unit dd/mm/yyyy or mm/dd/yyyy, as in the column "
        f"{name}[dd/mm/yyyy]."
    )


def of_counts(values: Any, units: str) -> Array:
    """From CF's units, a plain unit of time, or a named count such as MJD. Others raise a ValueError."""
    values, units = np.asarray(values, float), " ".join(units.lower().replace("_", " ").split())
    unit, *origin = re.split(r" (?:since|past|after|from) ", units, maxsplit=1)
    unit = re.sub(rf"\b({_SCALE}|decimal|of (the )?(day|week))\b|[,()]", "", unit).strip()
    if unit.startswith(PACKED):
        return _of_packed(values)
    if unit.startswith("hhmmss"):
        return np.asarray(values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100)
    if not origin and (count := _looked_up(_COUNTS, unit)):
        return of_counts(values - _JD_OF_MJD * unit.startswith("j"), count)
    if (factor := _looked_up(_SECONDS, unit)) is None:
        raise ValueError(units)
    if not origin and factor > 365 * DAY and _lie_within(values, 1900, 2200):
        start, end = (of_calendar(np.floor(values) + step, 1, 1) for step in (0, 1))
        return np.asarray(start + values % 1 * (end - start))
    return np.asarray(values * factor + (_origin(origin[0]) if origin else 0))


def likely_unit(values: Array, is_date: bool = False) -> str:
    """Of a count that has none, by its size and its step. Empty where it may well be seconds."""
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    dated = is_date or (steps.size > 0 and np.median(steps) < FINEST_STEP)
    ranges = {
        (1900, 2200): YEARS * int(dated),
        (20_000, LAST_SERIAL_DAY): "serial days" * int(dated),
        (LAST_SERIAL_DAY, 90_000): "MJD" * int(dated),
        (2.4e6, 2.5e6): "JD" * int(dated),
        (19e6, 22e6): PACKED * int(dated),
        (5e11, 5e12): "milliseconds since 1970-01-01",
        (19e12, 22e12): f"{PACKED}hhmmss",
        (5e14, 5e15): "microseconds since 1970-01-01",
        (5e17, 5e18): "nanoseconds since 1970-01-01",
    }
    return next((unit for ends, unit in ranges.items() if _lie_within(values, *ends)), "")


def of_calendar(year: Any, month: Any, day: Any) -> Array:
    """NaN where there is no such day. A year of two digits is one of 1970 to 2069."""
    year, month, day = np.broadcast_arrays(*(np.asarray(each, float) for each in (year, month, day)))
    year = year + np.where(year < 70, 2000, np.where(year < 100, 1900, 0))
    valid = (year < 1e4) & (month >= 1) & (month <= 12) & (day >= 1)
    first = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(int).astype("M8[M]")
    start, end = (of_datetimes((first + np.timedelta64(i, "M")).astype("M8[s]")) for i in (0, 1))
    seconds = start + (day - 1) * DAY
    return np.where(valid & (seconds < end), seconds, np.nan)


def moment(epoch: Any, units: str = "") -> np.datetime64:
    """One date, to the second: an object, a text, or a count such as a decimal year. Else a ValueError."""
    text = str(epoch).strip()
    if re.fullmatch(r"[12]\d{3}(-\d\d-\d\d(T[01]\d:[0-5]\d)?|\d{4}T[01]\d[0-5]\d)", text):
        return np.datetime64(datetime.fromisoformat(text), "s")  # pandas takes milliseconds for each
    if re.fullmatch(r"-?\d+(\.\d*)?", text):
        values = np.array([float(text)])
        units = units or likely_unit(values, is_date=True)
        seconds = of_counts(values, units)[0] if units else math.nan
    else:
        seconds, other = (of_texts([text], order)[0] for order in (True, False))
        if not has_date(text) and has_clock(text):
            seconds = math.nan
        elif math.isfinite(other) and other != seconds and "." not in text[:3]:
            seconds = other if math.isnan(seconds) else math.nan
    if not abs(seconds) < 2e11:
        raise ValueError(text)
    return np.datetime64(round(seconds), "s")


def decimal_year(when: np.datetime64) -> float:
    year = when.astype("M8[Y]")
    start, end = ((year + np.timedelta64(i, "Y")).astype("M8[s]") for i in (0, 1))
    return float(1970 + year.astype(int) + (when - start) / (end - start))


def _of_text(text: str, day_first: bool) -> float:
    text = _PACKED_CLOCK.sub(
        lambda at: f" {at[1]}:{at[2]}" + ":" * bool(at[3]), text.strip().lower().rstrip("z")
    )
    text = _YEAR_AFTER_CLOCK.sub(r"\2 \1", text)
    if not (found := _CLOCK.fullmatch(text)):
        return _of_day(re.sub(rf"\s*({_SCALE})$", "", text), day_first)
    hour, minute, second = int(found["h"]), int(found["m"]), float((found["s"] or "0").replace(",", "."))
    if hour > (12 if found["half"] else 24) or minute > 60 or second >= 61:
        return math.nan
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    offset = 3600 * int(found["hours"] or 0) + 60 * int(found["minutes"] or 0)
    clock = 3600 * hour + 60 * minute + second + (offset if found["sign"] == "-" else -offset)
    return clock + (_of_day(found["date"], day_first) if found["date"] else 0)


@lru_cache(maxsize=4096)
def _of_day(text: str, day_first: bool) -> float:
    numbers = re.findall(r"\d+", text)
    named = [i for i, each in enumerate(_MONTHS, 1) if re.search(rf"(?<![a-z])({each})", text)]
    if found := re.fullmatch(r"(\d{4})([-/.]?)(\d\d)\2(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text):
        year, month, day = (int(each) for each in found.groups() if each and each.isdecimal())
    elif re.fullmatch(r"\d{4}[-/:]\d{3}", text) and 1 <= int(numbers[1]) <= 366:
        return float(of_calendar(int(numbers[0]), 1, 1)) + (int(numbers[1]) - 1) * DAY
    elif _YEAR_LAST.fullmatch(text):
        day, month, year = (int(numbers[i]) for i in ((0, 1, 2) if day_first else (1, 0, 2)))
    elif len(named) == 1 and len(numbers) == 2 and max(map(len, numbers)) <= 4:
        month, (year, day) = named[0], map(int, numbers if len(numbers[0]) == 4 else numbers[::-1])
    else:
        return math.nan
    return float(of_calendar(year, month, day))


def _of_packed(values: Array) -> Array:
    """yyyymmdd with a fraction of the day, or yyyymmddhhmmss."""
    day, clock = np.divmod(values, 1e6) if np.any(values > 1e13) else (values, 0)
    return np.asarray(of_calendar(day // 10_000, day // 100 % 100, day % 100) + of_counts(clock, "hhmmss"))


def _origin(text: str) -> float:
    """Zero for one such as 'launch', which is no date."""
    text = _looked_up(_ORIGINS, text) or text
    if not re.search(r"\d", text):
        return 0.0
    if early := re.match(r"0*(\d)-0?1-0?1\b", text):  # not a year of two digits
        return (date(max(int(early[1]), 1), 1, 1) - date(1970, 1, 1)).total_seconds()
    text = re.sub(r"(?<=\d[ t]\d\d)$|(?<=\d \d)$", ":00", text.replace("(", "").replace(")", ""))
    if not math.isfinite(seconds := _of_text(text, True)):
        raise ValueError(text)
    return seconds


def _crosses_midnight(seconds: Array) -> bool:
    times = np.unique(seconds[np.isfinite(seconds)])
    return bool(np.any((np.diff(times // DAY) == 1) & (np.diff(times) < DAY / 4)))


def _lie_within(values: Array, low: float, high: float) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and low <= known.min() and known.max() < high)


def _looked_up(table: dict[str, Any], text: str) -> Any:
    return next((each for pattern, each in table.items() if re.fullmatch(pattern, text)), None)
