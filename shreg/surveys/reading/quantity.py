"""What the values measure, and in which unit."""

import re
from dataclasses import dataclass

import xarray as xr

from shreg.errors import InputError, MissingError
from shreg.surveys.functionals import AS_GIVEN, OBSERVABLES, Functional, find_observable
from shreg.surveys.reading.companions import second_names
from shreg.surveys.reading.components import axes_in_file_name, is_horizontal, named_axes
from shreg.surveys.reading.naming import attribute, quoted, words
from shreg.surveys.reading.units import parse_unit

_BY_DIMENSION = {(2 - each.derivative, -2): each for each in OBSERVABLES.values() if each.name != "anomaly"}
_KINDS = ("potential", "acceleration", "gradient")
"""By the order of the derivative."""
_ANOMALY = r"(gravity|free.?air).anomal|^(anomaly|faa) "
LINE_OF_SIGHT = "line-of-sight"
_RANGING = r"(?<![^_])(range(rate)?s?|kbrr?)(?![^_])"
_REDUCED = r"bouguer|isostatic"
_EXAMPLES = "E, mE, s-2, mGal, m/s2 or m2/s2"


@dataclass(frozen=True)
class Quantity:
    functional: Functional
    unit_in_si: float
    units: str
    description: str
    axes: str = ""
    """Of the component that it is said to be."""


def plain_numbers(data: xr.DataArray, observable: str | None, units: str | None) -> Quantity:
    """For the user's own symbol: the unit is only a label."""
    if observable is not None:
        raise InputError(f"Give either a symbol or --observable {observable}, not both.")
    return Quantity(AS_GIVEN, 1.0, units or attribute(data, "units") or "1", "values as given")


def find_quantity(data: xr.DataArray, observable: str | None, units: str | None) -> Quantity:
    """From the keywords, else from the attributes. The unit alone settles the observable."""
    axes = named_axes(data)
    stated = observable if observable is not None else attribute(data, "observable")
    is_pair = data.squeeze().ndim == 1 and bool(second_names(data.coords.variables))
    if str(stated).lower() == LINE_OF_SIGHT:
        if not is_pair:
            raise InputError(
                f"A {LINE_OF_SIGHT} difference needs the second satellite's position: lat_b, lon_b and "
                "radius_b, or x_b, y_b and z_b."
            )
        stated = "sst"
    wanted = find_observable(stated) if observable is not None else OBSERVABLES.get(str(stated).lower())
    if stated and wanted is None:
        raise InputError(
            f"The observable of {quoted(data)} is {stated!r}, which is none of {', '.join(OBSERVABLES)}. "
            "If it is one of them, say which with --observable."
        )
    spelling = units if units is not None else attribute(data, "units") or attribute(data, "unit")
    if not spelling:
        raise MissingError(
            f"No unit is stated for {quoted(data)}. Give it with --units, such as {_EXAMPLES}.", "units"
        )
    unit = parse_unit(spelling)
    is_ranging = re.search(_RANGING, words(data.name, attribute(data, "long_name"))) is not None
    if (is_pair and unit and unit.dimension != (1, -2)) or (
        is_ranging and (is_pair or not unit or unit.dimension[1] > -2) and not stated
    ):
        raise InputError(
            f"{quoted(data)}, in {spelling}, is no line-of-sight gravity difference. From ranges or range "
            "rates, make that first: the range acceleration, less its centrifugal term and the "
            f"non-gravitational accelerations. If it is one, give --observable {LINE_OF_SIGHT}."
        )
    if unit is None or unit.dimension not in _BY_DIMENSION:
        raise MissingError(
            f"The unit of {quoted(data)}, {spelling!r}, is not a known unit of potential, acceleration or "
            f"gradient. Give the right one with --units, such as {_EXAMPLES}.",
            "units",
        )
    found, clue = _BY_DIMENSION[unit.dimension], "unit"
    if is_pair:
        description = (
            f"{LINE_OF_SIGHT} (the gradient of V at b less that at the first) in {unit.label or unit.udunits}"
        )
        return Quantity(found, unit.in_si, unit.udunits, description)
    labels = f"{data.name} {attribute(data, 'long_name')} {attribute(data, 'standard_name')}"
    if (
        wanted is None
        and found.name == "sst"
        and not is_horizontal(axes)
        and re.search(_ANOMALY, labels, re.IGNORECASE)
    ):
        found, clue = OBSERVABLES["anomaly"], "name"
    if wanted is None and (reduced := re.search(_REDUCED, labels, re.IGNORECASE)):
        raise MissingError(
            f"{quoted(data)} is labelled '{reduced[0]}', so masses have been taken out of it. To invert what "
            "is left, say what it is with --observable anomaly, sst or sgg.",
            "observable",
        )
    if wanted is not None and wanted.derivative != found.derivative:
        kind = _KINDS[wanted.derivative]
        raise InputError(
            f"{quoted(data)} is in {spelling}, a unit of {_KINDS[found.derivative]}, but {wanted.name} is "
            f"{'an' if kind == 'acceleration' else 'a'} {kind}.\n"
            f"Use --observable {found.name}, or give the right unit with --units."
        )
    origin = "" if observable is not None else f", going by its {'attribute' if wanted else clue}"
    found = wanted or found
    description = f"{found.name} ({found.formula}{origin}) in {unit.label or unit.udunits}"
    fits = len(axes) == found.derivative and found.name != "anomaly"
    if is_horizontal(axes) and not fits:
        raise InputError(
            f"Going by its labels, {quoted(data)} is the {axes} component of a "
            f"{'vector' if len(axes) == 1 else 'tensor'}, which {found.name} in {spelling} is not. "
            "Check --units and --observable, or correct the label, in a table with --columns."
        )
    if not axes and found.name != "anomaly" and (axes := axes_in_file_name(data, found.derivative)):
        fits = True
        description += f", {axes} going by the file's name"
    return Quantity(found, unit.in_si, unit.udunits, description, axes if fits else "")
