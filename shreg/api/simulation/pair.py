"""Two satellites on one orbit, like GRACE: the difference in gravitation along the line between them."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import xarray as xr

from shreg.api.simulation.instruments import Draw, Instrument, place
from shreg.api.simulation.noise import Colour, Stream
from shreg.api.simulation.orbits import Orbit
from shreg.errors import InputError
from shreg.results.directions import Quantity
from shreg.sphere.arrays import Array
from shreg.sphere.models import Model
from shreg.surveys.components import LineOfSight
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.samplings import Points

OBSERVABLE = "line-of-sight"
DIFFERENCE = Quantity(
    "line_of_sight",
    OBSERVABLES["sst"],
    "line-of-sight gravity difference",
    {
        "units": "mGal",
        "observable": OBSERVABLE,
        "comment": "the gradient of V at b less that at the first, along the line from the first to b",
    },
)
SEPARATION = 220e3
"""GRACE's, in metres."""
COLOUR = Colour(knee=1e-3, peak=30, top=8e-3)
"""The accelerometers drift below the band. Above it, two derivatives raise the white noise of the range."""
BIAS = 0.1
"""A standard deviation in mGal, of the order of the biases of GRACE's accelerometers."""


@dataclass(frozen=True)
class Pair(Instrument):
    """`noise` is the density in the band, in mGal/√Hz."""

    separation: float = SEPARATION
    """How far b is ahead, in metres along the orbit and on average."""
    further = 3

    def fly(
        self, field: Model, orbit: Orbit, time: Array, points: Points
    ) -> tuple[dict[str, Array], dict[str, xr.Variable]]:
        second, coords = place(*orbit.positions(time, self.separation))
        functional = LineOfSight.to(second)
        for each in coords.values():  # or they would pass for the position of the data
            each.attrs = {
                "long_name": f"{each.attrs['long_name']} of the second satellite",
                "units": each.attrs["units"].partition("_")[0],
            }
        values = functional.of(field, points) / functional.unit_in_si
        return {DIFFERENCE.name: values}, {f"{name}_b": each for name, each in coords.items()}

    def noises(self, orbit: Orbit) -> dict[str, Draw]:
        return {
            DIFFERENCE.name: Stream(self.noise * COLOUR.taps(orbit), BIAS, np.random.default_rng(self.seed))
        }


def find_difference(observable: object) -> list[Quantity]:
    if observable is not None and str(observable).lower() != OBSERVABLE:
        raise InputError(f"A pair observes {OBSERVABLE}, not {observable!r}. Leave --observable out.")
    return [DIFFERENCE]


def find_separation(given: object, orbit: Orbit) -> float:
    if given is None:
        return SEPARATION
    # Below a metre, rounding takes over the difference. Beyond the radius, the body soon blocks the line.
    if not (isinstance(given, Real) and 1 <= float(given) <= orbit.body.radius):
        raise InputError(
            f"--separation must be from 1 m to {orbit.body.name}'s radius, such as 220km, not {given!r} m."
        )
    return float(given)
