"""Models as tables of text: GRACE's Level-2 files, the Planetary Data System's SHADR, and bare rows.

No YAML parser is used, since free text in published headers breaks YAML's rules.

pyshtools reads these only when told the header's units and the order of its columns, and does not
look at the normalisation that the header states.
"""

import re

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.models import stokes
from shreg.running.limits import LARGEST_DEGREE
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, find_body
from shreg.sphere.models import Model, tide_system_in

COEFFICIENT, RATE = b"GRCOF2", b"GRDOTA"
_GSM_ROW = rb"(?m)^%b((?:[ \t]+\S+){0,6}).*"
"""The dates and flags after the sigmas are left out."""
_FIRST_ROW = rb"(?m)^%b[ \t]+\d"
_VALUE = rb"\s*:(?:.*\n){1,4}?\s*value\s*:\s*(\S+)"
_STATED = {
    "earth_gravity_param": rb"earth_gravity_param" + _VALUE + rb"|^EARTH +(\S+)",
    "mean_equator_radius": rb"mean_equator_radius" + _VALUE + rb"|^EARTH +\S+ +(\S+)",
    "degree": rb"^ *degree *: *(\d+)|^SHM +(\d+)",
}
"""In YAML, or in the records of releases before the sixth."""
_GSM_TIDE = re.compile(rb"^(?: *permanent_tide_flag|SHM ).*?(in|ex)clusive", re.MULTILINE)
_TIDES = {b"in": "zero_tide", b"ex": "tide_free"}
HEADER_COLUMNS = 8
"""Radius in km, GM and its uncertainty in km³/s², degree, order, normalisation, longitude, latitude."""
LONGEST_LABEL = 200_000
"""Bytes. Labels that describe each column and the whole solution take a fifth of it."""
_MARKER = re.compile(rb"\$\$MARKER\S{8}(?:[A-Z]{4}\w{16})*\s*")
"""What closes the label of an old file, with the tags of 20 characters that announce the table."""
_END = re.compile(rb"^[ \t]*END[ \t]*\r?\n\s*", re.MULTILINE)
_INDEX = rb"\d{1,9}(?:\.0*(?![\de])|\.\d*e\+0\d)?[ \t,;]+"
_ROW = re.compile(rb"^[ \t]*" + _INDEX * 2 + rb"[-+.\d]", re.MULTILINE | re.IGNORECASE)
LONGEST_HEAD = 100_000
"""Bytes. Far more than any titles take, and little enough that another kind of file is refused at once."""
_TIDE = re.compile(rb"tide[-_ ]?system\W+(.*)", re.IGNORECASE)


def is_gsm(text: bytes, key: bytes = COEFFICIENT) -> bool:
    return key in text and re.search(_FIRST_ROW % key, text) is not None


def parse_gsm(text: bytes, name: str, key: bytes = COEFFICIENT) -> Model:
    """The model in a file's bytes. `name` is the file's, for messages."""
    start = first.start() if (first := re.search(_FIRST_ROW % key, text)) else 0
    head = text[:start]
    if key != RATE and b"\n" + RATE in text:
        raise InputError(
            f"{name} has rates, in GRDOTA rows, which shreg does not read. Use ICGEM's .gfc of it."
        )
    gm, radius, degree = (_number(head, each, name) for each in _STATED)
    stokes.require_room(lmax := int(degree), f"{name}: the degree")
    rows = stokes.read_rows(
        b"".join(re.split(_GSM_ROW % key, text[start:])), lmax, name, head.count(b"\n") + 1
    )
    unnormalised = re.search(rb"^(?: *normalization|SHM ).*un-?normali", head, re.MULTILINE)
    cilm, sigma = stokes.tabulate(rows, lmax, name, normalised=not unnormalised)
    tide = _TIDES[found[1]] if (found := _GSM_TIDE.search(head)) else ""
    # Older releases have their dates in the rows alone, so one goes with the header.
    last_row = text[text.rfind(key) :]
    return Model(cilm, gm, radius, sigma, name, tide, (head + last_row).decode("latin-1"))


def _number(head: bytes, key: str, name: str) -> float:
    match = re.search(_STATED[key], head, re.MULTILINE)
    values = stokes.leading_numbers(match[1] or match[2]) if match else []
    if not (values and 0 < values[0] < float("inf")):
        raise InputError(f"{name}: the header of a GRACE file needs '{key}' with a positive number.")
    return values[0]


def is_shadr(text: bytes) -> bool:
    start = _after_label(text)
    row = stokes.leading_numbers(text[start : start + 1000].partition(b"\n")[0])
    # A bare table with two kinds of sigma has eight columns too, but starts at a low degree.
    return len(row) == HEADER_COLUMNS and row[0] not in (0, 1, 2)


def parse_shadr(text: bytes, name: str) -> Model:
    """The model in a file's bytes. `name` is the file's, for messages."""
    start = _after_label(text)
    head, _, body = text[start:].partition(b"\n")
    line = text.count(b"\n", 0, start) + 1
    where = f"{name}, line {line}"
    first, second, _, lmax, _, normalisation, *origin = stokes.leading_numbers(head[:1000])
    if not all(0 < value < np.inf for value in (first, second, lmax)):
        raise InputError(f"{where}: radius {first}, GM {second} and degree {lmax} must be positive.")
    if normalisation not in (0, 1):
        raise InputError(
            f"{where}: the normalisation is {normalisation:g}, but shreg reads only 1, which is 4π, "
            "and 0, which is none."
        )
    if any(origin):
        raise InputError(
            f"{where}: the reference longitude and latitude are {origin[0]:g} and {origin[1]:g}, but shreg "
            "reads only 0 and 0. Rotate the model to the body's own frame."
        )
    stokes.require_room(int(lmax), f"{where}: the degree")
    rows = stokes.read_rows(body, int(lmax), name, line + 1)
    cilm, sigma = stokes.tabulate(rows, int(lmax), name, normalised=normalisation == 1)
    return Model(cilm, *_constants(first, second), sigma, name)


def _constants(first: float, second: float) -> tuple[float, float]:
    """GM and the radius in SI units. The format has the radius first and km, but not every file does."""
    if planet := stokes.of_known_body([first, second]):
        return min(planet)
    gm, radius = stokes.by_density(first, second) or (second, first)
    metres = 1.0 if radius > stokes.LARGEST_KILOMETRES else 1e3
    return gm * metres**3, radius * metres


def _after_label(text: bytes) -> int:
    """Where the line of constants starts."""
    ends = [match.end() for each in (_MARKER, _END) for match in each.finditer(text, 0, LONGEST_LABEL)]
    # The numbers tell the end of a label from an END below the rows.
    return next((end for end in sorted(ends) if stokes.leading_numbers(text[end : end + 100])), 0)


def is_table(text: bytes) -> bool:
    return _ROW.search(text, endpos=LONGEST_HEAD) is not None


def read_head(text: bytes, body: Body) -> bytes:
    """The titles and constants above the rows."""
    size = 0
    for line in text[:LONGEST_HEAD].split(b"\n"):
        if _ROW.match(line) and not _has_constants(stokes.leading_numbers(line), body):
            break
        size += len(line) + 1
    return text[:size]


def parse_table(text: bytes, name: str, body: Body) -> Model:
    head = read_head(text, body)
    rows = stokes.read_rows(text[len(head) :], LARGEST_DEGREE, name, head.count(b"\n") + 1)
    lmax = int(rows[:, 0].max(initial=0))
    stokes.require_room(lmax, f"{name}: the degree")
    cilm, sigma = stokes.tabulate(rows, lmax, name)
    stated = stokes.in_titles(head, body, name)
    if stated[0] is None and not (rows[:, 0] == 0).any():
        cilm[0, 0, 0] = 0  # with no GM either, nothing states a mass
    tide = _TIDE.search(head)
    return as_model(
        cilm, sigma, stated, body, name, tide_system_in(tide[1].decode("latin-1") if tide else "")
    )


def as_model(
    cilm: Array,
    sigma: Array | None,
    stated: stokes.Constants,
    body: Body,
    name: str,
    tide_system: str = "",
) -> Model:
    """With the body's GM or radius for any that is not stated. It warns unless the user has chosen those."""
    gm, radius = stated
    body = stokes.lender(gm, body)
    usual = find_body(body.name)
    if (gm is None and body.gm == usual.gm) or (radius is None and body.radius == usual.radius):
        lent = {"GM": f"GM {body.gm:.10g} m³/s²", "radius": f"radius {body.radius:.10g} m"}
        lacking = [key for key, value in zip(lent, stated, strict=True) if value is None]
        flags = ["--gm" if key == "GM" else "--reference-radius" for key in lacking]
        what, others = ("constants", "others") if len(lacking) > 1 else (lacking[0], "another")
        taken = " and ".join(lent[key] for key in lacking)
        remedy = f"Give {others} in a line above its rows, or with {' and '.join(flags)} where offered."
        warn(f"{name} states no {what}, so it is taken to have {taken}. {remedy}")
    gm, radius = body.gm if gm is None else gm, body.radius if radius is None else radius
    return Model(cilm, gm, radius, sigma, name, tide_system)


def _has_constants(values: list[float], body: Body) -> bool:
    """Whole numbers of km, or a degree and an order before them, make a line of constants look like a row."""
    too_large = max(values[:2], default=0) > LARGEST_DEGREE
    return too_large or (any(values[:2]) and bool(stokes.of_known_body(values, body)))
