"""ICGEM's format for gravity models.

pyshtools' reader is not used: it matches keywords anywhere in the header's free text, fails on a
trailing blank line, ignores `norm`, and folds time-variable rows away without a word.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from shreg.errors import InputError
from shreg.io import stokes
from shreg.models import Model
from shreg.text import to_ascii

_END_OF_HEAD = re.compile(rb"^[ \t]*end_of_head.*\n?", re.MULTILINE)
_TIME_VARIABLE = (b"gfct", b"trnd", b"dot", b"acos", b"asin")


def is_gfc(text: bytes) -> bool:
    return b"end_of_head" in text and _END_OF_HEAD.search(text) is not None


def parse_gfc(text: bytes, name: str) -> Model:
    """The static model in a file's bytes. `name` is the file's, for messages."""
    head, body = _END_OF_HEAD.split(text, maxsplit=1)
    lines = (line.split() for line in head.rpartition(b"begin_of_head")[2].splitlines())
    header = {words[0].decode("latin-1").lower(): words[1] for words in lines if len(words) > 1}
    for key, expected in (("product_type", "gravity_field"), ("norm", "fully_normalized")):
        found = header.get(key, expected.encode()).decode("latin-1")
        if found.lower() != expected:
            raise InputError(f"{name}: its {key} is {found!r}, but shreg reads only {expected}.")

    def positive(key: str, or_zero: bool = False) -> float:
        try:
            (value,) = stokes.numbers(header[key])
        except (KeyError, ValueError):
            value = np.nan
        if not (0 < value < np.inf or (or_zero and value == 0)):
            raise InputError(f"{name}: the header needs a line with '{key}' and a positive number.")
        return value

    gm = positive("gravity_constant" if "gravity_constant" in header else "earth_gravity_constant")
    radius, lmax = positive("radius"), int(positive("max_degree", or_zero=True))
    body = body.lower()
    if keys := [key.decode() for key in _TIME_VARIABLE if key in body]:
        raise InputError(
            f"{name} varies with time: it has {' and '.join(keys)} rows. Evaluate it at an epoch, for "
            "example with pyshtools.SHGravCoeffs.from_file(..., epoch=...), and save the static model."
        )
    cilm, sigma = stokes.read_rows(body.replace(b"gfc", b""), lmax, name, head.count(b"\n") + 2)
    return Model(cilm, gm, radius, sigma, header.get("modelname", b"").decode("latin-1") or name)


def write_gfc(path: Path, model: Model, comments: Iterable[str] = ()) -> None:
    """Write a model so that every number reads back exactly, with lines of free text above its header."""
    table = model.cilm if model.sigma is None else np.concatenate([model.cilm, model.sigma])
    keywords = {
        "modelname": "shreg",
        "product_type": "gravity_field",
        "earth_gravity_constant": f"{model.gm:.16e}",
        "radius": f"{model.radius:.16e}",
        "max_degree": model.lmax,
        "errors": "no" if model.sigma is None else "formal",
        "norm": "fully_normalized",
        "tide_system": "unknown",
    }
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
