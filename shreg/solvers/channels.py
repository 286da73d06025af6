"""The components of one data set, weighed against each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from shreg.running.cluster import Part
from shreg.sphere import spin
from shreg.sphere.arrays import Array, Spectrum
from shreg.surveys.functionals import Functional
from shreg.surveys.survey import Survey

EASTWARD = np.array([False, False, True, False, True])
"""The parts that are a quarter wave ahead along a ring."""
MIRRORED = np.array([1, -1, 1, 1, -1])
"""The sign that each part takes when north and south change places."""


@dataclass(frozen=True, eq=False)
class Channels:
    functionals: Sequence[Functional]
    precision: Array
    """Of each, over that of the data set's noise."""

    @classmethod
    def of(cls, surveys: Sequence[Survey]) -> Channels:
        return cls(
            [each.functional for each in surveys], np.array([each.noise.level**-2.0 for each in surveys])
        )

    @property
    def derivative(self) -> int:
        return self.functionals[0].derivative

    @property
    def is_radial(self) -> bool:
        """Whether there is just the radial derivative."""
        return len(self.functionals) == 1 and self.functionals[0].is_radial

    def information(self, lmax: int) -> Array:
        """[channel, degree]: the mean square that a coefficient of 1 gives, times the precision."""
        squares = np.array(
            [np.mean(each.parts.reshape(len(each.parts), -1) ** 2, axis=1) for each in self.functionals]
        )
        by_spin = np.array([squares[:, parts].mean(axis=1) for parts in spin.PARTS[: self.derivative + 1]])
        return self.precision[:, None] * (by_spin.T @ spin.symbols(self.derivative, lmax) ** 2)

    def response(self, lmax: int) -> Spectrum:
        """The solver's unknowns over the radial coefficients: the normal matrix is then near 1."""
        total = self.information(lmax).sum(axis=0)
        return np.sqrt(np.where(total > 0, total, 1))

    def quarter_waves(self) -> Array | None:
        """Whether each is a quarter wave ahead along a ring. None if one is a mixture."""
        used = np.array([each.parts.reshape(len(each.parts), -1).any(axis=1) for each in self.functionals])
        eastward = EASTWARD[: used.shape[1]]
        ahead = (used & eastward).any(axis=1)
        return None if (ahead & (used & ~eastward).any(axis=1)).any() else ahead

    def mirror_signs(self, rings: int) -> Array | None:
        """The sign that each takes when north and south change places. None if one has none."""
        parts = np.array([each.parts_at(rings) for each in self.functionals])
        turned = parts[..., ::-1] * MIRRORED[: parts.shape[1], None]
        signs = np.sign(np.sum(parts * turned, axis=(1, 2)))
        return signs if np.allclose(turned, parts * signs[:, None, None], rtol=0, atol=1e-14) else None

    @property
    def see_every_order(self) -> bool:
        """Whether they determine the field without damping: the radial part, or both parts of a spin."""
        squares = np.array(
            [np.abs(each.parts.reshape(len(each.parts), -1)).min(axis=1) for each in self.functionals]
        )
        weights = squares * np.sqrt(self.precision / self.precision.max())[:, None]
        seen = weights.max(axis=0) > 0.1
        return bool(weights[:, 0].max() > 0.6 or seen[1:3].all() or (len(seen) > 3 and seen[3:].all()))


def parts_together(surveys: Sequence[Survey]) -> list[Part[list[Survey]]]:
    """Each part of a track with all of its components."""
    return [
        Part([each.source for each in parts], partial(_read_all, [each.read for each in parts]))
        for parts in zip(*(survey.parts for survey in surveys), strict=True)
    ]


def _read_all(readers: list[Any], sources: list[Any]) -> list[Survey]:
    return [read(source) for read, source in zip(readers, sources, strict=True)]
