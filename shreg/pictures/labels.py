"""Words on a picture."""

from __future__ import annotations

import textwrap
from typing import Any

import xarray as xr

from shreg.surveys.functionals import OBSERVABLES

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For any text that may come from a file, where a dollar sign is not mathematics."""
_UNITS = {"1": ""} | {each.unit: each.unit_label for each in OBSERVABLES.values()}


def plain(text: object, width: int = 60) -> str:
    """At most three lines, without the control characters that no font has and SVG forbids."""
    printable = "".join(c if c.isprintable() else " " for c in str(text))
    return textwrap.fill(printable, width, max_lines=3, placeholder=" …")


def unit_of(values: xr.DataArray) -> str:
    """As people spell it, and empty for a pure number."""
    units = str(values.attrs.get("units", "1"))
    return _UNITS.get(units, units)


def with_unit(text: str, unit: str) -> str:
    return plain(f"{text} ({unit})" if unit else text)


def title_of(values: xr.DataArray) -> str:
    name = str(values.attrs.get("long_name", values.name))
    return name[:1].upper() + name[1:]
