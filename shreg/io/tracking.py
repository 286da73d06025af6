"""From orbits and ranges, in any order, to one series of accelerations for each satellite or pair."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError, MissingError, warn
from shreg.io.level1b import LONGEST_HEADER, PAIRS, is_level1b, read_level1b
from shreg.io.sp3 import is_sp3, read_sp3, satellite_id
from shreg.io.text import first_bytes
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import find_body
from shreg.surveys.accelerations import of_orbit, of_ranges
from shreg.surveys.reading.keywords import FOR_EACH, Reading, is_for_each
from shreg.surveys.reading.naming import naming_file
from shreg.surveys.tracking import Orbit, Ranges

MARGIN = np.timedelta64(600, "s")
"""Files that share less are neighbours: a day of GNV1B reaches a minute into the next."""
APART = 1e3
"""Metres. Two orbits of one satellite differ by far less, and GRACE's two satellites by far more."""
SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True, eq=False)
class Arc:
    """What one input holds of one satellite or pair."""

    record: Any
    """An `Orbit` or `Ranges`."""
    number: int
    """The input's place among all."""
    file: str

    @property
    def start(self) -> np.datetime64:
        return np.datetime64(self.record.time[0], "ns")

    @property
    def end(self) -> np.datetime64:
        return np.datetime64(self.record.time[-1], "ns")

    @cached_property
    def step(self) -> float:
        """In seconds."""
        return round(float(np.median(np.diff(self.record.time) / SECOND)), 2)

    @property
    def usable(self) -> Array:
        record = self.record
        return np.isfinite(record.position[:, 0] if isinstance(record, Orbit) else record.acceleration)

    def meets(self, other: Arc) -> bool:
        """Whether they share more than a margin."""
        shared = min(self.end, other.end) - max(self.start, other.start)
        return bool(shared > min(MARGIN, (self.end - self.start) / 2, (other.end - other.start) / 2))


def tracking_format(path: Path) -> str:
    """'SP3', 'Level-1B', or empty for any other file."""
    try:
        head = first_bytes(path, LONGEST_HEADER) if path.is_file() else b""
    except InputError:  # the reader that comes next says so, with the file's name
        return ""
    return "SP3" if is_sp3(head) else "Level-1B" if is_level1b(head) else ""


def chosen_satellites(satellite: str | Sequence[str] | None, files: Sequence[Path]) -> list[str]:
    """From one id, a list, or ids joined by commas."""
    if satellite is None:
        return []
    if not any(tracking_format(each) == "SP3" for each in files):
        raise InputError("--satellite chooses among those of an SP3 file, but no input is one. Leave it out.")
    text = ",".join(map(str, satellite)) if isinstance(satellite, list | tuple) else str(satellite)
    return [satellite_id(each) for each in re.split("[,+]", text) if each.strip()]


def for_others(keywords: Mapping[str, Any], others: Sequence[int], count: int) -> dict[str, list[Any]]:
    """The keywords that say how to read data, with an entry for each input, and None for orbits and ranges.

    `others` are the numbers of the other inputs. One value, or one for each of them, holds for those alone.
    """
    changed = {}
    for name in FOR_EACH:
        if (value := keywords.get(name)) is None:
            continue
        if is_for_each(value, count):
            entries = list(value)
        else:
            own = Reading(**{name: value}).for_each(len(others)) if others else []
            by_number = {number: getattr(each, name) for number, each in zip(others, own, strict=True)}
            entries = [by_number.get(number, None if others else value) for number in range(count)]
        given = {number for number, each in enumerate(entries) if each is not None}
        if name == "variable" and others and all(each == entries[0] for each in entries):
            entries = [each if number in others else None for number, each in enumerate(entries)]
        elif given - set(others):
            raise InputError(
                f"--{name} does not apply to orbits or ranges, which say what they hold and whose noise is "
                "learned. Leave it out" + (", or give it for the other inputs alone." if others else ".")
            )
        changed[name] = entries
    return changed


def read_tracking(path: Path, satellites: Sequence[str] = ()) -> Sequence[Orbit | Ranges]:
    return read_sp3(path, satellites) if tracking_format(path) == "SP3" else [read_level1b(path)]


def checked(record: Orbit | Ranges) -> Any:
    """In order of time, with each epoch once."""
    if np.any(np.diff(record.time) <= np.timedelta64(0, "s")):
        _, first, inverse = np.unique(record.time, return_index=True, return_inverse=True)
        if isinstance(record, Orbit) and np.any(
            np.abs(record.position[first][inverse] - record.position) > APART
        ):
            raise InputError(
                "It has several positions for one time, as of several satellites, or of times that are "
                "rounded. Give each satellite in a file of its own, with its times in full."
            )
        record = _rows(record, first)
    if len(record.time) < 2:
        raise InputError(
            "It holds fewer than two epochs. It may be cut off; fetch it again, or leave it out."
        )
    if isinstance(record, Orbit) and np.isfinite(record.position).any():
        radius = np.nanmedian(np.linalg.norm(record.position, axis=1))
        if not 1 < radius / find_body("earth").radius < 100:
            raise InputError(
                f"The positions are {radius / 1e3:,.6g} km from the centre, which is no orbit of the Earth. "
                "Check their unit. For another body, give the accelerations."
            )
    return record


def described(record: Orbit | Ranges) -> str:
    arc = Arc(record, 0, "")
    span = " to ".join(str(each.astype("M8[s]")).replace("T", " ") for each in (arc.start, arc.end))
    lost = np.count_nonzero(~arc.usable)
    epochs = f"{len(record.time):,} epochs at {arc.step:g} s, {span} TAI"
    epochs += f", of which {lost:,} are missing or flagged" * bool(lost)
    if isinstance(record, Ranges):
        return f"the ranges of {record.name}: {epochs}"
    kind = f"a {record.kind} orbit" if record.kind else "an orbit of unknown kind"
    return f"{kind} of {record.name}: {epochs}"


def reduced(arcs: Sequence[Arc]) -> Iterator[tuple[list[int], xr.DataArray | xr.Dataset]]:
    """Each satellite's or pair's accelerations, with the numbers of the inputs that they come from."""
    orbits = [each for each in arcs if isinstance(each.record, Orbit)]
    links = _grouped([each for each in arcs if isinstance(each.record, Ranges)])
    ends = [_both_ends(link, orbits) for link in links]
    serving = {each for pair in ends for end in pair for each in end}
    alone = [each for each in orbits if each not in serving]
    if spare := [each for each in alone if any(each.record.name == other.record.name for other in serving)]:
        warn(f"No ranges go with {_files(spare)}. Such an orbit is inverted by itself; else leave it out.")
    for one, other in combinations(links, 2):
        if any(any(map(each.meets, other)) for each in one):
            warn(
                f"{one[0].record.name} and {other[0].record.name} share their orbits' errors, but are taken "
                "as independent, so the stated errors may be too small. Give one of them for each day."
            )
    for link, (first, second) in zip(links, ends, strict=True):
        records = [_joined(each) for each in (link, first, second)]
        with naming_file(_files(link)):
            yield [each.number for each in (*link, *first, *second)], _from(link, of_ranges(*records))
    for group in _grouped(alone):
        orbit = _joined(group)
        with naming_file(_files(group)):
            yield [each.number for each in group], _from(group, of_orbit(orbit))


def _from(arcs: Sequence[Arc], data: Any) -> Any:
    """The attribute keeps the series of two satellites, or of two instruments, from being joined."""
    data.attrs["tracked"] = f"{arcs[0].record.name} at {arcs[0].step:g} s"
    data.encoding["source"] = _files(arcs)
    return data


def _files(arcs: Sequence[Arc]) -> str:
    names = list(dict.fromkeys(each.file for each in arcs))
    return " and ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1} more files"


def _grouped(arcs: Sequence[Arc]) -> list[list[Arc]]:
    """By satellite or pair, each in order of time. Another step or kind of orbit has another noise."""
    groups: list[list[Arc]] = []
    for arc in sorted(arcs, key=lambda each: (each.start, each.end)):
        namesakes = [each for each in groups if each[0].record.name == arc.record.name]
        same = [each for each in namesakes if not _is_elsewhere(arc, each[-1])]
        for last in (each[-1] for each in same):
            if arc.meets(last) and _manner(arc) != _manner(last):
                raise InputError(
                    f"{last.file} and {arc.file} both hold {arc.record.name} on {_day(arc)}, so it would "
                    "count twice. Give one of them."
                )
        if group := next((each for each in same if _manner(each[-1]) == _manner(arc)), None):
            group.append(arc)
        else:
            groups.append([arc])
    return groups


def _manner(arc: Arc) -> tuple[float, str]:
    return arc.step, getattr(arc.record, "kind", "")


def _is_elsewhere(arc: Arc, earlier: Arc) -> bool:
    """Whether two orbits of one name are of different satellites, as those of tables may be."""
    if not isinstance(arc.record, Orbit) or arc.start > earlier.end:
        return False
    _, own, theirs = np.intersect1d(arc.record.time, earlier.record.time, return_indices=True)
    distance = np.linalg.norm(arc.record.position[own] - earlier.record.position[theirs], axis=1)
    distance = distance[np.isfinite(distance)]
    return bool(np.median(distance) > APART) if distance.size else arc.meets(earlier)


def _both_ends(link: list[Arc], orbits: list[Arc]) -> list[list[Arc]]:
    """The orbits of a pair's two satellites, for the time of its ranges."""
    pairs = [[[each for each in orbits if each.record.name == name] for name in pair] for pair in PAIRS]
    ends = max(pairs, key=lambda pair: sum(any(map(each.meets, link)) for end in pair for each in end))
    for arc in link:
        lacking = [end for end in ends if not any(map(arc.meets, end))]
        if lacking:
            given = sorted({_day(each) for pair in pairs for end in pair for each in end})
            found = f"those given are of {given[0]}" + f" to {given[-1]}" * (len(given) > 1) if given else ""
            found = "only one is given" if len(lacking) == 1 else found or "none is given"
            raise MissingError(
                f"{arc.file}: The ranges of {_day(arc)} need that day's orbits of both satellites, but "
                f"{found}. Give its two GNV1B files too.",
                "orbits",
            )
    serving = ([each for each in end if any(map(each.meets, link))] for end in ends)
    return [sorted(end, key=lambda each: (each.start, each.end)) for end in serving]


def _day(arc: Arc) -> str:
    return str((arc.start + (arc.end - arc.start) / 2).astype("M8[D]"))


def _joined(arcs: Sequence[Arc]) -> Any:
    """One record, whose time runs forward. An overlap is parted in its middle, since arcs end worst."""
    kept = [arcs[0]]
    for arc in arcs[1:]:
        if arc.end > kept[-1].end:
            kept.append(arc)
        else:
            warn(f"{arc.file} is left out, since {kept[-1].file} holds all of its time.")
    _report_unusable(kept)
    joins = [later.start + (earlier.end - later.start) / 2 for earlier, later in pairwise(kept)]
    bounds = [kept[0].start, *joins, kept[-1].end + SECOND]
    parts = [
        _rows(arc.record, slice(*np.searchsorted(arc.record.time, bounds[i : i + 2])))
        for i, arc in enumerate(kept)
    ]
    columns = {
        name: np.concatenate([getattr(each, name) for each in parts])
        if all(name in _columns(each) for each in parts)
        else None
        for name in _columns(parts[0])
    }
    if "piece" in columns:
        columns["piece"] = np.repeat(np.arange(len(parts)), [len(each.time) for each in parts])
    return replace(parts[0], **columns)


def _report_unusable(arcs: Sequence[Arc]) -> None:
    lost = [int(np.count_nonzero(~each.usable)) for each in arcs]
    total, record = sum(len(each.record.time) for each in arcs), arcs[0].record
    what = f"{'positions' if isinstance(record, Orbit) else 'ranges'} of {record.name}"
    files = _files([each for each, count in zip(arcs, lost, strict=True) if count])
    if sum(lost) == total:
        raise InputError(f"{files}: All {what} are missing, zero or flagged. Use another file.")
    if sum(lost):
        warn(f"{files}: {sum(lost):,} of {total:,} {what} are missing, zero or flagged, and are left out.")


def _columns(record: Orbit | Ranges) -> dict[str, Array]:
    values = {each.name: getattr(record, each.name) for each in fields(record)}
    return {name: each for name, each in values.items() if isinstance(each, np.ndarray)}


def _rows(record: Any, rows: Array | slice) -> Any:
    return replace(record, **{name: each[rows] for name, each in _columns(record).items()})
