"""The bytes of a model's text file, measured before they are unpacked."""

from __future__ import annotations

import gzip
import io
import zlib
from pathlib import Path

from shreg.errors import InputError
from shreg.io.text import GZIP
from shreg.running.limits import LONGEST_LINE, require_memory

MEMORY_PER_BYTE = 8
"""The copies of the text that parsing makes, and the numbers in it."""


def read_text(path: Path) -> bytes:
    """The file's content, gunzipped where it is gzip, and without a byte-order mark."""
    _require_room(path.stat().st_size, path.name)
    raw = path.read_bytes()
    zipped = raw.startswith(GZIP)
    try:
        _measure(gzip.GzipFile(fileobj=io.BytesIO(raw)) if zipped else io.BytesIO(raw), path.name)
        return (gzip.decompress(raw) if zipped else raw).removeprefix(b"\xef\xbb\xbf")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path.name} is damaged or cut off: {error}. Fetch it again.") from None


def _measure(stream: io.BufferedIOBase, name: str) -> None:
    """A line that is too long cannot fit in a block, so only those across blocks need counting."""
    blocks, line, unfinished = 0, 1, 0
    while block := stream.read(LONGEST_LINE):
        if unfinished + len(block.partition(b"\n")[0]) > LONGEST_LINE:
            raise InputError(
                f"{name}, line {line}: it is longer than {LONGEST_LINE:,} characters, so this is not a "
                "gravity model. Give a file with one row for each degree and order."
            )
        breaks = block.count(b"\n")
        unfinished = len(block) - 1 - block.rfind(b"\n") + (0 if breaks else unfinished)
        blocks, line = blocks + 1, line + breaks
        if blocks % 64 == 0:
            _require_room(blocks * LONGEST_LINE, name)


def _require_room(size: int, name: str) -> None:
    require_memory(MEMORY_PER_BYTE * size, f"Reading {name}", "Cut the model at a lower degree.")
