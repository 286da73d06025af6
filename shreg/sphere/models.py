"""A gravity model."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from shreg.sphere.arrays import Array
from shreg.sphere.coefficients import resize

TIDE_SYSTEMS = ("tide_free", "zero_tide", "mean_tide")
"""As ICGEM spells them."""


def tide_system_in(text: object) -> str:
    """The one that the text starts with, in any usual spelling; empty if it names none."""
    letters = re.sub("[^a-z]", "", str(text).lower())
    return next((each for each in TIDE_SYSTEMS if letters.startswith(each.replace("_", ""))), "")


@dataclass(frozen=True)
class Model:
    """Stokes coefficients: 4π-normalised, no Condon–Shortley phase, [cosine or sine, degree, order]."""

    cilm: Array
    gm: float
    radius: float
    sigma: Array | None = None
    name: str = ""
    tide_system: str = ""
    """One of `TIDE_SYSTEMS`, or empty if none is stated."""
    header: str = ""
    """The text above a file's rows, which may tell its dates and how it was made."""

    @property
    def lmax(self) -> int:
        return int(self.cilm.shape[1]) - 1

    def to_degree(self, lmax: int) -> Model:
        """Cut at a degree, or padded to it with zeros."""
        sigma = None if self.sigma is None else resize(self.sigma, lmax)
        return replace(self, cilm=resize(self.cilm, lmax), sigma=sigma)

    def rescaled(self, gm: float, radius: float) -> Model:
        """The same potential with other constants."""
        scale = (self.gm / gm * (self.radius / radius) ** np.arange(self.lmax + 1))[:, None]
        sigma = None if self.sigma is None else self.sigma * scale
        return replace(self, cilm=self.cilm * scale, sigma=sigma, gm=gm, radius=radius)

    def plus(self, other: Model, times: float = 1.0) -> Model:
        """This potential plus a multiple of another, with these constants and the higher degree."""
        total = self.to_degree(max(self.lmax, other.lmax))
        cilm, size = total.cilm.copy(order="K"), other.lmax + 1
        cilm[:, :size, :size] += times * other.rescaled(self.gm, self.radius).cilm
        return replace(total, cilm=cilm)
