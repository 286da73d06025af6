"""What the values measure, and in which unit."""

import re
from dataclasses import dataclass

import xarray as xr

from shreg.errors import InputError, MissingError
from shreg.surveys.functionals import AS_GIVEN, OBSERVABLES, Functional, find_observable
from shreg.surveys.reading.components import component, is_horizontal
from shreg.surveys.reading.naming import attribute, quoted
from shreg.surveys.reading.units import parse_unit

_BY_DIMENSION = {(2 - each.derivative, -2): each for each in OBSERVABLES.values() if each.name != "anomaly"}
_KINDS = ("potential", "acceleration", "gradient")
"""By the order of the derivative."""
_ANOMALY = r"(gravity|free.?air).anomal|^(anomaly|faa) "
_REDUCED = r"bouguer|isostatic"
_COMPONENT_IN_PROSE = (
    r"\b[gtvuw]?_?[xyz]{2}\b|\b(north|east)(ward)? (component|gravity|acceleration|gradient)"
)
"""Only what no sentence holds by chance."""
_EXAMPLES = "E, mE, s-2, mGal, m/s2 or m2/s2"


@dataclass(frozen=True)
class Quantity:
    functional: Functional
    unit_in_si: float
    units: str
    description: str


def plain_numbers(data: xr.DataArray, observable: str | None, units: str | None) -> Quantity:
    """For the user's own symbol: the unit is only a label."""
    if observable is not None:
        raise InputError(f"Give either a symbol or --observable {observable}, not both.")
    return Quantity(AS_GIVEN, 1.0, units or attribute(data, "units") or "1", "values as given")


def find_quantity(data: xr.DataArray, observable: str | None, units: str | None) -> Quantity:
    """From the keywords, else from the attributes. The unit alone settles the observable."""
    _require_radial(data)
    stated = observable if observable is not None else attribute(data, "observable")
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
    if unit is None or unit.dimension not in _BY_DIMENSION:
        raise MissingError(
            f"The unit of {quoted(data)}, {spelling!r}, is not a known unit of potential, acceleration or "
            f"gradient. Give the right one with --units, such as {_EXAMPLES}.",
            "units",
        )
    found, clue = _BY_DIMENSION[unit.dimension], "unit"
    labels = f"{data.name} {attribute(data, 'long_name')} {attribute(data, 'standard_name')}"
    if wanted is None and found.name == "sst" and re.search(_ANOMALY, labels, re.IGNORECASE):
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
    return Quantity(found, unit.in_si, unit.udunits, description)


def _require_radial(data: xr.DataArray) -> None:
    """--observable is no way round this, since people give it for whatever gradient they have."""
    prose = " ".join(attribute(data, key) for key in ("long_name", "standard_name", "units"))
    mention = re.search(_COMPONENT_IN_PROSE, prose, re.IGNORECASE)
    label = str(data.name or "")
    if mention and component(label) is None:
        label = mention[0]
    if is_horizontal(axes := component(label)):
        raise InputError(
            f"Going by '{label}', {quoted(data)} is the {axes} component, which is no radial derivative. "
            "Use the radial one, such as Tzz. If this is it, correct the label, in a table with --columns."
        )
