"""Orbits in SP3, versions a to d. The columns are fixed and may touch, so lines are cut and never split."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from shreg.errors import InputError, MissingError, warn
from shreg.io.text import text_blocks
from shreg.io.time_scales import in_tai
from shreg.sphere.arrays import Array
from shreg.surveys.reading.epochs import of_calendar
from shreg.surveys.reading.naming import words
from shreg.surveys.tracking import Orbit

WIDTH = 80
NO_VALUE = 999_999
"""The mark of a missing clock, which some files give a missing position too."""
INERTIAL = r"[ig]crf|[ig]crs|j2000|j2k|eme(2k|00|2000)?|eci|teme|tod|mod|inert(ial)?"
_KINDS = {
    "reduced-dynamic": r"red(uced)?_?dyn[a-z]*|rdod|rd|prd|sp3[abc]com",
    "kinematic": r"kinematic[a-z]*|kin|kipp|pki|sp3[abc]kin",
    "dynamic": r"dynamic(al)?|dyn",
}
_EPOCH = ((3, 7), (8, 10), (11, 13), (14, 16), (17, 19), (20, 31))
_VECTOR = ((4, 18), (18, 32), (32, 46))


def is_sp3(head: bytes) -> bool:
    return re.match(rb"(\xef\xbb\xbf)?#[a-d ][PV ]\d{4} [ \d]\d [^\n]*\n##", head) is not None


def read_sp3(path: Path, satellites: Sequence[str] = ()) -> list[Orbit]:
    """Of the file's one satellite, or of those that are named. The positions alone are differentiated."""
    header, table, closed = _lines(path)
    if re.fullmatch(INERTIAL, frame := header[0][46:51].strip(), re.IGNORECASE):
        raise inertial_frame(frame)
    is_epoch = table[:, 0] == ord("*")
    time = _times(table[is_epoch], _time_system(header))
    promised = header[0][32:39].strip()
    if promised.isdigit() and len(time) < int(promised) and not closed:
        warn(f"{path.name} is cut off after {len(time):,} of its {int(promised):,} epochs, which are used.")
    epoch, labels = np.cumsum(is_epoch) - 1, _cut(table, 1, 4)
    held = {
        satellite_id(each.decode()): each
        for each in np.unique(labels[(table[:, 0] == ord("P")) & (table[:, 3] > 0)])
    }
    kind, orbits = kind_of_orbit(header[0][40:55], path.name, *_starting("/*", header)), []
    for name in _chosen(list(held), satellites):
        position = np.full((len(time), 3), np.nan)
        rows = (table[:, 0] == ord("P")) & (labels == held[name])
        position[epoch[rows]] = 1e3 * _vectors(table[rows])
        known = ~np.isnat(time)
        orbits.append(Orbit(time[known], position[known], None, np.zeros(known.sum(), int), name, kind))
    return orbits


def satellite_id(text: str) -> str:
    """Version a gives a GPS satellite its number alone."""
    found = re.fullmatch(r"([A-Z]?) *(\d+)", text := text.strip().upper())
    return f"{found[1] or 'G'}{int(found[2]):02}" if found else text


def kind_of_orbit(*texts: str) -> str:
    """From the first of these texts that names just one kind."""
    for text in map(words, texts):
        found = []
        for kind, pattern in _KINDS.items():
            text, count = re.subn(rf"(?<![^_])({pattern})(?![^_])", "", text)
            found += [kind] * bool(count)
        if len(found) == 1:
            return found[0]
    return ""


def inertial_frame(frame: str) -> InputError:
    return InputError(
        f"The orbit is in an inertial frame ({frame}), but shreg needs Earth-fixed positions. "
        "Use the product in the ITRF, or rotate the positions into it."
    )


def _lines(path: Path) -> tuple[list[str], Array, bool]:
    """The header, the records' bytes as [line, column] with zeros past each end, and whether EOF follows."""
    header: list[str] = []
    blocks: list[Array] = []
    for block in text_blocks(path):
        lines = block.text.encode("ascii", "replace").splitlines()
        if not blocks:
            start = next((i for i, line in enumerate(lines) if line.startswith(b"* ")), len(lines))
            header, lines = [line.decode() for line in lines[:start]], lines[start:]
        blocks.append(np.array(lines, f"S{WIDTH}").view(np.uint8).reshape(-1, WIDTH))
    table = np.concatenate(blocks)
    if np.any(table[:, 0] == ord("#")):
        raise InputError("It holds several SP3 files, one after another. Give them as separate files.")
    return header, table, bool(np.any(_cut(table, 0, 3) == b"EOF"))


def _starting(mark: str, header: list[str]) -> list[str]:
    return [line for line in header if line.startswith(mark)]


def _time_system(header: list[str]) -> str:
    """Versions a and b have no place for it, and are in GPS time."""
    stated = next((line[9:12].strip() for line in _starting("%c", header)), "")
    return "GPS" if stated in ("", "ccc") else stated


def _cut(table: Array, start: int, end: int) -> Array:
    return np.ascontiguousarray(table[:, start:end]).view(f"S{end - start}")[:, 0]


def _numbers(table: Array, start: int, end: int) -> Array:
    """NaN where there is none, or the line stops short."""
    cells = np.where(table[:, end - 1] > 0, _cut(table, start, end), b"nan")
    try:
        return cells.astype(float)
    except ValueError:
        return np.asarray(pd.to_numeric(cells.astype(str), errors="coerce"), float)


def _times(table: Array, system: str) -> Array:
    table[:-1][table[:-1] == 0] = ord(" ")  # only the last line can be cut off; others have fewer decimals
    year, month, day, hour, minute, second = (_numbers(table, *columns) for columns in _EPOCH)
    return in_tai(of_calendar(year, month, day), 3600 * hour + 60 * minute + second, system)


def _vectors(table: Array) -> Array:
    """NaN where one is missing, follows a manoeuvre or is only predicted."""
    vectors = np.stack([_numbers(table, *columns) for columns in _VECTOR], axis=1)
    flagged = (table[:, 78] == ord("M")) | (table[:, 79] == ord("P"))
    vectors[flagged | ~vectors.any(axis=1) | ~(np.abs(vectors) < NO_VALUE).all(axis=1)] = np.nan
    return vectors


def _chosen(held: list[str], satellites: Sequence[str]) -> list[str]:
    if not held:
        raise InputError("This SP3 file holds no positions. It may be cut off; fetch it again.")
    if not satellites and len(held) > 1:
        raise MissingError(
            f"It holds {len(held)} satellites: {', '.join(held)}. Choose with --satellite, as in "
            f"--satellite {held[0]} or --satellite {held[0]},{held[1]}.",
            "satellite",
        )
    if chosen := [name for name in held if name in satellites or not satellites]:
        return chosen
    raise InputError(
        f"--satellite is {','.join(satellites)}, but this file holds {', '.join(held)}. "
        "Name each satellite that is to be used, or leave the file out."
    )
