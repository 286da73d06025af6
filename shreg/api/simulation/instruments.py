"""What is read at each place and with how much noise, and a model so observed along an orbit."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from shreg.api.simulation.orbits import Orbit
from shreg.errors import InputError
from shreg.results.directions import OFFERED, Quantity, directed, expand
from shreg.results.variables import LEVELS, horizontal, variable
from shreg.running.limits import require_memory
from shreg.running.progress import progress
from shreg.sphere.arrays import Array
from shreg.sphere.models import Model
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.samplings import Points, Sampling

Draw = Callable[[int], Array]
"""Gives so many more samples of a noise."""
PART = 1_000_000
"""Points that are computed at a time, so that memory does not grow with the flight."""


@dataclass(frozen=True)
class Instrument:
    """An ideal one: it reads in local axes, with white noise."""

    quantities: list[Quantity]
    noise: float
    """In the unit of each quantity, and independent between them."""
    seed: int
    attrs: dict[str, str]
    """Those that all the quantities share."""
    full: bool
    further: ClassVar[int] = 0
    """How many coordinates `fly` adds."""

    def read(self, field: Model, sampling: Sampling, gravity: Array) -> dict[str, Array]:
        """Free of noise, by name, each in its unit. `gravity` is the normal one, for each ring or point."""
        return {
            each.name: each.functional.of(field, sampling) / each.unit_in_si(sampling.by_row(gravity))
            for each in self.quantities
        }

    def fly(
        self, field: Model, orbit: Orbit, time: Array, points: Points
    ) -> tuple[dict[str, Array], dict[str, xr.Variable]]:
        """The same along an orbit, and the coordinates that it needs besides the time and the place."""
        return self.read(field, points, orbit.body.gm / points.radius**2), {}

    def noises(self, orbit: Orbit) -> dict[str, Draw]:
        """By name, from the start of the orbit."""
        random = np.random.default_rng(self.seed)
        return {each.name: lambda count: random.normal(0, self.noise, count) for each in self.quantities}

    def dataset(
        self, readings: dict[str, Array], dims: tuple[str, ...], coords: dict[str, xr.Variable]
    ) -> xr.Dataset:
        """Each variable has all the attributes that `invert` needs, so that it can stand alone."""
        variables = {}
        for each in self.quantities:
            long_name = f"simulated {each.long_name}, {'with' if self.full else 'without'} the normal field"
            variables[each.name] = (
                dims,
                readings[each.name],
                {"long_name": long_name} | each.attrs | self.attrs,
            )
        return xr.Dataset(variables, coords)


def place(lat: Array, lon: Array, radius: Array) -> tuple[Points, dict[str, xr.Variable]]:
    """Positions on an orbit, as a sampling and as coordinates."""
    coords = horizontal(lat, lon, "geocentric latitude", "point")
    coords["radius"] = xr.Variable("point", radius, LEVELS["radius"])
    return Points(np.radians(90 - lat), np.radians(lon), radius), coords


def find_quantities(observable: object, frame: str | None, full: bool) -> list[Quantity]:
    """From a name, or several in a list or with commas between."""
    given = (
        observable if isinstance(observable, Iterable) and not isinstance(observable, str) else [observable]
    )
    names = ",".join(map(str, given)).split(",")
    quantities = []
    for name in expand(each.strip() for each in names):
        found = directed(name, frame, full)
        if radial := OBSERVABLES.get(name.lower()):
            found = Quantity(
                radial.name, radial, radial.name, {"units": radial.unit, "observable": radial.name}
            )
        if found is None:
            raise InputError(
                f"--observable must be one of {', '.join(OBSERVABLES)}, {OFFERED}, not {name!r}."
            )
        quantities.append(found)
    return quantities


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
