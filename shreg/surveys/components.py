"""Functionals with a direction: a component of the gradient or the tensor, and a difference along a line."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.surveys.functionals import OBSERVABLES, Functional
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
