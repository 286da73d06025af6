"""Text files of any usual encoding and line ending, gzipped or not, in blocks of whole lines."""

import codecs
import gzip
import io
import math
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from shreg.errors import InputError
from shreg.running import limits

GZIP = b"\x1f\x8b"
BLOCK = 1 << 22
"""Bytes read at a time: enough to hide the cost of each call, and small beside any memory."""
HIGHEST_COMPRESSION = 50
"""Tables of numbers stay well below this ratio."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    GZIP: "gzipped twice",
}


@dataclass(frozen=True)
class Block:
    """Lines that end in a line feed, except the last of a file that lacks it."""

    text: str
    line: int
    """The number of the first, from 1."""
    share: float
    """How much of the file has been read, for an estimate of the rest."""


def byte_blocks(path: Path, size: int) -> Generator[tuple[bytes, float]]:
    """The content, unpacked if it is gzipped, each piece with the share of the file read so far."""
    with _readable(), path.open("rb") as file:
        total, expanded = path.stat().st_size if file.seekable() else 0, 0
        packed = file.peek(2).startswith(GZIP)
        stream = gzip.GzipFile(fileobj=file) if packed else file
        while data := stream.read(size):
            # The size that gzip records is modulo 4 GB, so the ratio so far is the better guide.
            expanded, share = expanded + len(data), file.tell() / total if total else 1.0  # a pipe has none
            if packed and expanded > HIGHEST_COMPRESSION * share * total:
                limits.require_memory(expanded / share, "Unpacking it", "Check that it is the right file.")
            yield data, share


def bounded_blocks(path: Path) -> Generator[tuple[bytes, float]]:
    """As `byte_blocks`, for text, which is too slow to parse to wade through gigabytes of filler."""
    size, stored = 0, path.stat().st_size if path.is_file() else math.inf  # a pipe has no size
    for data, share in byte_blocks(path, BLOCK):
        size += len(data)
        if len(data) >= limits.LONGEST_BLANK and data.isspace():
            raise InputError(
                f"It has {limits.LONGEST_BLANK / 1e6:.0f} MB of blank lines in a row, the most that shreg "
                "takes. Remove them, or check that it is the right file."
            )
        if size > max(limits.FREE_EXPANSION, limits.LARGEST_EXPANSION * share * stored):
            raise InputError(
                f"It unpacks to more than {limits.LARGEST_EXPANSION} times its size, the most that shreg "
                "takes of text: its lines are mostly blank or repeated. If it is the right file, gunzip it."
            )
        yield data, share


def first_bytes(path: Path, size: int = 4096) -> bytes:
    """The start of the content, unpacked if it is gzipped."""
    with closing(byte_blocks(path, size)) as pieces:
        for data, _ in pieces:
            return data
    raise InputError("The file is empty.")


def text_blocks(path: Path) -> Generator[Block]:
    """The whole text. Bytes that are not UTF-8 are taken as Windows-1252."""
    decoder = io.IncrementalNewlineDecoder(_decoder(first_bytes(path)), translate=True)
    rest, line = "", 1
    for data, share in bounded_blocks(path):
        text = rest + decoder.decode(data)
        _check_lines(text, line)
        end = text.rfind("\n") + 1 if len(data) == BLOCK else 0
        text, rest = text[:end], text[end:]
        if text:
            yield Block(text, line, share)
            line += text.count("\n")
    if rest := (rest + decoder.decode(b"", final=True)).rstrip("\x1a"):
        yield Block(rest, line, 1.0)


def first_lines(path: Path) -> list[str]:
    """The lines of the first block."""
    with closing(text_blocks(path)) as blocks:
        return next((block.text.removesuffix("\n").split("\n") for block in blocks), [])


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("This gzip file is cut off or damaged; fetch or write it again.") from None
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("shreg-windows", _as_windows)


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    for mark, kind in _ARCHIVES.items():
        if head.startswith(mark):
            raise InputError(f"This is {kind}. Unpack it, or save the table as CSV.")
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    even, odd = head[::2].count(0), head[1::2].count(0)
    if encoding is None and abs(even - odd) > len(head) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    decoder = codecs.getincrementaldecoder(encoding or "utf-8-sig")
    errors = "replace" if encoding else "shreg-windows"
    if re.search(r"[\x00-\x08\x0e-\x19]", decoder(errors).decode(head)):
        raise InputError(
            f"This is not NetCDF 3 or 4, an ICGEM grid or a text table: it starts with {repr(head[:16])[1:]}."
        )
    return decoder(errors)


def _check_lines(text: str, line: int) -> None:
    if (zero := text.find("\0")) >= 0:
        line += text.count("\n", 0, zero)
        raise InputError(f"Line {line} holds binary data. The file is damaged; fetch or write it again.")
    require_short_lines(text, line)


def require_short_lines(text: str, line: int = 1) -> None:
    """`line` is the number of the first."""
    start = 0
    while len(text) - start > limits.LONGEST_LINE:
        end = text.rfind("\n", start, start + limits.LONGEST_LINE + 1)
        if end < 0:
            line += text.count("\n", 0, start)
            raise InputError(
                f"Line {line} is longer than {limits.LONGEST_LINE:,} characters, the most that shreg takes. "
                "A table has one point on each line, and a model one degree and order."
            )
        start = end + 1
