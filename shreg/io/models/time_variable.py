"""The rows of an ICGEM file that vary with time, evaluated at an epoch.

C(t) = gfct + trnd · (t − t₀) + Σ acos · cos(2π(t − t₀)/p) + asin · sin(2π(t − t₀)/p), in years.
In format 1.0, t₀ ends the gfct row. In 2.0, every row has its own interval, which starts at t₀.
"""

import io
import re
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from shreg.errors import InputError
from shreg.io.models import stokes
from shreg.sphere.arrays import Array
from shreg.surveys.reading.epochs import PACKED, decimal_year, moment

Epoch: TypeAlias = str | date | np.datetime64

KEYS = (b"gfct", b"trnd", b"dot", b"acos", b"asin")
ROW = re.compile(rb"^[ \t]*(%b)\b(.*)" % b"|".join(KEYS), re.MULTILINE)
_WAVES = {b"acos": np.cos, b"asin": np.sin}


class _Term(NamedTuple):
    line: int
    key: bytes
    harmonic: tuple[float, float]
    values: Array
    """C, S, σC and σS."""
    dates: list[float]
    period: float


def to_datetime(epoch: Epoch) -> datetime:
    """In UTC, if the epoch names a time zone."""
    epoch = epoch.astype("M8[s]") if isinstance(epoch, np.datetime64) else epoch
    try:
        return datetime.fromisoformat(str(moment(epoch)))
    except ValueError:
        raise InputError(f"--epoch must be a date such as 2010-06-15, not {epoch!r}.") from None


def rows_at(epoch: datetime, text: bytes, lmax: int, intervals: bool, name: str, first_line: int) -> Array:
    """Rows as `stokes.read_rows` gives them, with the sigmas of gfct. `intervals` is format 2.0."""
    lines = ((number, ROW.match(line)) for number, line in enumerate(io.BytesIO(text), first_line))
    terms = [_term(match, number, lmax, intervals, name) for number, match in lines if match]
    now = decimal_year(np.datetime64(epoch))
    current = [term for term in terms if not intervals or term.dates[0] <= now < term.dates[1]]
    bases: dict[tuple[float, float], _Term] = {}
    for term in current:
        if term.key == b"gfct" and bases.setdefault(term.harmonic, term) is not term:
            raise InputError(f"{name}, line {term.line}: a second gfct row holds at this epoch. Remove one.")
    for term in terms:
        if term.harmonic not in bases:
            raise InputError(
                f"{name}, line {term.line}: no gfct row of this degree and order holds on {epoch.date()}. "
                + ("Give an --epoch within the model's span." if intervals else "Is a row missing?")
            )
    for term in current:
        if term.key != b"gfct":
            base = bases[term.harmonic]
            years = now - (term if intervals else base).dates[0]
            factor = _WAVES[term.key](2 * np.pi * years / term.period) if term.key in _WAVES else years
            base.values[:2] += factor * term.values[:2]
    return np.array([[*harmonic, *term.values] for harmonic, term in bases.items()]).reshape(-1, 6)


def _term(match: re.Match[bytes], line: int, lmax: int, intervals: bool, name: str) -> _Term:
    key = match[1]
    count = 2 if intervals else int(key == b"gfct")
    try:
        row = stokes.leading_numbers(match[2])
        period = row.pop() if key in _WAVES else 1.0
        dates = [_stamp(row.pop()) for _ in range(count)][::-1]
        if len(row) in (4, 6, 8) and stokes.valid(np.array([row]), lmax) and period > 1e-9:
            return _Term(line, key, (row[0], row[1]), np.array([*row, 0, 0][2:6]), dates, period)
    except (ValueError, IndexError, OverflowError):
        pass
    ending = ["", ", a date (yyyymmdd)", ", two dates (yyyymmdd.hhmm)"][count] + ", a period" * (
        key in _WAVES
    )
    raise InputError(
        f"{name}, line {line}: expected a degree up to {lmax}, an order, C, S, any sigmas{ending}, as in "
        f"format {'2.0' if intervals else '1.0'}, but found {stokes.quote(match[0])}."
    )


@lru_cache(maxsize=4096)
def _stamp(number: float) -> float:
    """The year of yyyymmdd.hhmm. Published files have 60 minutes, so the time is added to the day."""
    day, time = divmod(round(number * 10_000), 10_000)
    return decimal_year(moment(day, PACKED) + np.timedelta64(60 * (time // 100) + time % 100, "m"))
