"""A gravity model, and how strong each planet's static field is known to be."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from shreg.sphere.arrays import Array, Spectrum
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


@dataclass(frozen=True)
class KaulaLaw:
    """Kaula's rule, that a Stokes coefficient of degree k has an RMS of c / k², with c tabled by degree."""

    constants: dict[int, float]
    spread: float
    """Of the log variance about the table. Beyond its last degree that grows by 1 for each factor of e."""

    def log_variance(self, lmax: int) -> Spectrum:
        place = np.log(np.maximum(np.arange(lmax + 1), 1))
        table = np.log(list(self.constants.items())).T
        return 2 * np.interp(place, *table) - 4 * place

    def log_spread(self, log_degree: Array) -> Array:
        return self.spread + np.maximum(log_degree - np.log(max(self.constants)), 0)


def _in_ppm(constants: dict[int, float], spread: float) -> KaulaLaw:
    return KaulaLaw({degree: 1e-6 * each for degree, each in constants.items()}, spread)


LAWS = {
    # Geometric means over ±15% of the degree, of EGM96 (which GOCE TIM R6 confirms to 3%), GMM-3 and LP165P.
    "earth": _in_ppm(
        {6: 9, 8: 8.5, 14: 6.2, 23: 6.2, 45: 8.7, 64: 10.3, 100: 12.4, 150: 13, 250: 10.3}, 0.12
    ),
    "mars": _in_ppm({3: 250, 6: 67, 8: 71, 16: 127, 23: 157, 32: 147, 45: 118, 64: 94, 80: 84}, 0.2),
    # Its far side was not tracked, so later models differ more.
    "moon": _in_ppm({4: 109, 6: 121, 12: 213, 23: 263, 45: 279, 64: 269, 100: 239}, 0.35),
}
