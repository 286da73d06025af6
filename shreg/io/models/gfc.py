"""ICGEM's format for gravity models: its header, its rows, and those that vary with time.

pyshtools' reader is not used: it matches keywords anywhere in the header's free text, fails on a
trailing blank line, ignores `norm`, and folds time-variable rows away without a word.
"""

import io
import re
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from shreg.errors import InputError
from shreg.io.models import stokes
from shreg.results.variables import to_ascii
from shreg.sphere.arrays import Array
from shreg.sphere.models import Model, tide_system_in
from shreg.surveys.reading.epochs import PACKED, decimal_year, moment

Value = TypeVar("Value")
_REMARK = re.compile(r"\s[#%!(].*")
_UNIT = re.compile(r"\[?(k?m)(?:et(?:er|re)s?|[\^*]*3\S*)?\]?(?:\s|$)", re.IGNORECASE)
_NORM = re.compile(r"(?:full?y?|4[-_ ]?pi|un|not|non|semi|ortho)[-_ ]?normali[sz]ed|schmidt", re.IGNORECASE)


class Header:
    """A sentence may start with a keyword. The line that looks most like a key and a value is believed."""

    def __init__(self, head: bytes, name: str) -> None:
        lines = head.rpartition(b"begin_of_head")[2].decode("latin-1").split("\n")
        self.lines = [words for line in lines if len(words := line.strip().split(maxsplit=1)) == 2]
        self.name = name

    def text(self, key: str) -> str:
        """All that follows a key which no sentence starts with; empty if there is no such line."""
        return next((rest for word, rest in reversed(self.lines) if word.lower() == key), "")

    def word(self, key: str) -> str:
        return "".join(self.text(key).split()[:1])

    def has_intervals(self) -> bool:
        return any(key.lower() == "format" and rest.lower().startswith("icgem2") for key, rest in self.lines)

    def is_normalised(self) -> bool:
        stated = []
        for word, rest in self.lines:
            value, known = _REMARK.sub("", rest).strip(), _NORM.match(rest)
            alone = len(value.split()) == 1 or bool(known and known[0] == value)
            if word.lower() == "norm" and (known or alone):
                spelled = re.sub("[-_ ]", "", known[0].lower()).replace("ised", "ized") if known else value
                spelled = re.sub(
                    r"(?i)^(full?y?|4pi|)normali[sz]ed$|^4[-_]?pi$|^full$", "fullynormalized", spelled
                )
                stated.append(((alone, word == "norm"), re.sub("^no[nt]", "un", spelled)))
        norm = self._best("norm", stated) if stated else "fullynormalized"
        if norm not in ("fullynormalized", "unnormalized"):
            raise InputError(
                f"{self.name}: its norm is {norm!r}, but shreg reads only fully_normalized or unnormalized."
            )
        return norm == "fullynormalized"

    def number(self, *keys: str, per_km: float = 1, or_zero: bool = False) -> float:
        """In SI units. `per_km` converts a value that is followed by km or km³/s²."""
        stated = []
        for word, rest in self.lines:
            first, _, after = " ".join(rest.split()).partition(" ")
            if word.lower() in keys and len(values := stokes.leading_numbers(first.encode("latin-1"))) == 1:
                unit = _UNIT.match(after.lstrip("("))
                alone = not _REMARK.sub("", " " + after[unit.end() if unit else 0 :]).strip(" )")
                if alone or word in keys or "_" in word:
                    scale = per_km if unit and unit[1].lower() == "km" else 1
                    stated.append(((alone, word in keys), values[0] * scale))
        value = self._best(keys[0], stated) if stated else np.nan
        if not (0 < value < np.inf or (or_zero and value == 0)):
            raise InputError(f"{self.name}: the header needs a line with '{keys[0]}' and a positive number.")
        return value

    def _best(self, key: str, stated: list[tuple[tuple[bool, bool], Value]]) -> Value:
        best = max(rank for rank, _ in stated)
        first, *others = dict.fromkeys(value for rank, value in stated if rank == best)
        if others:
            raise InputError(
                f"{self.name}: its {key} is both {first} and {others[0]}. Remove the wrong line."
            )
        return first


Epoch: TypeAlias = str | date | np.datetime64

KEYS = (b"gfct", b"trnd", b"dot", b"acos", b"asin")
ROW = re.compile(rb"^[ \t]*(%b)\b(.*)" % b"|".join(KEYS), re.MULTILINE)
_WAVES = {b"acos": np.cos, b"asin": np.sin}


class _Term(NamedTuple):
    line: int
    key: bytes
    harmonic: tuple[float, float]
    values: Array
    """C, S, σC and σS."""
    dates: list[float]
    period: float


def to_datetime(epoch: Epoch) -> datetime:
    """In UTC, if the epoch names a time zone."""
    epoch = epoch.astype("M8[s]") if isinstance(epoch, np.datetime64) else epoch
    try:
        return datetime.fromisoformat(str(moment(epoch)))
    except ValueError:
        raise InputError(f"--epoch must be a date such as 2010-06-15, not {epoch!r}.") from None


def rows_at(epoch: datetime, text: bytes, lmax: int, intervals: bool, name: str, first_line: int) -> Array:
    """Rows as `stokes.read_rows` gives them, with the sigmas of gfct. `intervals` is format 2.0."""
    lines = ((number, ROW.match(line)) for number, line in enumerate(io.BytesIO(text), first_line))
    terms = [_term(match, number, lmax, intervals, name) for number, match in lines if match]
    now = decimal_year(np.datetime64(epoch))
    current = [term for term in terms if not intervals or term.dates[0] <= now < term.dates[1]]
    bases: dict[tuple[float, float], _Term] = {}
    for term in current:
        if term.key == b"gfct" and bases.setdefault(term.harmonic, term) is not term:
            raise InputError(f"{name}, line {term.line}: a second gfct row holds at this epoch. Remove one.")
    for term in terms:
        if term.harmonic not in bases:
            raise InputError(
                f"{name}, line {term.line}: no gfct row of this degree and order holds on {epoch.date()}. "
                + ("Give an --epoch within the model's span." if intervals else "Is a row missing?")
            )
    for term in current:
        if term.key != b"gfct":
            base = bases[term.harmonic]
            years = now - (term if intervals else base).dates[0]
            factor = _WAVES[term.key](2 * np.pi * years / term.period) if term.key in _WAVES else years
            base.values[:2] += factor * term.values[:2]
    return np.array([[*harmonic, *term.values] for harmonic, term in bases.items()]).reshape(-1, 6)


def _term(match: re.Match[bytes], line: int, lmax: int, intervals: bool, name: str) -> _Term:
    key = match[1]
    count = 2 if intervals else int(key == b"gfct")
    try:
        row = stokes.leading_numbers(match[2])
        period = row.pop() if key in _WAVES else 1.0
        dates = [_stamp(row.pop()) for _ in range(count)][::-1]
        if len(row) in (4, 6, 8) and stokes.valid(np.array([row]), lmax) and period > 1e-9:
            return _Term(line, key, (row[0], row[1]), np.array([*row, 0, 0][2:6]), dates, period)
    except (ValueError, IndexError, OverflowError):
        pass
    ending = ["", ", a date (yyyymmdd)", ", two dates (yyyymmdd.hhmm)"][count] + ", a period" * (
        key in _WAVES
    )
    raise InputError(
        f"{name}, line {line}: expected a degree up to {lmax}, an order, C, S, any sigmas{ending}, as in "
        f"format {'2.0' if intervals else '1.0'}, but found {stokes.quote(match[0])}."
    )


@lru_cache(maxsize=4096)
def _stamp(number: float) -> float:
    """The year of yyyymmdd.hhmm. Published files have 60 minutes, so the time is added to the day."""
    day, time = divmod(round(number * 10_000), 10_000)
    return decimal_year(moment(day, PACKED) + np.timedelta64(60 * (time // 100) + time % 100, "m"))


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
    if (planet := stokes.of_known_body([gm, radius])) and (gm, radius) not in planet:
        raise InputError(
            f"{name}: GM {gm:.10g} and radius {radius:.10g} are a planet's only if km are meant, but the "
            "format has m³/s² and m. Correct the header."
        )
    stokes.require_room(lmax, f"{name}: max_degree")
    title = header.word("modelname") or name
    body, first_line, varying = body.lower(), head.count(b"\n") + 2, np.zeros((0, 6))
    if any(key in body for key in KEYS) and (row := ROW.search(body)):
        if epoch is None:
            line = first_line + body.count(b"\n", 0, row.start())
            raise InputError(
                f"{name}, line {line}: the model varies with time, since it has {row[1].decode()} rows. "
                "Give the date at which to evaluate it, such as --epoch 2010-06-15."
            )
        varying = rows_at(epoch, body, lmax, header.has_intervals(), name, first_line)
        body, title = ROW.sub(b"", body), f"{title} at {epoch.isoformat(' ', 'minutes')}"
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
