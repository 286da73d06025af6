"""How strong each planet's static field is known to be, by degree."""

from dataclasses import dataclass

import numpy as np

from shreg.sphere.arrays import Array, Spectrum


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
