"""The radial derivatives that a satellite observes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shreg.errors import InputError
from shreg.sphere.arrays import Array, Spectrum


@dataclass(frozen=True)
class Observable:
    """(−∂/∂r)ⁿ V or the gravity anomaly, with the unit that is customary for it."""

    name: str
    derivative: int
    formula: str
    unit: str
    """As UDUNITS spells it."""
    unit_label: str
    """As people spell it."""
    unit_in_si: float

    def factor(self, degree: Array) -> Array:
        """What degree k is multiplied by: 1, k + 1 or (k + 1)(k + 2), and k − 1 for the anomaly."""
        if self.name == "anomaly":
            return degree - 1
        return np.prod(degree[:, None] + np.arange(1, self.derivative + 1), axis=1)

    def rising(self, lmax: int) -> Spectrum:
        """`factor` from degree 0."""
        return self.factor(np.arange(lmax + 1.0))

    def log_response(self, lmax: int, gm: float, reference_radius: float, radius: float) -> Spectrum:
        """The log of what a Stokes coefficient of 1 gives at a radius, in SI units.

        GM/ρⁿ⁺¹ · rising(k) · (R/ρ)ᵏ, which is the paper's symbol times GM/ρ. The anomaly's −1 and 0
        at degrees 0 and 1 count as 1.
        """
        level = np.log(gm * np.maximum(self.rising(lmax), 1)) - (self.derivative + 1) * np.log(radius)
        return level + np.arange(lmax + 1) * np.log(reference_radius / radius)


OBSERVABLES = {
    "potential": Observable("potential", 0, "V", "m2 s-2", "m²/s²", 1.0),
    "sst": Observable("sst", 1, "−∂V/∂r", "mGal", "mGal", 1e-5),
    "sgg": Observable("sgg", 2, "+∂²V/∂r²", "1e-9 s-2", "E", 1e-9),
    "anomaly": Observable("anomaly", 1, "−∂T/∂r − 2T/r", "mGal", "mGal", 1e-5),
}


def find_observable(name: str) -> Observable:
    """The observable of a name, in any case."""
    try:
        return OBSERVABLES[str(name).lower()]
    except KeyError:
        raise InputError(f"--observable must be one of {', '.join(OBSERVABLES)}, not {name!r}.") from None
