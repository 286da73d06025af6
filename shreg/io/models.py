"""Gravity models from files, whose format is told by their content."""

from __future__ import annotations

import gzip
import os
import zlib
from pathlib import Path
from typing import TypeAlias

from shreg.errors import InputError
from shreg.io import gfc, shadr
from shreg.models import Model

ModelSource: TypeAlias = str | os.PathLike[str] | Model


def read_model(source: ModelSource) -> Model:
    """The model in an ICGEM .gfc or PDS SHADR file, gzipped or not. A `Model` is returned as it is."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A model must be the path of a .gfc or SHADR file, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    text = _unzipped(path)
    if gfc.is_gfc(text):
        return gfc.parse_gfc(text, path.name)
    if shadr.is_shadr(text):
        return shadr.parse_shadr(text, path.name)
    raise InputError(
        f"{path.name} is not a gravity model that shreg reads. It needs an ICGEM .gfc file, whose header "
        "ends with 'end_of_head', or a PDS SHADR table, whose first line has eight numbers."
    )


def _unzipped(path: Path) -> bytes:
    raw = path.read_bytes()
    try:
        return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path.name} is damaged or cut off: {error}.") from None
