"""The missions' technical notes: degree 1, and C20 and C30 from laser ranging.

Degree 1 is in TN-13 and the older deg1_coef.txt, C20 in TN-14, TN-11 and TN-07, and C30 in TN-14. Each month
takes the row that `dates.matches` it, and without one keeps its own values. The mean is taken afterwards.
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
ONE_ACCELEROMETER = np.datetime64("2016-08-01")
"""Since then one satellite's accelerometer stands in for both, which spoils C30. Before, GRACE's is good."""
SIGMA_UNIT = 1e-10
"""Of the notes of laser ranging."""
UNSTATED_DAYS = 30
"""TN-07 gives only the day on which a month starts."""
_GEOCENTRE = re.compile(r"(?:GRCOF2|\s*(?:19|20)\d{4})(?=\s+\d)")
_RANGING = re.compile(r"\s*[4-7]\d{4}\.\d*\s+(?:19|20)\d\d\.\d+\s")
_TOUCHING = re.compile(r"(?<=\d)(?=-)")
"""Fortran leaves no blank before a sign that fills its column."""
_NEITHER = "--replace takes TN-13 or deg1_coef.txt for degree 1, and TN-14, TN-11 or TN-07 for C20."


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
            for index, row in dates.matches([m.span for m in months], [e.span for e in entries]).items():
                where, entry = (index, *place), entries[row]
                value = entry.value * scale + c20_shift("zero_tide", tide) * (place == C20)
                if abs(value - values[where]) > LARGEST_CHANGE:
                    raise InputError(
                        f"{path.name} has {_name(place)} = {value:.6g}, but {months[index].name} has "
                        f"{values[where]:.6g}. Give the months as whole fields, with no mean removed."
                    )
                values[where], sigma[where], replaced[where] = value, entry.sigma * scale, True
            taken[_name(place)] = int(replaced[:, *place].sum())
        first = next(iter(note))
        whole = np.all([replaced[:, *place] for place in note if place != C30], axis=0)
        _name_lacking(
            path.name,
            first,
            note[first],
            [m for i, m in enumerate(months) if not whole[i]],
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
    widths: set[int] = set()
    with naming_file(path.name):
        for block in text_blocks(path):
            for number, line in enumerate(block.text.splitlines(), block.line):
                try:
                    for place, entry in _entries(line, widths):
                        if not (np.isfinite(entry.value) and 0 <= entry.sigma < np.inf):
                            raise ValueError
                        note[place].append(entry)
                except ValueError:
                    found = quote(line.encode("latin-1", "replace"))
                    raise InputError(f"Line {number} is {found}, but {_NEITHER}") from None
        if not note:
            raise InputError(f"It is no technical note. {_NEITHER}")
    return note


def _entries(line: str, widths: set[int]) -> Iterator[tuple[Place, Entry]]:
    """`widths` collects the rows' numbers of columns, since a row that is cut off looks like an older one."""
    if found := _GEOCENTRE.match(line):
        row = _TOUCHING.sub(" ", line[found.end() :])
        degree, order, cosine, sine, *sigmas = leading_numbers(row.encode())[:6]
        span = dates.in_header(" ".join(["GRCOF2", *row.split()]))
        if degree != 1 or order not in (0, 1) or not span:
            raise ValueError
        for part, value in enumerate([cosine, sine][: int(order) + 1]):
            yield (part, 1, int(order)), Entry(span, value, sigmas[part])
    elif _RANGING.match(line):
        start, _, c20, _, sigma20, *rest = leading_numbers(_TOUCHING.sub(" ", line).encode())
        widths.add(len(rest))
        end = rest[-2] if len(rest) > 1 else start + UNSTATED_DAYS
        if len(widths) > 1 or len(rest) not in (0, 2, 5) or not 0 < end - start < 366:
            raise ValueError
        span = moment(start, MJD), moment(end, MJD)
        yield C20, Entry(span, c20, sigma20 * SIGMA_UNIT)
        if len(rest) == 5 and not np.isnan(rest[0]) and dates.middle(span) >= ONE_ACCELEROMETER:
            yield C30, Entry(span, rest[0], rest[2] * SIGMA_UNIT)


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
