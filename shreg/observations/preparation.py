"""The steps from an xarray object to `Observations`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shreg import limits
from shreg.arrays import Array
from shreg.bodies import Body
from shreg.errors import InputError
from shreg.observations import gaps, habits
from shreg.observations.checked import Observations
from shreg.observations.conventions import find_conventions
from shreg.observations.coordinates import Located, locate
from shreg.observations.cubature import find_weights
from shreg.observations.naming import attribute, file_name, naming_file, quoted
from shreg.observations.quantity import find_quantity, plain_numbers
from shreg.observations.sampling import as_points, as_rings
from shreg.observations.surface import find_surface
from shreg.observations.variables import select_variable

BYTES_PER_VALUE = 130
"""What an inversion of a grid takes at its peak, with the result."""


def prepare(
    data: xr.DataArray | xr.Dataset,
    body: Body | None,
    *,
    observable: str | None = None,
    variable: str | None = None,
    units: str | None = None,
    sign: int | None = None,
    altitude: ArrayLike | None = None,
    radius: ArrayLike | None = None,
    height: ArrayLike | None = None,
    reference_radius: float | None = None,
    cubature: ArrayLike | str | None = None,
) -> Observations:
    """Check the data and bring them to the solvers' form. A keyword overrides the metadata.

    Lengths are metres. `body` is None where the user gives the symbol: the values are then used as
    they are, on a sphere of `reference_radius` or 1 unless a radius or an altitude is given.
    The values that come back are read-only, since they may be a view of the user's own.
    """
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise InputError(
            f"The data must be an xarray DataArray or Dataset with latitudes and longitudes, not "
            f"{type(data).__name__}. For a file, use shreg.open_observations."
        )
    source = file_name(data)
    with naming_file(source):
        if variable is None and isinstance(data, xr.Dataset):
            variable = habits.usual_variable(data, observable)
        array = habits.translated(
            select_variable(data, variable, cubature if isinstance(cubature, str) else None)
        )
        located = _loaded(locate(array))
        conventions = find_conventions(array, body, sign)
        quantity = (plain_numbers if body is None else find_quantity)(array, observable, units)
        lengths = {"altitude": altitude, "radius": radius, "height": height}
        surface = find_surface(located, body, lengths, reference_radius)
        weights = find_weights(located, cubature)
        if located.is_grid and weights is None:
            arranged = as_rings(located, surface)
        else:
            arranged = as_points(located, surface, weights)
        values = _scaled(arranged.values, quantity.unit_in_si)
        gaps.require_finite(values, quoted(array))

    name = "" if array.name is None else str(array.name)
    words = {
        "observable": quantity.observable.name if quantity.observable else "",
        "variable": name,
        "units": quantity.units,
        "source": source,
    }
    description = f"{quantity.description}, {arranged.description}, {surface.description}"
    if reading := attribute(array, "reading"):
        description += f"; {reading}"
    return Observations(
        sampling=arranged.sampling,
        values=values,
        observable=quantity.observable,
        unit_in_si=quantity.unit_in_si,
        units=quantity.units,
        axes=arranged.axes,
        provenance={key: word for key, word in words.items() if word} | surface.provenance,
        description=f"'{name}': {description}" if name else description,
        conventions=conventions,
    )


def _loaded(located: Located) -> Located:
    """In memory, if it and its inversion fit there."""
    data = located.data
    if located.is_grid:
        limits.require_grid(data.shape[0], data.shape[1], quoted(data))
    limits.require_memory(
        BYTES_PER_VALUE * data.size, f"Inverting {data.size:,} values", "Use a coarser grid."
    )
    try:
        return replace(located, data=data.compute())
    except (OSError, RuntimeError) as error:
        raise InputError(f"{quoted(data)} cannot be read ({error}). The file is probably damaged.") from error


def _scaled(values: Array, factor: float) -> Array:
    """Contiguous, in double precision and read-only, at the cost of one copy at most."""
    if factor == 1:
        scaled = np.ascontiguousarray(values, float).view()
    else:
        scaled = np.multiply(values, factor, dtype=float, order="C")
    scaled.flags.writeable = False
    return scaled
