"""Where the values of one part lie. Its channels are read one by one, and share this work."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.surveys.reading.arrangement import Arranged, as_points, as_rings
from shreg.surveys.reading.coordinates import Located, locate
from shreg.surveys.reading.cubature import find_weights
from shreg.surveys.reading.flight import Flight
from shreg.surveys.reading.keywords import Reading
from shreg.surveys.reading.surface import KINDS, find_surface
from shreg.surveys.samplings import Points, Sampling
from shreg.surveys.source import Axes

ROWS = "shreg_rows"
"""An attribute that is equal for the channels of the same rows of one input."""


@dataclass(frozen=True, eq=False)
class Placement:
    """All but the sampling itself."""

    axes: Axes | None
    layout: str
    level: str
    provenance: dict[str, str | float]
    second: Points | None
    lost: Array | None


FURTHEST = 60.0
"""In degrees. Satellites 1,000 km above the Earth see each other no further apart."""
# Each entry lasts only as long as a survey holds its sampling.
_SAMPLINGS: WeakValueDictionary[tuple[str, int], Sampling] = WeakValueDictionary()
_PLACEMENTS: WeakKeyDictionary[Sampling, Placement] = WeakKeyDictionary()


def known_placement(array: xr.DataArray) -> tuple[Sampling, Placement] | None:
    """That of another channel of the same rows."""
    sampling = _SAMPLINGS.get((array.attrs.get(ROWS, ""), array.size))
    return None if sampling is None else (sampling, _PLACEMENTS[sampling])


def place(
    flight: Flight, located: Located, body: Body | None, reading: Reading, pooled: bool
) -> tuple[Arranged, Placement]:
    """`pooled` data are taken point by point, even if they form a grid."""
    lengths = {kind: getattr(reading, kind) for kind in KINDS}
    surface = find_surface(located, body, lengths, reading.reference_radius)
    cubature = find_weights(located, reading.cubature)
    on_rings = located.is_grid and cubature is None and not pooled
    arranged = (on_rings and as_rings(located, surface)) or as_points(located, surface, cubature)
    second = None
    if isinstance(first := arranged.sampling, Points) and body:
        time = flight.time if cubature is None else None
        arranged = replace(arranged, sampling=replace(first, time=time, attitude=flight.attitude))
        if flight.second is not None:
            other = locate(flight.second)
            other = replace(other, lat=replace(other.lat, kind=other.lat.kind or located.lat.kind))
            found = as_points(other, find_surface(other, body, lengths, None), None).sampling
            assert isinstance(found, Points)
            second = _apart(first, found)
    placement = Placement(
        arranged.axes, arranged.description, surface.description, surface.provenance, second, flight.lost
    )
    if ROWS in located.data.attrs:
        _PLACEMENTS[arranged.sampling] = placement
        _SAMPLINGS[located.data.attrs[ROWS], located.data.size] = arranged.sampling
    return arranged, placement


def _apart(first: Points, second: Points) -> Points:
    same = [getattr(first, name) == getattr(second, name) for name in ("colatitude", "longitude", "radius")]
    if count := np.count_nonzero(np.all(same, axis=0)):
        raise InputError(
            f"The position _b is the same as the first at {count:,} points, so there is no line of sight. "
            "Give that of the other satellite."
        )
    one, other = first.colatitude, second.colatitude
    cosine = np.cos(one) * np.cos(other) + np.sin(one) * np.sin(other) * np.cos(
        first.longitude - second.longitude
    )
    if (angle := float(np.degrees(np.arccos(np.clip(cosine.min(), -1, 1))))) > FURTHEST:
        raise InputError(
            f"The position _b lies up to {angle:.0f}° from the first, so the body blocks the line of sight. "
            "Check its signs, its units and that its rows are at the same times."
        )
    return second
