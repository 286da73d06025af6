"""Whether numbers can be 4π-normalised Stokes coefficients, whatever their header calls them."""

import numpy as np

from shreg.errors import InputError
from shreg.io.models.stokes import log_normalising
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import body_of_mass
from shreg.sphere.models import Model

J2 = {"earth": 1.08263e-3, "moon": 2.0323e-4, "mars": 1.9560e-3, "venus": 4.41e-6, "mercury": 5.03e-5}
SAME_J2 = 0.005
"""Published models of one body, with their different radii, agree better than this."""
LARGEST = 1.5
"""Masses inside the reference sphere give no coefficient above C₀₀, which is near 1."""
TESTED_DEGREE = 20
"""Above it, tables with a fixed number of decimals have rounded unnormalised sectorials to nothing."""
_REMEDY = "Give 4π-normalised coefficients, or a .gfc file whose 'norm' is true."


def require_stokes(model: Model, name: str) -> None:
    """Refuse coefficients in another normalisation, or of another quantity."""
    cilm = model.cilm
    if np.isclose(cilm[0, 0, 0], np.sqrt(4 * np.pi)):
        raise InputError(f"{name}: C00 is √4π, which is orthonormal. Give 4π-normalised coefficients.")
    if model.lmax >= 2 and (body := body_of_mass(model.gm)):
        c20 = cilm[0, 2, 0]
        for factor, kind in (
            (1, "unnormalised, or Schmidt's"),
            (np.sqrt(4 * np.pi / 5), "orthonormal"),
            (1 / 5, "normalised twice"),
        ):
            if abs(abs(c20) / (factor * J2[body]) - 1) < SAME_J2:
                raise InputError(f"{name}: C20 is {c20:.5g}, which is {kind}. {_REMEDY}")
    if max(cilm.max(), -cilm.min()) > LARGEST:
        where = np.unravel_index(abs(cilm).argmax(), cilm.shape)
        raise InputError(
            f"{name}: {'CS'[where[0]]} of degree {where[1]} and order {where[2]} is {cilm[where]:.5g}, but "
            "no Stokes coefficient exceeds 1. Give 4π-normalised coefficients of gravity, without a unit "
            "or a scale."
        )
    if _fall_as_unnormalised(cilm[:, : TESTED_DEGREE + 1, : TESTED_DEGREE + 1]):
        raise InputError(f"{name}: its coefficients fall with the order as unnormalised ones do. {_REMEDY}")


def _fall_as_unnormalised(cilm: Array) -> bool:
    """A planet's normalised coefficients are of one size within a degree; unnormalised ones follow the norm.

    So the slope of their logarithm against the norm's is 0 or 1. Zonal terms are left out, since
    rotation sets them apart.
    """
    size = np.hypot(*cilm)
    slopes, weights = [], []
    for degree in range(3, len(size)):
        order = 1 + np.flatnonzero(size[degree, 1 : degree + 1])
        if len(order) >= 3:
            norm = -log_normalising(degree, order)
            norm -= norm.mean()
            weights.append(norm @ norm)
            slopes.append(norm @ np.log(size[degree, order]) / weights[-1])
    # The logarithm of a random amplitude scatters by 0.64, so a slope's error is 0.64 / √weight.
    if sum(weights) < (5 * 0.64) ** 2:  # 0 and 1 are not yet five errors apart
        return False
    misfit = (np.array(slopes) - 1) * np.sqrt(weights) / 0.64
    # A single mass near a pole falls with the order too, but not at this rate in every degree.
    return bool(np.average(slopes, weights=weights) > 0.7 and np.mean(misfit**2) < 4)
