"""What is read at each place, and with how much noise."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.results.directions import OFFERED, Quantity, directed, expand
from shreg.sphere.arrays import Array
from shreg.sphere.models import Model
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.samplings import Sampling


@dataclass(frozen=True)
class Instrument:
    quantities: list[Quantity]
    noise: float
    """In the unit of each quantity, and independent between them."""
    seed: int
    attrs: dict[str, str]
    """Those that all the quantities share."""
    full: bool

    def read(
        self, field: Model, sampling: Sampling, gravity: Array, random: np.random.Generator
    ) -> dict[str, Array]:
        """By name, each in its own unit. `gravity` is the normal one, for each ring or point."""
        readings = {}
        for each in self.quantities:
            values = each.functional.of(field, sampling) / each.unit_in_si(sampling.by_row(gravity))
            readings[each.name] = (
                values + random.normal(0, self.noise, values.shape) if self.noise else values
            )
        return readings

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
