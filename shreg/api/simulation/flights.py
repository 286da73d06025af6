"""A model observed along an orbit, a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.api.simulation.instruments import Instrument
from shreg.api.simulation.orbits import Orbit
from shreg.results.variables import LEVELS, horizontal, variable
from shreg.running.limits import require_memory
from shreg.running.progress import progress
from shreg.sphere.models import Model
from shreg.surveys.samplings import Points

PART = 1_000_000
"""Points that are computed at a time, so that memory does not grow with the flight."""


@dataclass(frozen=True)
class Flight:
    """Observations that are yet to be computed."""

    orbit: Orbit
    field: Model
    instrument: Instrument

    def parts(self) -> Iterator[xr.Dataset]:
        """The track in order, over the dimension 'point'."""
        size, random = self.orbit.size, np.random.default_rng(self.instrument.seed)
        for start in progress(range(0, size, PART), "Simulating"):
            time = np.arange(start, min(start + PART, size)) * self.orbit.sampling
            lat, lon, radius = self.orbit.positions(time)
            points = Points(np.radians(90 - lat), np.radians(lon), radius)
            values = self.instrument.read(self.field, points, self.orbit.body.gm / radius**2, random)
            coords = horizontal(lat, lon, "geocentric latitude", "point") | {
                "radius": xr.Variable("point", radius, LEVELS["radius"]),
                "time": variable("point", time, "time from the start of the orbit", "s"),
            }
            yield self.instrument.dataset(values, ("point",), coords)

    def whole(self) -> xr.Dataset:
        """The track in memory."""
        require_memory(
            2
            * (4 + len(self.instrument.quantities))
            * 8
            * self.orbit.size,  # the columns, as parts and joined
            f"Simulating {self.orbit.size:,} points",
            "Use fewer points, or the command `shreg simulate`, which writes in parts.",
        )
        return xr.concat(list(self.parts()), "point")
