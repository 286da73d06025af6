"""Words on a picture."""

import textwrap
from typing import Any

import xarray as xr

from shreg.surveys.reading.units import unit_label

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For any text that may come from a file, where a dollar sign is not mathematics."""


def plain(text: object, width: int = 60) -> str:
    """At most three lines, without the control characters that no font has and SVG forbids."""
    printable = "".join(c if c.isprintable() else " " for c in str(text))
    return textwrap.fill(printable, width, max_lines=3, placeholder=" …")


def unit_of(values: xr.DataArray) -> str:
    return unit_label(values.attrs.get("units", "1"))


def with_unit(text: str, unit: str) -> str:
    return plain(f"{text} ({unit})" if unit else text)


def title_of(values: xr.DataArray) -> str:
    name = str(values.attrs.get("long_name", values.name))
    return name[:1].upper() + name[1:]
