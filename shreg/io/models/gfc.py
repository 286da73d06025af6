"""ICGEM's format for gravity models.

pyshtools' reader is not used: it matches keywords anywhere in the header's free text, fails on a
trailing blank line, ignores `norm`, and folds time-variable rows away without a word.
"""

import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np

from shreg.errors import InputError
from shreg.io.models import constants, stokes, time_variable
from shreg.io.models.gfc_header import Header
from shreg.results.text import to_ascii
from shreg.sphere.models import Model, tide_system_in

_END_OF_HEAD = re.compile(rb"^[ \t]*end_of_head.*\n?", re.MULTILINE)
_STOKES = re.compile(r"(?i)gravity[-_ ]?field|(atmosphere|ocean|de-?aliasing|GA[A-D]\b)(?!.*(tide|topo))")
"""Products that are Stokes coefficients, if only of the air or the sea."""


def is_gfc(text: bytes) -> bool:
    return b"end_of_head" in text and _END_OF_HEAD.search(text) is not None


def parse_gfc(text: bytes, name: str, epoch: datetime | None = None) -> Model:
    """The model in a file's bytes, at the epoch if it varies. `name` is the file's, for messages."""
    head, body = _END_OF_HEAD.split(text, maxsplit=1)
    header = Header(head, name)
    if (product := header.text("product_type")) and not _STOKES.match(product):
        raise InputError(f"{name}: its product_type is {product!r}, but shreg reads only gravity_field.")
    normalised = header.is_normalised()
    gm = header.number("earth_gravity_constant", "gravity_constant", per_km=1e9)
    radius, lmax = header.number("radius", per_km=1e3), int(header.number("max_degree", or_zero=True))
    if (planet := constants.of_known_body([gm, radius])) and (gm, radius) not in planet:
        raise InputError(
            f"{name}: GM {gm:.10g} and radius {radius:.10g} are a planet's only if km are meant, but the "
            "format has m³/s² and m. Correct the header."
        )
    stokes.require_room(lmax, f"{name}: max_degree")
    title = header.word("modelname") or name
    body, first_line, varying = body.lower(), head.count(b"\n") + 2, np.zeros((0, 6))
    if any(key in body for key in time_variable.KEYS) and (row := time_variable.ROW.search(body)):
        if epoch is None:
            line = first_line + body.count(b"\n", 0, row.start())
            raise InputError(
                f"{name}, line {line}: the model varies with time, since it has {row[1].decode()} rows. "
                "Give the date at which to evaluate it, such as --epoch 2010-06-15."
            )
        varying = time_variable.rows_at(epoch, body, lmax, header.has_intervals(), name, first_line)
        body, title = time_variable.ROW.sub(b"", body), f"{title} at {epoch.isoformat(' ', 'minutes')}"
    rows = stokes.read_rows(body.replace(b"gfc", b""), lmax, name, first_line)
    if len(varying):
        superseded = np.isin(rows[:, :2] @ [lmax + 1, 1], varying[:, :2] @ [lmax + 1, 1])
        rows = np.concatenate([rows[~superseded], varying])
    cilm, sigma = stokes.tabulate(rows, lmax, name, normalised)
    tide = tide_system_in(header.text("tide_system"))
    return Model(cilm, gm, radius, sigma, title, tide, head.decode("latin-1"))


def write_gfc(
    path: Path, model: Model, comments: Iterable[str] = (), more: dict[str, str] | None = None
) -> None:
    """Write a model so that every number reads back exactly, with lines of free text and `more` keywords."""
    table = model.cilm if model.sigma is None else np.concatenate([model.cilm, model.sigma])
    keywords = {
        "modelname": "shreg",
        "product_type": "gravity_field",
        "earth_gravity_constant": f"{model.gm:.16e}",
        "radius": f"{model.radius:.16e}",
        "max_degree": model.lmax,
        "errors": "no" if model.sigma is None else "formal",
        "norm": "fully_normalized",
        "tide_system": tide_system_in(model.tide_system) or "unknown",
    } | (more or {})
    titles = "".join(f"{title:>25}" for title in ("C", "S", "sigma C", "sigma S")[: len(table)])
    # Free text comes first, since readers find keywords anywhere in the header and keep the last.
    header = [
        *map(_comment, comments),
        "begin_of_head " + "=" * 51,
        *(f"{key:<24}{value}" for key, value in keywords.items()),
        f"key     L     M{titles}",
        "end_of_head " + "=" * 53,
    ]
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("\n".join(header) + "\n")
        for degree in range(model.lmax + 1):
            rows = np.vstack([np.arange(degree + 1), table[:, degree, : degree + 1]]).T
            row = f"gfc {degree:5d} %5d{' %24.16e' * len(table)}\n"
            file.write(row * len(rows) % tuple(rows.ravel().tolist()))


def _comment(text: str) -> str:
    """One line of ASCII that no reader takes for a keyword or for the end of the header."""
    plain = re.sub(r"[^ -~]", " ", to_ascii(text))
    # pyshtools takes the second word of any line with a keyword in it, so that word is ours.
    return "# shreg: " + re.sub(r"(?i)_of_head", "-of-head", plain)
