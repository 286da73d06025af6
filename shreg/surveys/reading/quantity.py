"""What the values measure, in which unit and with which sign, centrifugal term and normal field."""

import re
from dataclasses import dataclass

import xarray as xr

from shreg.errors import InputError, MissingError
from shreg.sphere.bodies import Body, level_ellipsoid
from shreg.surveys.functionals import AS_GIVEN, OBSERVABLES, Functional, find_observable
from shreg.surveys.reading.companions import second_names
from shreg.surveys.reading.components import (
    axes_in_file_name,
    component,
    find_frame,
    is_horizontal,
    named_axes,
    points_up,
)
from shreg.surveys.reading.conventions import from_pyshtools
from shreg.surveys.reading.naming import attribute, number, quoted, words
from shreg.surveys.reading.units import parse_unit
from shreg.surveys.source import Conventions

_BY_DIMENSION = {(2 - each.derivative, -2): each for each in OBSERVABLES.values() if each.name != "anomaly"}
_KINDS = ("potential", "acceleration", "gradient")
"""By the order of the derivative."""
_ANOMALY = r"(gravity|free.?air).anomal|^(anomaly|faa) "
LINE_OF_SIGHT = "line-of-sight"
_RANGING = r"(?<![^_])(range(rate)?s?|kbrr?)(?![^_])"
_REDUCED = r"bouguer|isostatic"
_EXAMPLES = "E, mE, s-2, mGal, m/s2 or m2/s2"
_TIDE_SYSTEMS = {"zero_tide": "zero", "tide_free": "free|non_?tidal", "mean_tide": "mean"}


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
            f"{quoted(data)}, in {spelling}, is no line-of-sight gravity difference. Give GRACE's KBR1B or "
            "LRI1B files themselves, with their GNV1B; from other ranges, make the range acceleration less "
            f"its centrifugal term. If it is one, give --observable {LINE_OF_SIGHT}."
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


def find_conventions(
    data: xr.DataArray, body: Body | None, sign: int | None, frame: str | None, quantity: Quantity
) -> Conventions:
    """`sign` and `frame` are the user's, which override the attributes."""
    stated = number(data, "sign") if sign is None else sign
    if stated not in (None, 1, -1):
        raise InputError(f"--sign must be 1 or -1, not {stated!r}.")
    upwards = attribute(data, "positive").lower() == "up" or component(str(data.name)) == "u"
    axes = quantity.axes
    frame = find_frame(data, axes, frame) or ("nwu" if from_pyshtools(data) and len(axes) == 2 else None)
    upwards = (upwards and not is_horizontal(axes)) or (axes != "u" and points_up(axes, frame))
    if stated is None and quantity.functional.name == "sst" and upwards:
        stated = -1
    gm, radius, flattening, spin = (
        number(data, f"normal_{each}") for each in ("gm", "radius", "flattening", "omega")
    )
    normal = None
    if body and gm and radius and flattening is not None:
        normal = level_ellipsoid(gm, radius, flattening, body.spin if spin is None else spin)
    degree = number(data, "max_used_degree")
    return Conventions(
        sign=None if stated is None else int(stated),
        usual_sign=-1 if number(data, "usual_sign") == -1 else 1,
        spin=number(data, "spin"),
        normal=normal,
        from_pyshtools=from_pyshtools(data),
        model_degree=None if degree is None else int(degree),
        frame=frame,
        axes=axes,
        unsteady=number(data, "unsteady_geoid") or 0.0,
        least_noise=number(data, "least_noise_density") or 0.0,
        magnitude=bool(number(data, "magnitude_of_gravity")),
    )


def tide_system(data: xr.DataArray) -> str:
    """In ICGEM's words; empty where it is not known."""
    stated = words(attribute(data, "tide_system"))
    found = [name for name, pattern in _TIDE_SYSTEMS.items() if re.search(pattern, stated)]
    return found[0] if len(found) == 1 else ""
