"""The rows of a text table as numbers, a block at a time.

pandas' C reader takes each block. One that it cannot vouch for is read again line by line, which
either copes or names the line at fault.
"""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shreg.errors import InputError, warn
from shreg.io.tables.columns import Column
from shreg.io.tables.dialect import COMMENTS, MISSING, Dialect, is_blank
from shreg.io.text import text_blocks
from shreg.running import limits
from shreg.sphere.arrays import Array
from shreg.surveys.reading.epochs import of_texts

COPIES = 4
"""Peak memory of reading and gridding, in sizes of the numbers."""

_COMMENT_LINES = re.compile(rf"^[ \t]*({'|'.join(COMMENTS)}).*\n", re.MULTILINE)
_SUMMARY = re.compile(r'^[ \t,;"]*(total|sum|summe|mean|average)\b', re.IGNORECASE | re.MULTILINE)
_UNNAMED = Column("")
_FORTRAN = bytes.maketrans(b"dD", b"ee")
# Before 3.1 pandas' default is off in the last digits; from 3.1 it is exact and the option deprecated.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True)
class Layout:
    """Where a table's numbers are."""

    dialect: Dialect
    first_line: int
    width: int
    """Cells in a row, without the empty ones after trailing separators."""
    used: tuple[int, ...]
    """The columns to read, from 0."""
    header: str = ""
    """May come again among the rows, where files were joined."""
    required: tuple[int, ...] = ()
    """The used columns in which no value may be missing."""
    unread: tuple[str, ...] = ()
    """The names of columns that hold text, though they might have been observations."""
    dates: tuple[int, ...] = ()
    """The used column of dates or clocks, which are read as seconds; then any that hold the rest of them."""
    date_label: Column = _UNNAMED
    day_first: bool = True


def row_chunks(path: Path, layout: Layout) -> Iterator[tuple[Array, float]]:
    """Arrays [row, used column] of a few megabytes, each with the share of the file read so far."""
    before = ""
    for block in text_blocks(path):
        skipped = max(layout.first_line - block.line, 0)
        parts = block.text.split("\n", skipped)
        if len(parts) <= skipped or not (text := parts[-1]).strip():
            continue
        line = block.line + skipped
        rows = _at_once(text, layout)
        if rows is None:
            rows = _line_by_line(text, line, layout)
        if not text.endswith("\n"):
            _check_ending(before + text[-20_000:], line + text.count("\n"), layout)
        before = text[-20_000:]
        yield rows, block.share


def read_columns(path: Path, layout: Layout) -> list[Array]:
    """Each used column, whole."""
    return joined(row_chunks(path, layout), len(layout.used))


def joined(chunks: Iterable[tuple[Array, float]], width: int) -> list[Array]:
    """The columns of `row_chunks`."""
    pieces: list[list[Array]] = [[] for _ in range(width)]
    count = 0
    for rows, share in chunks:
        count += len(rows)
        require_rows(count / share, width)
        for piece, column in zip(pieces, rows.T, strict=True):
            piece.append(column.copy())
    if not count:
        raise InputError("There are no rows of numbers. The file may be cut off; fetch or write it again.")
    return [np.concatenate(pieces.pop(0)) for _ in range(width)]


def require_rows(count: float, width: int) -> None:
    """Refuse to hold more rows than fit in memory."""
    limits.require_memory(
        COPIES * 8 * width * count,
        f"A table of about {count:,.0f} rows",
        "Thin it out, or skip columns with '-' in --columns.",
    )


def _at_once(text: str, layout: Layout) -> Array | None:
    dialect, width = layout.dialect, layout.width
    if dialect.thousands or dialect.sexagesimal or _SUMMARY.search(text[-2_000:]):
        return None
    if any(mark[0] in text for mark in COMMENTS):
        text = _COMMENT_LINES.sub("", text)
    try:
        frame = pd.read_csv(
            io.BytesIO(text.replace("−", "-").encode().translate(None if layout.dates else _FORTRAN)),
            sep=r"\s+" if dialect.separator == " " else dialect.separator,
            decimal=dialect.decimal,
            header=None,
            dtype={
                index: float if index in layout.used and index not in layout.dates else object
                for index in range(width)
            },
            skipinitialspace=True,
            na_values=list(MISSING),
            keep_default_na=False,
            low_memory=False,
            **_EXACT,
        )
    except ValueError:
        return None
    if frame.shape[1] < width or frame.iloc[:, width:].notna().to_numpy().any():
        return None
    if frame[list(layout.required)].isna().to_numpy().any():
        return None
    if layout.dates:
        first, *clock = layout.dates
        frame[first] = of_texts(
            frame[first].str.cat(frame[clock], sep=" ") if clock else frame[first], layout.day_first
        )
    rows: Array = frame[list(layout.used)].to_numpy(float)
    # A stray quote joins lines, and pandas pads short rows with NaN.
    doubtful = '"' in text and len(rows) != text.count("\n")
    if doubtful or frame[width - 1].isna().any():
        lines = [line for line in text.split("\n") if not is_blank(line)]
        if len(lines) != len(rows) or any(len(dialect.split(line)) < width for line in lines):
            return None
    return rows


def _line_by_line(text: str, first: int, layout: Layout) -> Array:
    dialect, width = layout.dialect, layout.width
    numbers, dates = [], []
    for number, line in enumerate(text.split("\n"), first):
        line = line.lstrip("\ufeff")
        if is_blank(line) or line == layout.header:
            continue
        if summary := _SUMMARY.match(line):
            raise InputError(
                f"Line {number} is a {summary[1]!r} row, not a point. Remove it, or start it with #."
            )
        cells = dialect.split(line)
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"Line {number} has {len(cells)} cell{'s' * (len(cells) != 1)}, but the table has {width} "
                f"columns: {line.strip()[:80]!r}. If the file is cut off, fetch it again; otherwise mend "
                "the line, or start it with #."
            )
        if MISSING.issuperset(cells):
            continue
        if layout.dates:
            dates.append(" ".join(cells[index] for index in layout.dates))
            cells[layout.dates[0]] = "0"
        for index in layout.used:
            if cells[index] in MISSING and index in layout.required:
                raise InputError(
                    f"Line {number} has no value in column {index + 1}, a coordinate. Mend or remove it."
                )
            try:
                numbers.append(dialect.number(cells[index]))
            except ValueError:
                raise InputError(
                    f"Line {number} has {cells[index][:40]!r} in column {index + 1}, which is not a number"
                    f"{' with a decimal comma' * (dialect.decimal == ',')}. Mend it, write NaN for a "
                    "missing value, or skip the column with '-' in --columns."
                ) from None
    rows = np.array(numbers).reshape(-1, len(layout.used))
    if dates:
        rows[:, layout.used.index(layout.dates[0])] = of_texts(dates, layout.day_first)
    return rows


def _check_ending(text: str, number: int, layout: Layout) -> None:
    """A cut within the last number leaves the count of cells right, so only its digits can tell."""
    lines = text.split("\n")[1:]
    if len(lines) < 5 or is_blank(lines[-1]) or layout.width - 1 not in {*layout.used} - {*layout.dates}:
        return
    rows = [layout.dialect.split(line) for line in lines if not is_blank(line)]
    *others, last = [cells[layout.width - 1] for cells in rows if len(cells) >= layout.width] or [""]
    digits = {len(cell.partition(layout.dialect.decimal)[2]) for cell in others if cell not in MISSING}
    if last in MISSING - {"", "-"} or len(last.partition(layout.dialect.decimal)[2]) >= min(digits or {0}):
        return
    found = f"Line {number} ends the file at {last!r}, with fewer digits than the lines before it."
    if len(digits) == 1:
        raise InputError(f"{found} If it is cut off, fetch it again; if not, end it with a line break.")
    warn(f"{found} Check that the file is not cut off.")
