"""A model observed along an orbit, a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.api.simulation.instruments import Instrument, place
from shreg.api.simulation.orbits import Orbit
from shreg.results.variables import variable
from shreg.running.limits import require_memory
from shreg.running.progress import progress
from shreg.sphere.models import Model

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
        size = self.orbit.size
        noises = self.instrument.noises(self.orbit) if self.instrument.noise else {}
        for start in progress(range(0, size, PART), "Simulating"):
            time = np.arange(start, min(start + PART, size)) * self.orbit.sampling
            points, coords = place(*self.orbit.positions(time))
            values, further = self.instrument.fly(self.field, self.orbit, time, points)
            for name, draw in noises.items():
                values[name] += draw(len(time))
            coords |= {"time": variable("point", time, "time from the start of the orbit", "s")} | further
            yield self.instrument.dataset(values, ("point",), coords)

    def whole(self) -> xr.Dataset:
        """The track in memory."""
        columns = 4 + self.instrument.further + len(self.instrument.quantities)
        require_memory(
            2 * 8 * columns * self.orbit.size,  # as parts and joined
            f"Simulating {self.orbit.size:,} points",
            "Use fewer points, or the command `shreg simulate`, which writes in parts.",
        )
        return xr.concat(list(self.parts()), "point")
