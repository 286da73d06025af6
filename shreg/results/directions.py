"""The quantities with a direction, by the names that `simulate` and `evaluate` take."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.surveys.functionals import DIRECTIONS, Component, Functional
from shreg.surveys.reading.components import find_frame

STD = "_std"
FRAME = "nwu"
"""ESA's and pyshtools'."""
GROUPS = {
    "vector": ("Vx", "Vy", "Vz"),
    "tensor": ("Vxx", "Vxy", "Vxz", "Vyy", "Vyz", "Vzz"),
    "deflection": ("deflection_north", "deflection_east"),
    "displacement": ("displacement_up", "displacement_north", "displacement_east"),
}
OFFERED = "a component such as Vx or Txz, deflection_north, deflection_east, vector, tensor, deflection"
"""Of every gravity field. Only a load has a displacement."""
ARCSECOND = np.pi / 648_000
_WORDS = {"n": "north", "s": "south", "e": "east", "w": "west", "u": "up", "d": "down"}


@dataclass(frozen=True)
class Quantity:
    """A functional under the user's name for it."""

    name: str
    functional: Functional
    long_name: str
    attrs: dict[str, str]
    """Its unit, and what else `invert` needs to read it back."""
    directions: str = ""
    """Of its derivatives, as letters of a frame."""

    @property
    def is_deflection(self) -> bool:
        return self.name in GROUPS["deflection"]

    def of(self, gradient: Array, tensor: Array) -> Array:
        """In SI units, from a potential's derivatives whose last axes are south, east and up."""
        values = gradient if len(self.directions) == 1 else tensor
        for letter in self.directions:
            values = values @ np.array(DIRECTIONS[letter])
        return values

    def unit_in_si(self, gravity: Array | float) -> Array | float:
        """What the functional gives for one of its units, under this normal gravity."""
        return ARCSECOND * gravity if self.is_deflection else self.functional.unit_in_si


def expand(names: Iterable[str]) -> list[str]:
    """With each group's members in its place, and each name once."""
    found = []
    for name in names:
        stem = str(name).removesuffix(STD)
        found += [each + name[len(stem) :] for each in GROUPS[stem]] if stem in GROUPS else [name]
    return list(dict.fromkeys(found))


def spell_frame(frame: str) -> str:
    return ", ".join(f"{axis} {_WORDS[letter]}" for axis, letter in zip("xyz", frame, strict=True))


def directed(name: str, frame: str | None = None, full: bool = False) -> Quantity | None:
    """The component or the deflection of this name, if it is one."""
    frame = find_frame(xr.DataArray(), "", frame) or FRAME
    if name in GROUPS["deflection"]:
        way = name.partition("_")[2]
        # The plumb line leans against the slope of T, so the derivative is along the opposite axis.
        against = {"north": "s", "east": "w"}[way]
        found = Quantity(
            name,
            Component.in_frame(against, frame),
            f"{way}ward deflection of the vertical",
            {"units": "arcsecond", "comment": f"positive where the zenith lies {way} of the normal one"},
            against,
        )
    elif match := re.fullmatch("[VT]_?([xyz]{1,2})", str(name)):
        functional = Component.in_frame(match[1], frame)
        whole = "gradient of the potential" if functional.derivative == 1 else "gravity gradient tensor"
        attrs = {"units": functional.unit, "frame": frame, "comment": f"axes: {spell_frame(frame)}"}
        directions = "".join(frame["xyz".index(axis)] for axis in match[1])
        found = Quantity(name, functional, f"{match[1]} component of the {whole}", attrs, directions)
    else:
        return None
    if full and not name.startswith("V"):
        raise InputError(f"{name} never holds the normal field. Leave full out.")
    return found
