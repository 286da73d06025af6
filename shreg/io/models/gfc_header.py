"""The keywords in the header of an ICGEM model, told from the prose around them."""

import re
from typing import TypeVar

import numpy as np

from shreg.errors import InputError
from shreg.io.models import stokes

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
