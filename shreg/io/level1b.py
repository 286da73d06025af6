"""GRACE's and GRACE-FO's Level-1B orbits (GNV1B) and ranges (KBR1B, LRI1B), binary or ASCII.

A text header is followed by big-endian records, or by a line for each with the same fields in the same order.
"""

import io
import re
from pathlib import Path

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.sp3 import inertial_frame
from shreg.io.text import bounded_blocks
from shreg.io.time_scales import in_tai
from shreg.sphere.arrays import Array
from shreg.surveys.tracking import Orbit, Ranges

LONGEST_HEADER = 1 << 16
"""Bytes. GRACE-FO's describe every column, in about 8 kB."""
NOON_2000 = 946_728_000
"""The origin of the time tags, in seconds of GPS time since 1970."""
FOLLOW_ON = np.datetime64("2018-01-01")
"""Between the missions."""
PAIRS = (("GRACE A", "GRACE B"), ("GRACE-FO C", "GRACE-FO D"))
HARMLESS_TO_ORBITS = 0b10111100
"""These flags tell only of missing overlaps with the next day's arc, or of missing formal errors."""
HARMLESS_TO_RANGES = 0b00100000
"""A time tag was corrected. The others mark phase breaks, filled data and doubtful corrections."""

_ORBIT = [
    ("time", ">i4"),
    ("satellite", "S1"),
    ("frame", "S1"),
    ("position", ">f8", 3),
    ("position_error", ">f8", 3),
    ("velocity", ">f8", 3),
    ("velocity_error", ">f8", 3),
    ("flags", "u1"),
]
_RANGES = [
    ("time", ">i4"),
    ("measured", ">f8", 3),
    ("ionosphere", ">f8"),  # applied already; the laser's files keep its scale here
    ("light_time", ">f8", 3),
    ("antenna", ">f8", 3),
    ("signal_to_noise", ">u2", 4),
    ("flags", "u1"),
]
_END = re.compile(rb"(?im)^(# *)?END OF (YAML )?HEADER[^\n]*\n")


def is_level1b(head: bytes) -> bool:
    """`head` is as long as the longest header. Monthly models have one in YAML too, but count no records."""
    is_yaml = re.match(rb"\s*header *:", head) and b"num_records" in head and b"gps_time" in head
    return bool(is_yaml or (head.startswith(b"PRODUCER AGENCY") and b"FILE TYPE ip" in head))


def read_level1b(path: Path) -> Orbit | Ranges:
    content = b"".join(data for data, _ in bounded_blocks(path))
    if (end := _END.search(content, 0, LONGEST_HEADER)) is None:
        raise InputError("This Level-1B file is cut off within its header. Fetch it again.")
    header, body = content[: end.end()].decode("latin-1"), content[end.end() :]
    is_orbit = re.search(r"ipGN[VI]1B|\bxpos\b", header) is not None
    if not is_orbit and not re.search(r"ip(KBR|LRI)1B|\bbiased_range\b", header):
        raise InputError(
            "Of the Level-1 products, shreg reads the orbits (GNV1B) and the ranges (KBR1B, LRI1B), and this "
            "is neither. Leave it out."
        )
    layout = np.dtype(_ORBIT if is_orbit else _RANGES)
    if _field(header, "FILE FORMAT") == "0":
        records = np.frombuffer(body, layout, len(body) // layout.itemsize)
    else:
        records = _parsed(body, layout)
    if not len(records):
        raise InputError("This Level-1B file holds no records. Leave it out, or fetch it again.")
    promised = _field(header, "NUMBER OF DATA RECORDS|num_records")
    if promised.isdigit() and len(records) < int(promised):
        warn(
            f"{path.name} is cut off after {len(records):,} of its {int(promised):,} records, which are used."
        )
    seconds = records["time"].astype(float)
    time = in_tai(NOON_2000 + np.floor(seconds), seconds % 1, "GPS")
    if np.isnat(time).any() or np.any(np.diff(seconds) < 0):
        raise InputError("Its times do not run forward, so the file is damaged. Fetch it again.")
    if is_orbit:
        return _orbit(records, time)
    is_laser = re.search("LRI|Laser", " ".join([path.name, _field(header, "FILENAME|title")]))
    name = f"{'GRACE' if time[0] < FOLLOW_ON else 'GRACE-FO'} {'LRI' if is_laser else 'KBR'}"
    corrected = records["measured"] + records["light_time"] + records["antenna"]
    distance, rate, acceleration = _unflagged(corrected, records["flags"], HARMLESS_TO_RANGES).T
    return Ranges(time, distance, rate, acceleration, name)


def _field(header: str, labels: str) -> str:
    found = re.search(rf"(?m)^ *(?:{labels})[^:\n]*:(.*)", header)
    return found[1].strip() if found else ""


def _parsed(body: bytes, layout: np.dtype) -> Array:
    """The flags are written as eight bits, the highest first. A last line without them is cut off."""
    whole, _, last = body.rpartition(b"\n")
    text = body if re.search(rb"\s[01]{8}\s*$", last) else whole
    if not text.strip():
        return np.zeros(0, layout)
    fields = [
        (name, "S1" if layout[name].kind == "S" else "f8", layout[name].shape) for name in layout.names or ()
    ]
    try:
        records = np.loadtxt(io.BytesIO(text), fields, ndmin=1)
    except ValueError as error:
        reason = str(error).partition(";")[0].rstrip(".")
        raise InputError(f"Its records are not those of Level-1B ({reason}). Fetch it again.") from None
    records["flags"] = sum((records["flags"] // 10**bit % 10 > 0) * 2**bit for bit in range(8))
    return records


def _unflagged(values: Array, flags: Array, harmless: int) -> Array:
    usable = ((flags.astype(int) & ~harmless) == 0) & values.any(axis=1) & np.isfinite(values).all(axis=1)
    return np.where(usable[:, None], values, np.nan)


def _orbit(records: Array, time: Array) -> Orbit:
    if np.any(records["frame"] == b"I"):
        raise inertial_frame("as in GNI1B; GNV1B has the same orbit Earth-fixed")
    letters = [each.decode("latin-1") for each in np.unique(records["satellite"])]
    names = [name for pair in PAIRS for name in pair if [name[-1]] == letters]
    if not names or np.any(records["frame"] != b"E"):
        raise InputError(
            "Its records are not all of one satellite, A to D, and Earth-fixed, so the file is damaged. "
            "Fetch it again."
        )
    position, velocity = (
        _unflagged(records[name], records["flags"], HARMLESS_TO_ORBITS) for name in ("position", "velocity")
    )
    position[np.isnan(velocity)] = np.nan
    return Orbit(time, position, velocity, np.zeros(len(time), int), names[0], "reduced-dynamic")
