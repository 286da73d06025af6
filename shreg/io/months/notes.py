"""The missions' technical notes: degree 1 in TN-13, and C20 and C30 from laser ranging in TN-14.

Each month takes the row whose dates lie nearest, if the two share over half of the shorter one's days. A
month without one keeps its own values. Replacement comes before the mean is taken.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.atomic import FileName
from shreg.io.models.stokes import leading_numbers, quote
from shreg.io.months import dates
from shreg.io.months.sources import GRACE, LARGEST_CHANGE, Month
from shreg.io.text import text_blocks
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.tides import c20_shift
from shreg.surveys.reading.epochs import MJD, moment
from shreg.surveys.reading.naming import naming_file

Place: TypeAlias = tuple[int, int, int]
"""Cosine or sine, degree and order."""
C20, C30 = (0, 2, 0), (0, 3, 0)
MATCHED = 0.5
"""A note's row is a month's if they share more than this of the shorter one's days."""
SIGMA_UNIT = 1e-10
"""Of TN-14."""
_RANGING = re.compile(r"\s*[4-7]\d{4}\.\d*\s+(?:19|20)\d\d\.\d+\s")
_NEITHER = "--replace takes TN-13 (GRCOF2 rows of degree 1) and TN-14 (C20 and C30, in ten columns)."


class Entry(NamedTuple):
    span: dates.Span
    value: float
    sigma: float


def put_notes(
    paths: Sequence[FileName], months: list[Month], values: Array, sigma: Array, body: Body, tide: str
) -> tuple[Array, str]:
    """Overwrite `values` and `sigma`. Returns where, and in words what came from which note."""
    replaced, said = np.zeros(values.shape, bool), []
    origin: dict[Place, str] = {}
    for path in (Path(each).expanduser() for each in paths):
        note, taken = read_note(path), {}
        for place, entries in note.items():
            if place in origin:
                raise InputError(
                    f"{origin[place]} and {path.name} both give {_name(place)}. Give one of them."
                )
            origin[place], scale = path.name, GRACE.gm / body.gm * (GRACE.radius / body.radius) ** place[1]
            for index, entry in _matches(months, entries):
                where = (index, *place)
                value = entry.value * scale + c20_shift("zero_tide", tide) * (place == C20)
                if abs(value - values[where]) > LARGEST_CHANGE:
                    raise InputError(
                        f"{path.name} has {_name(place)} = {value:.6g}, but {months[index].name} has "
                        f"{values[where]:.6g}. Give the months as whole fields, with no mean removed."
                    )
                values[where], sigma[where], replaced[where] = value, entry.sigma * scale, True
            taken[_name(place)] = int(replaced[:, *place].sum())
        first = next(iter(note))  # C30 starts only in 2012, so its absence is no news
        _name_lacking(
            path.name,
            first,
            note[first],
            [m for i, m in enumerate(months) if not replaced[i, *first]],
            months,
        )
        parts = [name + f" (in {n} of the months)" * (n < len(months)) for name, n in taken.items() if n]
        said.append(f"{' and '.join(parts)} from {path.name}")
    return replaced, "; ".join(said)


def read_note(path: Path) -> dict[Place, list[Entry]]:
    """With the missions' constants, and C20 in the zero-tide system."""
    if not path.exists():
        raise InputError(f"{path}: No such file. Check the name after --replace.")
    note: dict[Place, list[Entry]] = defaultdict(list)
    with naming_file(path.name):
        for block in text_blocks(path):
            for number, line in enumerate(block.text.splitlines(), block.line):
                try:
                    for place, entry in _entries(line):
                        if not (np.isfinite(entry.value) and 0 <= entry.sigma < np.inf):
                            raise ValueError
                        note[place].append(entry)
                except ValueError:
                    found = quote(line.encode("latin-1", "replace"))
                    raise InputError(f"Line {number} is {found}, but {_NEITHER}") from None
        if not note:
            raise InputError(f"It is no technical note. {_NEITHER}")
    return note


def _entries(line: str) -> Iterator[tuple[Place, Entry]]:
    if re.match(r"GRCOF2\s+\d", line):
        degree, order, cosine, sine, *sigmas = leading_numbers(line[6:].encode())[:6]
        if degree != 1 or order not in (0, 1) or not (span := dates.in_header(" ".join(line.split()))):
            raise ValueError
        for part, value in enumerate([cosine, sine][: int(order) + 1]):
            yield (part, 1, int(order)), Entry(span, value, sigmas[part])
    elif _RANGING.match(line):
        start, _, c20, _, sigma20, c30, _, sigma30, end, _ = leading_numbers(line.encode())
        if not 0 < end - start < 366:
            raise ValueError
        span = moment(start, MJD), moment(end, MJD)
        yield C20, Entry(span, c20, sigma20 * SIGMA_UNIT)
        if not np.isnan(c30):
            yield C30, Entry(span, c30, sigma30 * SIGMA_UNIT)


def _matches(months: list[Month], entries: list[Entry]) -> Iterator[tuple[int, Entry]]:
    """Each month with the entry whose ends lie nearest its own."""
    spans = np.array([each.span for each in entries])
    for index, month in enumerate(months):
        entry = entries[np.abs(spans - np.array(month.span)).sum(axis=1).argmin()]
        if dates.shared(month.span, entry.span) > MATCHED:
            yield index, entry


def _name_lacking(
    name: str, place: Place, entries: list[Entry], lacking: list[Month], months: list[Month]
) -> None:
    if not lacking:
        return
    cause = f"{name} lacks {dates.listed([each.span for each in lacking])}"
    if len(lacking) == len(months):
        extent = " to ".join(dates.label(entries[i].span) for i in (0, -1))
        raise InputError(f"{cause}: it runs from {extent}. Get the newest note, or leave it out.")
    effect = "degree 1 is not replaced" if place[1] == 1 else "C20 stays GRACE's own"
    warn(f"{cause}, where {effect}. Get the newest note, or leave out those months.")


def _name(place: Place) -> str:
    return "degree 1" if place[1] == 1 else f"C{place[1]}{place[2]}"
