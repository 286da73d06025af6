"""How far the ground gives under the load of destriped months, as a GNSS station sees it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from shreg.results.directions import FRAME, GROUPS
from shreg.results.places import Places
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.loading import displacement_factor, prem_displacement_numbers
from shreg.sphere.models import Model
from shreg.surveys.functionals import OBSERVABLES, Component

DISPLACEMENTS = GROUPS["displacement"]
DISPLACEMENT_NUMBERS = ("load_love_numbers_h", "load_love_numbers_l")
"""Attributes of the coefficients, if the user's table gave them. Arithmetic would spoil a variable."""


@dataclass(frozen=True)
class Displacement:
    """One of `DISPLACEMENTS`, on the sphere of the reference radius."""

    result: xr.Dataset
    name: str
    radius: float

    @property
    def way(self) -> str:
        return self.name.partition("_")[2]

    @property
    def attrs(self) -> dict[str, str]:
        origin = "PREM's h′ and l′" if self._given is None else "the h′ and l′ of the table of Love numbers"
        return {
            "long_name": f"{self.way}ward elastic displacement by the load",
            "units": "m",
            "comment": f"elastic, with {origin}; degree 1 in the centre of figure",
        }

    @property
    def factor(self) -> Spectrum:
        degree = self.result["degree"].to_numpy()
        numbers = prem_displacement_numbers(max(degree[-1], 1)) if self._given is None else self._given
        number = numbers[int(self.way != "up"), degree]
        return displacement_factor(number, self.result["love_number"].to_numpy(), self.radius)

    @property
    def rms_factor(self) -> Spectrum:
        """Of an error that has no direction: north and east share the gradient's mean square."""
        degree = self.result["degree"].to_numpy()
        return self.factor * (1 if self.way == "up" else np.sqrt(degree * (degree + 1) / 2))

    def at(self, places: Places, cilm: Array) -> Array:
        """[ring, longitude] or [point, 1], in metres."""
        functional = OBSERVABLES["potential"] if self.way == "up" else Component.in_frame(self.way[0], FRAME)
        unit_sphere = replace(places, radius=np.ones_like(places.radius))
        return unit_sphere.observe(functional, Model(cilm * self.factor[:, None], 1.0, 1.0))

    @property
    def _given(self) -> Array | None:
        attrs = self.result["coefficients"].attrs
        return (
            np.array([attrs[name] for name in DISPLACEMENT_NUMBERS])
            if DISPLACEMENT_NUMBERS[0] in attrs
            else None
        )
