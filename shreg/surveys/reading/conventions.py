"""What the metadata say of the sign, the centrifugal term and the normal field."""

import xarray as xr

from shreg.errors import InputError
from shreg.sphere.bodies import Body, level_ellipsoid
from shreg.surveys.reading.habits import from_pyshtools
from shreg.surveys.reading.naming import number
from shreg.surveys.source import Conventions


def find_conventions(data: xr.DataArray, body: Body | None, sign: int | None) -> Conventions:
    """`sign` is the user's, which overrides the attribute."""
    stated = number(data, "sign") if sign is None else sign
    if stated not in (None, 1, -1):
        raise InputError(f"--sign must be 1 or -1, not {stated!r}.")
    gm, radius, flattening, spin = (
        number(data, f"normal_{each}") for each in ("gm", "radius", "flattening", "omega")
    )
    normal = None
    if body and gm and radius and flattening is not None:
        normal = level_ellipsoid(gm, radius, flattening, body.spin if spin is None else spin)
    degree = number(data, "max_used_degree")
    return Conventions(
        sign=None if stated is None else int(stated),
        spin=number(data, "spin"),
        normal=normal,
        from_pyshtools=from_pyshtools(data),
        model_degree=None if degree is None else int(degree),
    )
