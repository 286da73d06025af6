"""What is read at each place, and with how much noise."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from shreg.api.simulation.orbits import Orbit
from shreg.errors import InputError
from shreg.results.directions import OFFERED, Quantity, directed, expand
from shreg.results.variables import LEVELS, horizontal
from shreg.sphere.arrays import Array
from shreg.sphere.models import Model
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.samplings import Points, Sampling

Draw = Callable[[int], Array]
"""Gives so many more samples of a noise."""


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
