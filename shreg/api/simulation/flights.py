"""A model observed along an orbit, a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.api.simulation.orbits import Orbit
from shreg.results.variables import LEVELS, horizontal, variable
from shreg.running.limits import require_memory
from shreg.running.progress import progress
from shreg.sphere.models import Model
from shreg.surveys.functionals import Functional
from shreg.surveys.samplings import Points

PART = 1_000_000
"""Points that are computed at a time, so that memory does not grow with the flight."""


@dataclass(frozen=True)
class Flight:
    """Observations that are yet to be computed. `noise` is in the observable's unit."""

    orbit: Orbit
    field: Model
    observable: Functional
    noise: float
    seed: int
    attrs: dict[str, str]

    def parts(self) -> Iterator[xr.DataArray]:
        """The track in order, over the dimension 'point'."""
        size, random = self.orbit.size, np.random.default_rng(self.seed)
        for start in progress(range(0, size, PART), "Simulating"):
            time = np.arange(start, min(start + PART, size)) * self.orbit.sampling
            lat, lon, radius = self.orbit.positions(time)
            values = self.observable.of(self.field, Points(np.radians(90 - lat), np.radians(lon), radius))
            values /= self.observable.unit_in_si
            if self.noise:
                values += random.normal(0, self.noise, values.shape)
            coords = horizontal(lat, lon, "geocentric latitude", "point") | {
                "radius": xr.Variable("point", radius, LEVELS["radius"]),
                "time": variable("point", time, "time from the start of the orbit", "s"),
            }
            yield xr.DataArray(values, coords, "point", self.observable.name, self.attrs)

    def whole(self) -> xr.DataArray:
        """The track in memory."""
        require_memory(
            2 * 5 * 8 * self.orbit.size,  # five columns, as parts and joined
            f"Simulating {self.orbit.size:,} points",
            "Use fewer points, or the command `shreg simulate`, which writes in parts.",
        )
        return xr.concat(list(self.parts()), "point")
