"""The columns of a table that hold dates or times of day as text."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from shreg.errors import warn
from shreg.io.tables.columns import SKIP, Column
from shreg.io.tables.dialect import MISSING, is_number
from shreg.io.tables.rows import Layout, row_chunks
from shreg.sphere.arrays import Array
from shreg.surveys.reading import epochs
from shreg.surveys.reading.companions import time_part

AFTER_CLOCK = re.compile(r"[AP]M|UTC|GMT|[-+]\d\d:\d\d", re.IGNORECASE)
"""What a blank may part from a time of day."""
_ALSO_ENGLISH = ("datum", "tag")


def find_dates(rows: list[list[str]], labels: list[Column]) -> tuple[tuple[int, ...], Column]:
    """The columns whose cells together give each row's time, and the label of that time."""
    free = [index for index, label in enumerate(labels) if label.name != SKIP and not label.is_position]
    free.sort(key=lambda index: not time_part(labels[index].name))
    texts = [index for index in free if _mostly(rows, index, lambda cell: not is_number(cell))]
    dates = [index for index in texts if _mostly(rows, index, epochs.has_date)]
    clocks = [index for index in texts if _mostly(rows, index, _is_time)]
    whole = [index for index in dates if index in clocks]
    found = whole[:1] or dates[:1] + clocks[:1]
    if found and found[-1] + 1 in texts and _mostly(rows, found[-1] + 1, AFTER_CLOCK.fullmatch):
        found.append(found[-1] + 1)
    counted = [labels[index].name for index in free if index not in texts and time_part(labels[index].name)]
    if not clocks and not counted:
        found = []
    for index in texts if not found else ():
        name = labels[index].name
        if index in dates or (time_part(name) and name.lower() not in _ALSO_ENGLISH):
            warn(
                f"Column {index + 1} has {rows[0][index][:40]!r}, which is no date with a time of day, so "
                "the points are not taken as a series. If they are one, write it as 2009-11-01T00:00:20."
            )
    if not dates:
        return tuple(found), Column("clock" if "time" in counted else "time", "s")
    name = "time" if clocks and "time" not in counted else "date"
    return tuple(found), Column(name, epochs.EPOCH)


def with_order(path: Path, layout: Layout, lines: list[str]) -> Layout:
    """With the order of day and month, for which the whole file may have to be read."""
    first = layout.dates[0]

    def read(day_first: bool) -> Array:
        alone = replace(layout, used=(first,), day_first=day_first)
        return np.concatenate([rows[:, 0] for rows, _ in row_chunks(path, alone)])

    rows = map(layout.dialect.split, lines[layout.first_line - 1 :: len(lines) // 400 + 1])
    sample = [row[first] for row in rows if len(row) > first]
    label = layout.date_label
    return replace(layout, day_first=epochs.is_day_first(label.name or "time", label.units, sample, read))


def _is_time(cell: str) -> bool:
    return epochs.has_clock(cell) and (epochs.has_date(cell) or bool(np.isfinite(epochs.of_texts([cell])[0])))


def _mostly(rows: list[list[str]], index: int, holds: Callable[[str], object]) -> bool:
    cells = [row[index] for row in rows if row[index] not in MISSING]
    cells = cells[:: len(cells) // 20 + 1]
    return 2 * sum(bool(holds(cell)) for cell in cells) > len(cells)
