"""The keywords that say how to read the data: for all inputs, or for each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from shreg.errors import InputError

FOR_EACH = {
    "observable": "sst,sgg",
    "variable": "gz,Vxx+Vyy",
    "units": "mGal,E",
    "sign": "1,-1",
    "frame": "nwu,ned",
    "altitude": "450km,255km",
    "radius": "6828km,6633km",
    "height": "450km,255km",
    "noise": "0.1,0.01",
}
"""Those that may have an entry for each input, with an example."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The keywords of `invert` that say how to read the data. Each overrides the metadata."""

    observable: Any = None
    variable: Any = None
    units: Any = None
    sign: Any = None
    frame: Any = None
    altitude: Any = None
    radius: Any = None
    height: Any = None
    reference_radius: float | None = None
    cubature: Any = None
    noise: Any = None

    def for_each(self, count: int) -> list[Reading]:
        """For each of so many inputs."""
        lists = {name: value for name in FOR_EACH if is_for_each(value := getattr(self, name), count)}
        for name in FOR_EACH.keys() - {*lists, "variable"}:
            value = getattr(self, name)
            if isinstance(value, list | tuple) and not _may_be_array(name, value, count):
                raise InputError(
                    f"--{name} has {len(value)} entries for {count} input{'s' * (count > 1)}. "
                    "Give one for all, or one for each."
                )
        return [replace(self, **{name: each[i] for name, each in lists.items()}) for i in range(count)]


def is_for_each(value: object, count: int) -> bool:
    return isinstance(value, list | tuple) and len(value) == count


def how_to_give(flag: str) -> str:
    return (
        f"Give --{flag} for each input in turn, as in --{flag} {FOR_EACH[flag]}, or as a list in Python. "
        "An empty entry, or None, leaves it to that input."
    )


def _may_be_array(name: str, value: list[Any] | tuple[Any, ...], count: int) -> bool:
    """A spectrum, or a length for each latitude or point."""
    numbers = not any(each is None or isinstance(each, str) for each in value)
    return name in ("altitude", "radius", "height", "noise") and numbers and len(value) > max(count, 2)
