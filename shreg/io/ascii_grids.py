"""Grids as a short header and a matrix of text: those of ESRI, Surfer and GRASS.

They are read as `z` over `x` and `y` in degrees, and state no unit or level. A .prj file that names a
projection is a reason for refusal.
"""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn
from shreg.io.text import BLOCK, byte_blocks
from shreg.running import limits
from shreg.sphere.arrays import Array
from shreg.surveys.reading.grid_mappings import departure

SURFER_BLANK = 1.7014e38
"""Surfer writes 1.70141e38, and takes anything from there up as blank."""
_CIRCLE = 360 * 3600
"""Arc seconds."""
_ESRI_KEY = r"ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|d[xy]|nodata(?:_value)?"
_GRASS_KEY = r"north|south|east|west|rows|cols|null|type|multiplier"
_ESRI = re.compile(rf"(?:\s*(?:{_ESRI_KEY})[ \t]+\S+[ \t]*[\r\n]){{3,}}", re.IGNORECASE)
_GRASS = re.compile(rf"(?:\s*(?:{_GRASS_KEY}):[ \t]*\S+[ \t]*[\r\n]){{6,}}", re.IGNORECASE)
_SURFER = re.compile(r"\s*DSAA(?:\s+\S+){0,8}")


@dataclass(frozen=True)
class _Header:
    """The axes are in the order of the matrix."""

    y: Array
    x: Array
    gap: str = "nan"
    factor: float = 1.0


def ascii_grid_kind(head: bytes) -> str | None:
    """What a file that starts with these bytes is called, if it is such a grid."""
    text = _decoder(head).decode(head)
    return next((kind for kind, (pattern, _) in _KINDS.items() if pattern.match(text)), None)


def read_ascii_grid(path: Path, kind: str) -> xr.Dataset:
    """The variable 'z' over 'y' and 'x', since these formats name neither the quantity nor a unit."""
    _require_degrees(path)
    pattern, parse = _KINDS[kind]
    blocks = _blocks(path)
    match = pattern.match(first := next(blocks))
    assert match is not None
    try:
        header = parse(match[0].lower().replace(",", "."))
    except InputError:
        raise
    except (KeyError, ValueError, OverflowError) as error:
        cause = f"lacks {error}" if isinstance(error, KeyError) else "does not give a grid's size and place"
        raise InputError(f"This is {kind}, but its header {cause}. Mend it, or export it again.") from None
    values = np.empty((header.y.size, header.x.size))
    count, text = 0, first[match.end() :] + " "
    while text:
        numbers = _numbers(text, header.gap)
        if count + numbers.size <= values.size:
            values.reshape(-1)[count : count + numbers.size] = numbers * header.factor
        count, text = count + numbers.size, next(blocks, "")
    if count != values.size:
        raise InputError(
            f"Its header says {header.y.size:,} rows of {header.x.size:,}, but {count:,} values follow. "
            "The file is cut off or edited; fetch or write it again."
        )
    return xr.Dataset({"z": (("y", "x"), values)}, {"y": header.y, "x": header.x})


def _esri(text: str) -> _Header:
    words = text.replace("centre", "center").split()
    fields = dict(zip(words[::2], words[1::2], strict=True))
    rows, columns = _shape(fields["nrows"], fields["ncols"])

    if "dx" in fields or "dy" in fields:
        sizes = (fields.get(key) or fields["cellsize"] for key in ("dx", "dy"))
        steps = {"x": _step(next(sizes), [columns]), "y": _step(next(sizes), [rows])}
    else:
        steps = dict.fromkeys("xy", _step(fields["cellsize"], [rows, columns]))

    def axis(name: str, count: int) -> Array:
        step = steps[name]
        centre = fields.get(f"{name}llcenter")
        start = float(centre) if centre else float(fields[f"{name}llcorner"]) + step / 2
        return start + step * np.arange(count)

    # -9999 is the format's default.
    gap = fields.get("nodata_value", fields.get("nodata", "-9999"))
    return _Header(axis("y", rows)[::-1], axis("x", columns), gap)


def _surfer(text: str) -> _Header:
    _, across, up, west, east, south, north, _, _ = text.split()
    rows, columns = _shape(up, across)
    return _Header(
        np.linspace(float(south), float(north), rows), np.linspace(float(west), float(east), columns)
    )


def _grass(text: str) -> _Header:
    fields = dict(re.findall(r"(\w+):\s*(\S+)", text))
    rows, columns = _shape(fields["rows"], fields["cols"])
    north, south, west, east = (_angle(fields[side]) for side in ("north", "south", "west", "east"))
    east += 360 * (east <= west)
    y, x = np.linspace(north, south, 2 * rows + 1)[1::2], np.linspace(west, east, 2 * columns + 1)[1::2]
    return _Header(y, x, fields.get("null", "*"), float(fields.get("multiplier", 1)))


_KINDS: dict[str, tuple[re.Pattern[str], Callable[[str], _Header]]] = {
    "an ESRI ASCII grid": (_ESRI, _esri),
    "a Surfer ASCII grid": (_SURFER, _surfer),
    "a GRASS ASCII grid": (_GRASS, _grass),
}


def _shape(rows: str, columns: str) -> tuple[int, int]:
    shape = int(float(rows)), int(float(columns))
    if min(shape) < 1:
        raise ValueError(shape)
    limits.require_grid(*shape, "It")
    limits.require_memory(8 * shape[0] * shape[1], "Reading it", "Use a coarser grid.")
    return shape


def _step(text: str, counts: list[int]) -> float:
    """As written, unless it is surely the rounding of one that divides the circle, as 0.083333 is of 5′.

    Either mistake adds up along a row. `counts` are the cells along the axes that have this step.
    """
    step = float(text)
    if not 0 < step < np.inf:
        raise ValueError(text)
    written = Decimal(text)
    digits = len(written.as_tuple().digits)
    last_place = 10.0 ** (written.adjusted() + 1 - digits)

    def stands_for(seconds: float) -> bool:
        # Some writers round, and others cut off.
        close = -last_place / 2 <= seconds / 3600 - step < 0.9 * last_place
        return close and seconds > 0 and seconds % 1 == 0 and _CIRCLE % seconds == 0

    cells = [each for count in counts for each in (count, count - 1) if each]
    seconds = round(step * 3600)
    exact = seconds / 3600
    if stands_for(seconds) and exact == step:
        return step
    if digits > 1 and (round_the_globe := [each for each in cells if stands_for(_CIRCLE / each)]):
        return 360 / round_the_globe[0]
    if not stands_for(seconds):
        return step
    if digits > 3 or (digits == 3 and any(seconds * each % 3600 == 0 for each in cells)):
        return exact
    if digits > 1 and (shift := max(counts) * abs(exact / step - 1)) > 0.5:
        warn(
            f"The cell size {text} is taken as written. If it stands for {seconds}″, the far edge is "
            f"{shift:.1f} cells off: write {exact:.10f} in the header."
        )
    return step


def _angle(text: str) -> float:
    """GRASS writes 30:15S."""
    parts = text.rstrip("nsew").lstrip("-").split(":")
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -size if text.startswith("-") or text.endswith(("s", "w")) else size


def _numbers(text: str, gap: str) -> Array:
    words = text.replace(",", ".").split()
    try:
        mark = float(gap)
    except ValueError:
        mark, words = np.nan, ["nan" if word.lower() == gap else word for word in words]
    try:
        numbers = np.array(words, float)
    except ValueError as error:
        raise InputError(
            f"Its matrix holds {str(error).rpartition(': ')[2][:40]}, which is no number. "
            "Mend it, or export it again."
        ) from None
    # The mark may be written in single precision in one place and in double in the other.
    numbers[np.isclose(numbers, mark, 1e-7, 0) | (np.abs(numbers) >= SURFER_BLANK)] = np.nan
    return numbers


def _blocks(path: Path) -> Iterator[str]:
    """Whole words, not whole lines: a row of a fine grid is longer than any line of a table."""
    decoder, rest = None, ""
    for data, _ in byte_blocks(path, BLOCK):
        decoder = decoder or _decoder(data)
        text = rest + decoder.decode(data)
        end = max(map(text.rfind, " \t\r\n")) + 1 if len(data) == BLOCK else 0
        text, rest = (text[:end], text[end:]) if end else (text, "")
        yield text.rstrip("\x1a") + " "
    yield rest


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return codecs.getincrementaldecoder("utf-16" if wide else "utf-8-sig")("replace")


def _require_degrees(path: Path) -> None:
    """These formats keep their coordinate system in a file beside them."""
    plain = path.with_name(path.name.removesuffix(".gz"))
    for beside in filter(Path.is_file, map(plain.with_suffix, (".prj", ".PRJ"))):
        if what := departure(_decoder(head := beside.read_bytes()).decode(head)):
            raise InputError(
                f"{beside.name} gives {what}, but shreg needs unprojected degrees from Greenwich. "
                "Convert the grid with: gdalwarp -t_srs EPSG:4326 -of netCDF INPUT converted.nc"
            )
