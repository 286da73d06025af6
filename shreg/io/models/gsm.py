"""The Level-2 files of GRACE and GRACE-FO: a header in YAML or in records, then `GRCOF2` rows.

No YAML parser is used, since free text in published headers breaks YAML's rules.
"""

import re

from shreg.errors import InputError
from shreg.io.models import stokes
from shreg.sphere.models import Model

_ROW = re.compile(rb"^GRCOF2((?:[ \t]+\S+){0,6}).*", re.MULTILINE)
"""The dates and flags after the sigmas are left out."""
_FIRST_ROW = re.compile(rb"^GRCOF2[ \t]+\d", re.MULTILINE)
_VALUE = rb"\s*:(?:.*\n){1,4}?\s*value\s*:\s*(\S+)"
_STATED = {
    "earth_gravity_param": rb"earth_gravity_param" + _VALUE + rb"|^EARTH +(\S+)",
    "mean_equator_radius": rb"mean_equator_radius" + _VALUE + rb"|^EARTH +\S+ +(\S+)",
    "degree": rb"^ *degree *: *(\d+)|^SHM +(\d+)",
}
"""In YAML, or in the records of releases before the sixth."""
_TIDE = re.compile(rb"^(?: *permanent_tide_flag|SHM ).*?(in|ex)clusive", re.MULTILINE)
_TIDES = {b"in": "zero_tide", b"ex": "tide_free"}


def is_gsm(text: bytes) -> bool:
    return b"GRCOF2" in text and _FIRST_ROW.search(text) is not None


def parse_gsm(text: bytes, name: str) -> Model:
    """The model in a file's bytes. `name` is the file's, for messages."""
    start = first.start() if (first := _FIRST_ROW.search(text)) else 0
    head = text[:start]
    if b"\nGRDOTA" in text:
        raise InputError(
            f"{name} has rates, in GRDOTA rows, which shreg does not read. Use ICGEM's .gfc of it."
        )
    gm, radius, degree = (_number(head, key, name) for key in _STATED)
    stokes.require_room(lmax := int(degree), f"{name}: the degree")
    rows = stokes.read_rows(_ROW.sub(rb"\1", text[start:]), lmax, name, head.count(b"\n") + 1)
    unnormalised = re.search(rb"^(?: *normalization|SHM ).*un-?normali", head, re.MULTILINE)
    cilm, sigma = stokes.tabulate(rows, lmax, name, normalised=not unnormalised)
    tide = _TIDES[found[1]] if (found := _TIDE.search(head)) else ""
    # Older releases have their dates in the rows alone, so one goes with the header.
    last_row = text[text.rfind(b"GRCOF2") :]
    return Model(cilm, gm, radius, sigma, name, tide, (head + last_row).decode("latin-1"))


def _number(head: bytes, key: str, name: str) -> float:
    match = re.search(_STATED[key], head, re.MULTILINE)
    values = stokes.leading_numbers(match[1] or match[2]) if match else []
    if not (values and 0 < values[0] < float("inf")):
        raise InputError(f"{name}: the header of a GRACE file needs '{key}' with a positive number.")
    return values[0]
