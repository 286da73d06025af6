"""The keywords that say how to read the data: for all inputs, or for each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from shreg.errors import InputError, MissingError
from shreg.surveys.reading.naming import attribute
from shreg.surveys.reading.surface import KINDS, surface_kind
from shreg.surveys.reading.units import parse_unit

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


def require_fit_for_all(arrays: Sequence[xr.DataArray], reading: Reading) -> None:
    """Refuse a flag that would make alike what the inputs themselves tell apart."""
    if len(arrays) < 2:
        return
    given = _for_all(reading, len(arrays))
    units = [parse_unit(attribute(each, "units") or "?") for each in arrays]
    wanted = parse_unit(reading.units) if "units" in given else None
    if wanted and len({(each or wanted).dimension for each in units}) > 1:
        raise InputError(f"--units {reading.units} does not suit every input. {how_to_give('units')}")
    for kind in set(KINDS) & set(given):
        if len({_level(each) for each in arrays}) > 1:
            raise InputError(
                f"One --{kind} would put all inputs at one level, but they do not state the same. "
                + how_to_give(kind)
            )


@contextmanager
def hinting(reading: Reading, count: int) -> Iterator[None]:
    """Add to a refusal that names a flag how to give it for each input."""
    try:
        yield
    except InputError as error:
        flags = [error.flag] if isinstance(error, MissingError) else _for_all(reading, count)
        flag = next((each for each in flags if each in FOR_EACH and f"--{each}" in str(error)), None)
        if flag and count > 1:
            error.args = (f"{error}\n{how_to_give(flag)}",)
        raise


def _for_all(reading: Reading, count: int) -> list[str]:
    values = {name: getattr(reading, name) for name in FOR_EACH}
    return [name for name, value in values.items() if value is not None and not is_for_each(value, count)]


def _level(array: xr.DataArray) -> tuple[object, ...]:
    """What an input says of its height: the kind, and the number if there is only one."""
    return tuple(
        (kind, each.values.item() if each.size == 1 else None)
        for name, each in array.coords.variables.items()
        if (kind := surface_kind(name, each))
    )
