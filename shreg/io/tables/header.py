"""Finding a table in the first lines of a file: its dialect, its first row and its header."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shreg.errors import InputError
from shreg.io.tables.columns import EXAMPLE, SKIP, Column, given_columns, has_position, is_unit, parse_label
from shreg.io.tables.date_columns import AFTER_CLOCK, find_dates
from shreg.io.tables.dialect import MISSING, Dialect, find_dialect, is_blank, is_number, with_marks
from shreg.io.tables.rows import Layout

SAMPLE = 400
"""Lines that settle the dialect and which columns hold numbers: few enough to try every dialect on."""
LONGEST_PREAMBLE = 5_000
"""Lines before the first row. Far more than a header takes, so a file with no table is soon refused."""
COUNT_LINES = 10
"""How far below a line of counts the names of the columns may come."""
WIDEST_TABLE = 20
"""Columns without names. More are the meridians of a matrix."""
MODEL = (
    "This is a model of coefficients, not observations. Use it with `shreg simulate` or --reference, or "
    "with `shreg destripe` if it is a month of GRACE."
)


def find_table(lines: list[str], columns: str | Sequence[str] | None) -> tuple[Layout, list[Column]]:
    """The layout, and the label of each used column. A name is empty where nothing gives one."""
    spread = lines[:: len(lines) // SAMPLE + 1]
    sample = [line for line in spread if not is_blank(line)]
    if len(sample) < 20:
        sample = [line for line in lines[: LONGEST_PREAMBLE + SAMPLE] if not is_blank(line)][:SAMPLE]
    stated = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE) if lines else None
    dialect = find_dialect(sample[-100:], (stated[1],)) if stated else find_dialect(sample[-100:])
    rows = _usual_rows(sample, dialect, lines)
    width = len(rows[0])
    numeric = [index for index in range(width) if _holds_numbers([row[index] for row in rows])]
    if len(numeric) < 2:
        raise InputError("This is not a table of observations: fewer than two columns hold numbers.")
    start = _first_row(lines, dialect, numeric, width)
    if counts := _lines_of_counts(lines, start, dialect, rows):
        lines = [""] * counts + lines[counts:]
        start = _first_row(lines, dialect, numeric, width)
    header, labels = _header(lines[:start], dialect, rows, strict=columns is None)
    if header is not None and has_position(labels):
        start = next((i for i in range(header + 1, start) if _is_row(lines[i], dialect, width)), start)
    if columns is None and not has_position(labels) and _are_coefficients(rows):
        raise InputError(MODEL)
    # Empty columns without a name come of trailing or doubled separators.
    empty = {i for i in range(width) if not labels[i].name and not any(row[i] for row in rows)}
    given = None if columns is None else given_columns(columns)
    while width > (len(given) if given else 3) and width - 1 in empty:
        width -= 1
    if not has_position(labels) and len(given or ()) != width and _is_matrix(rows, numeric, dialect):
        raise InputError(
            f"This is a matrix, with {width} values to a line and no columns of latitude and longitude. "
            "Make it a grid first, as `gmt xyz2grd FILE -ZTLa -R... -I... -Ggrid.nc` does."
        )
    _refuse_hemisphere_columns(rows)
    if given is not None:
        if len(given) != width:
            raise InputError(
                f"--columns names {len(given)} columns, but line {start + 1} has {width}. "
                "Name each in order, with '-' for one to skip."
            )
        labels = [Column(new.name, new.units or old.units) for new, old in zip(given, labels, strict=False)]
    elif len(set(numeric) - empty) >= 3:
        numeric = [index for index in numeric if index not in empty]
    used = tuple(
        index
        for index, label in enumerate(labels[:width])
        if label.name != SKIP
        and (index in numeric or label.is_position or (given and not label.is_auxiliary))
    )
    dialect = with_marks(dialect, [[row[i] for row in rows if is_number(row[i])] for i in used])
    dates, time = find_dates(rows, labels[:width]) if has_position(labels) else ((), Column(""))
    written = labels[dates[0]] if dates else time
    if dates:
        used, labels = tuple(sorted({*used, dates[0]} - {*dates[1:]})), list(labels)
        labels[dates[0]] = time
    unread = tuple(
        label.name
        for index, label in enumerate(labels[:width])
        if index not in used + dates and label.name not in ("", SKIP) and not label.is_auxiliary
    )
    heading = "" if header is None else lines[header]
    layout = Layout(dialect, start + 1, width, used, heading, unread=unread, dates=dates, date_label=written)
    return layout, [labels[index] for index in used]


def _usual_rows(sample: list[str], dialect: Dialect, lines: list[str]) -> list[list[str]]:
    rows = [cells for cells in map(dialect.split, sample) if sum(map(is_number, cells)) >= 2]
    if not rows:
        start = next((line.strip() for line in lines if line.strip()), "")
        if has_position([parse_label(word) for word in re.findall(r"\w+", start)]):
            raise InputError("There is a header, but no rows of plain numbers follow it. It may be cut off.")
        raise InputError(
            "This is not NetCDF 3 or 4, an ICGEM grid or a text table: it has no rows of numbers, "
            f"and starts with {start[:40]!r}."
        )
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return [cells for cells in rows if len(cells) == width]


def _holds_numbers(cells: list[str]) -> bool:
    present = [cell for cell in cells if cell not in MISSING]
    return 2 * sum(map(is_number, present)) >= len(present)


def _first_row(lines: list[str], dialect: Dialect, numeric: list[int], width: int) -> int:
    """Lenient, so that a faulty first row is reported and not passed over as a title."""
    first = None
    for index, line in enumerate(lines[:LONGEST_PREAMBLE]):
        if is_blank(line):
            continue
        cells = dialect.split(line)
        if first is None and cells == [str(i) for i in range(width)]:
            continue  # pandas' header for columns without names
        count = sum(map(is_number, cells))
        words = sum(cell not in MISSING for cell in cells) - count
        if count < 2 or words > 1 + width - len(numeric):
            first = None
        elif first is None:
            first = index
        if (
            all(i < len(cells) and (is_number(cells[i]) or cells[i] in MISSING) for i in numeric)
            and count > 1
        ):
            return index if first is None else first
    raise InputError(f"No table starts in the first {LONGEST_PREAMBLE:,} lines. Remove the text before it.")


def _lines_of_counts(lines: list[str], start: int, dialect: Dialect, rows: list[list[str]]) -> int:
    """Up to where the numbers from `start` on are no rows, since the header comes below them."""
    if has_position(_header(lines[:start], dialect, rows, strict=False)[1]):
        return 0
    header, labels = _header(lines[: start + COUNT_LINES], dialect, rows, strict=False)
    if header is not None and has_position(labels):
        return header
    # GROOPS writes its line of counts even where it names no columns.
    return 2 if lines[0].startswith("groops") else 0


def _is_matrix(rows: list[list[str]], numeric: list[int], dialect: Dialect) -> bool:
    """Whether it is too wide for a table, or has five or more columns that are all of one size."""
    if not 5 <= len(numeric) <= WIDEST_TABLE:
        return len(numeric) > WIDEST_TABLE
    try:
        sizes = np.median([[abs(dialect.number(row[i])) for i in numeric] for row in rows], axis=0)
    except ValueError:
        return False
    # Longitudes are typically twice latitudes, and the other columns of a table are like neither.
    return bool(sizes.max() < 1.8 * sizes.min())


def _refuse_hemisphere_columns(rows: list[list[str]]) -> None:
    for index, cells in enumerate(map(set, zip(*rows, strict=True)), 1):
        if cells & {"S", "W"} and (cells <= {"N", "S", ""} or cells <= {"E", "W", ""}):
            raise InputError(
                f"Column {index} holds the letters of hemispheres. Join each to its angle, as in 30.5S, "
                "or make south and west negative."
            )


def _is_row(line: str, dialect: Dialect, width: int) -> bool:
    """Whether a line below the header is meant as a row, however faulty."""
    cells = dialect.split(line)
    return not is_blank(line) and len(cells) <= width and is_number(cells[0])


def _header(
    preamble: list[str], dialect: Dialect, rows: list[list[str]], strict: bool
) -> tuple[int | None, list[Column]]:
    """The index of the line that names the columns, and a label for each column."""
    filled = [index for index, line in enumerate(preamble) if re.search(r"\w|°", line)]
    fallback: tuple[int | None, list[Column]] = None, [Column("")] * len(rows[0])
    for index in reversed(filled):
        line = preamble[index]
        readings = [[parse_label(cell) for cell in cells] for cells in _splits(line, dialect)]
        for labels in readings:
            if (fitted := _fitted(labels, rows)) is None:
                continue
            if has_position(fitted):
                below = [preamble[other] for other in filled if other > index][:1]
                return index, _with_units(fitted, below, dialect, rows)
            if index == filled[-1] and fallback[0] is None and labels is readings[0] and not is_blank(line):
                fallback = index, fitted
        named = next((labels for labels in readings if has_position(labels[:2])), None)
        if strict and named and len(named) != len(rows[0]) and index == filled[-1] and not is_blank(line):
            raise InputError(
                f"Line {index + 1} names {len(named)} columns, but the rows have {len(rows[0])}. Name them "
                f"with --columns, as in {EXAMPLE}. Commas cannot both separate cells and mark decimals."
            )
    return fallback


def _splits(line: str, dialect: Dialect) -> list[list[str]]:
    """A header in a comment need not follow the dialect, and its labels may hold blanks."""
    line = re.sub(r"(?i)^\s*[#%!/>]+\s*((columns?|fields?|format)\s*[:=]\s*)?", "", line)
    words = re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?|[\[(][^\])]*[\])]", line)
    return [dialect.split(line), words, re.split(r"\s{2,}|\t", line.strip()), re.split("[,;]", line)]


def _fitted(labels: list[Column], rows: list[list[str]]) -> list[Column] | None:
    """One label for each column, if these can be made to fit."""
    row, labels = rows[0], list(labels)
    if any(is_number(label.name) or label.name[:1] in tuple("[(") for label in labels):
        return None
    if any(label.units and not label.name for label in labels):
        return None
    while len(labels) > len(row) and not labels[-1].name:
        labels.pop()
    for index, cell in enumerate(row):
        # A blank between date and time makes two cells under one name.
        if (
            len(labels) < len(row)
            and index
            and (re.match(r"\d\d?:\d\d", cell) or AFTER_CLOCK.fullmatch(cell))
        ):
            labels.insert(index, Column(""))
    if len(labels) > len(row) or any(any(each[len(labels) :]) for each in rows):
        return None
    return labels + [Column("")] * (len(row) - len(labels))


def _units_row(line: str, dialect: Dialect) -> list[list[str]]:
    splits = [[cell.strip("[]() ") for cell in cells] for cells in _splits(line, dialect)]
    return [cells for cells in splits if any(map(is_unit, cells)) and sum(map(is_number, cells)) < 2]


def _with_units(
    labels: list[Column], below: list[str], dialect: Dialect, rows: list[list[str]]
) -> list[Column]:
    for line in below:
        for cells in _units_row(line, dialect):
            if len(cells) <= len(labels) and not any(rows[0][len(cells) :]):
                cells += [""] * len(labels)
                return [
                    replace(label, units=label.units or cell.strip("-"))
                    for label, cell in zip(labels, cells, strict=False)
                ]
    return labels


def _are_coefficients(rows: list[list[str]]) -> bool:
    """Whether rows start with a degree and an order, after any keyword."""
    numbers = [[cell for cell in row if is_number(cell)] for row in rows]
    return all(
        len(row) >= 4 and row[0].isdecimal() and row[1].isdecimal() and int(row[1]) <= int(row[0])
        for row in numbers
    )
