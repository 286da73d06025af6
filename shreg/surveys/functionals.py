"""What is measured: a radial derivative of the potential, a component of its gradient or tensor, or a pair's
difference.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from shreg.errors import InputError
from shreg.sphere import spin
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import from_cilm
from shreg.sphere.models import Model
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Points, Sampling

DIRECTIONS = {
    "s": (1, 0, 0),
    "n": (-1, 0, 0),
    "e": (0, 1, 0),
    "w": (0, -1, 0),
    "u": (0, 0, 1),
    "d": (0, 0, -1),
}
"""By their letters in a frame, as south, east and up. Up is along the radius."""


@dataclass(frozen=True)
class Functional:
    """(−∂/∂r)ⁿ V or the gravity anomaly, with the unit that is customary for it."""

    name: str
    derivative: int
    formula: str
    unit: str
    """As UDUNITS spells it."""
    unit_in_si: float

    def factor(self, degree: Array) -> Array:
        """What degree k is multiplied by: 1, k + 1 or (k + 1)(k + 2), and k − 1 for the anomaly."""
        if self.name == "anomaly":
            return degree - 1
        return np.prod(degree[:, None] + np.arange(1, self.derivative + 1), axis=1)

    def by_degree(self, lmax: int) -> Spectrum:
        """`factor` from degree 0."""
        return self.factor(np.arange(lmax + 1.0))

    def log_response(self, lmax: int, gm: float, reference_radius: float, radius: float) -> Spectrum:
        """The log of what a Stokes coefficient of 1 gives at a radius, in SI units.

        GM/ρⁿ⁺¹ · by_degree(k) · (R/ρ)ᵏ, which is the paper's symbol times GM/ρ. The anomaly's −1 and 0
        at degrees 0 and 1 count as 1.
        """
        level = np.log(gm * np.maximum(self.by_degree(lmax), 1)) - (self.derivative + 1) * np.log(radius)
        return level + np.arange(lmax + 1) * np.log(reference_radius / radius)

    def relative_to(self, other: Functional, lmax: int, radius: float) -> Spectrum | float:
        """By degree, its coefficients on a sphere over another's there; 0 where the other is blind."""
        if other.radial == self.radial:
            return 1.0
        theirs = other.by_degree(lmax) * radius ** (self.derivative - other.derivative)
        return self.by_degree(lmax) / np.where(theirs, theirs, np.inf)

    @property
    def parts(self) -> Array:
        """The weights of the parts that `sphere.spin` lists, [part] or [part, row]."""
        return np.eye(2 * self.derivative + 1)[0]

    def parts_at(self, rows: int) -> Array:
        """[part, row]."""
        return np.broadcast_to(self.parts.reshape(len(self.parts), -1), (len(self.parts), rows))

    @property
    def radial(self) -> Functional:
        """The one whose coefficients are its own."""
        return self if type(self) is Functional else OBSERVABLES[self.name]

    @property
    def is_radial(self) -> bool:
        return self.radial is self

    def terms(self, sampling: Sampling) -> list[tuple[Functional, Sampling]]:
        """The functionals at one place each, of which it is the sum."""
        return [(self, sampling)]

    def subset(self, rows: Array) -> Functional:
        """For these rings or points."""
        return self

    def design(self, order: int, harmonics: Array) -> Array:
        """[degree, row]: what each degree of an order gives, from `spin.harmonics`. It goes with exp(imλ)."""
        symbols = spin.symbols(self.derivative, order + harmonics.shape[1] - 1)[:, order:, None]
        design = np.zeros(harmonics.shape[1:], complex)
        for number, (part, weight) in enumerate(zip(harmonics, self.parts, strict=False)):
            if np.any(weight):
                half = design.imag if number in (2, 4) else design.real
                half += part * (symbols[(number + 1) // 2] * weight)
        return design

    def continued(self, coefficients: Coefficients, radius: float, sampling: Sampling) -> Array:
        """The forward map: its values, from its own coefficients on a sphere."""
        if not self.is_radial:
            last = int(np.flatnonzero(coefficients.any(axis=0)).max(initial=0))
            return Operator([self], sampling, radius, last)(coefficients)[0]
        values = sampling.synthesise(coefficients, radius)
        values *= sampling.by_row((radius / sampling.radius) ** (self.derivative + 1))
        return values

    def of(self, model: Model, sampling: Sampling) -> Array:
        """What a satellite would observe of a model, in SI units."""
        coefficients = from_cilm(model.cilm)
        coefficients *= self.by_degree(model.lmax) * (model.gm / model.radius ** (self.derivative + 1))
        return self.continued(coefficients, model.radius, sampling)


AS_GIVEN = Functional("", 0, "", "1", 1.0)
"""Where the user gives the symbol, and the numbers are used as they are."""
OBSERVABLES = {
    "potential": Functional("potential", 0, "V", "m2 s-2", 1.0),
    "sst": Functional("sst", 1, "−∂V/∂r", "mGal", 1e-5),
    "sgg": Functional("sgg", 2, "+∂²V/∂r²", "1e-9 s-2", 1e-9),
    "anomaly": Functional("anomaly", 1, "−∂T/∂r − 2T/r", "mGal", 1e-5),
}


def find_observable(name: str) -> Functional:
    """The observable of a name, in any case."""
    try:
        return OBSERVABLES[str(name).lower()]
    except KeyError:
        raise InputError(f"--observable must be one of {', '.join(OBSERVABLES)}, not {name!r}.") from None


@dataclass(frozen=True)
class Component(Functional):
    """A derivative of V along one or two axes. Its name and coefficients are those of the radial one."""

    weights: Array = field(default_factory=lambda: np.ones(1), compare=False)
    """Of the parts that `sphere.spin` lists: [part], or [part, row] where the axes vary by ring or point."""
    axes: str = ""
    """As the input names them, such as "xz"."""

    @classmethod
    def along(cls, axes: str, *vectors: Array) -> Component:
        """Each unit vector is [south, east, up], or [south, east, up; row]."""
        radial = OBSERVABLES["sst" if len(vectors) == 1 else "sgg"]
        return cls(
            radial.name,
            radial.derivative,
            f"V{axes}",
            radial.unit,
            radial.unit_in_si,
            spin.weights(*vectors),
            axes,
        )

    @classmethod
    def in_frame(cls, axes: str, frame: str) -> Component:
        """`frame` gives the directions of x, y and z, such as "nwu". `axes` may name directions too."""
        letters = axes.translate(str.maketrans("xyz", frame))
        return cls.along(axes, *(np.array(DIRECTIONS[each], float) for each in letters))

    @property
    def parts(self) -> Array:
        return self.weights

    def subset(self, rows: Array) -> Component:
        return self if self.weights.ndim == 1 else replace(self, weights=self.weights[:, rows])


@dataclass(frozen=True)
class LineOfSight(Functional):
    """The gradient of V at a second satellite less that at the first, along the line from the first."""

    second: Points | None = field(default=None, compare=False)

    @classmethod
    def to(cls, second: Points) -> LineOfSight:
        return cls("sst", 1, "line-of-sight", "mGal", OBSERVABLES["sst"].unit_in_si, second)

    def terms(self, sampling: Sampling) -> list[tuple[Functional, Sampling]]:
        assert self.second
        ends = (self.second, sampling)
        axes = [spin.local_axes(each.colatitude, each.longitude) for each in ends]
        line = axes[0][2] * self.second.radius - axes[1][2] * sampling.radius
        line /= np.linalg.norm(line, axis=0)
        return [
            (Component.along("", sign * np.einsum("ijp,jp->ip", local, line)), end)
            for sign, local, end in zip((1, -1), axes, ends, strict=True)
        ]

    def subset(self, rows: Array) -> LineOfSight:
        assert self.second
        return replace(self, second=self.second.subset(rows))
