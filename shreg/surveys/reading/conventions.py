"""What the metadata say of the sign, the centrifugal term, the normal field and the tides."""

import re

import xarray as xr

from shreg.errors import InputError
from shreg.sphere.bodies import Body, level_ellipsoid
from shreg.surveys.reading.components import component, is_horizontal
from shreg.surveys.reading.frames import find_frame, points_up
from shreg.surveys.reading.habits import from_pyshtools
from shreg.surveys.reading.naming import attribute, number, words
from shreg.surveys.reading.quantity import Quantity
from shreg.surveys.source import Conventions

_TIDE_SYSTEMS = {"zero_tide": "zero", "tide_free": "free|non_?tidal", "mean_tide": "mean"}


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
        magnitude=bool(number(data, "magnitude_of_gravity")),
    )


def tide_system(data: xr.DataArray) -> str:
    """In ICGEM's words; empty where it is not known."""
    stated = words(attribute(data, "tide_system"))
    found = [name for name, pattern in _TIDE_SYSTEMS.items() if re.search(pattern, stated)]
    return found[0] if len(found) == 1 else ""
