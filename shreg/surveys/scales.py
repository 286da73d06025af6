"""The scale of an instrument. An error in it multiplies the whole field, a million times what is sought.

The mass is known, so its signal along the orbit tells the scale. Only where that shows an error
is the known flattening asked too, since a field with another flattening is no fault of the instrument.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import linalg

from shreg.sphere.arrays import Array
from shreg.surveys.normal_field import zonal_values
from shreg.surveys.survey import Survey

BEYOND_CHANCE = 36
"""What a scale must take from the weighted sum of squares: six standard errors."""
TOGETHER = 30
"""The same for one scale that all channels share, which is the likelier fault."""
WIDEST = 0.02
"""The standard deviation of a scale, and of the flattening's, before the data are seen."""
FLATTENING = 1e-5
"""The relative error of a normal field's flattening. The permanent tide is this much of the Earth's."""
LEAST = 3e-5
"""A smaller error is left: other forces, which also act once a revolution, may mimic it."""
PIECES = 6
"""Into which an arc is cut, to see how its estimates of the scale scatter."""


def normal_signals(survey: Survey) -> list[Array]:
    """The normal field that was removed, and its flattening alone. None unless the data held the mass."""
    if not survey.removed or not (normal := survey.removed[0]).cilm[0, 0, 0]:
        return []
    full, mass = (
        zonal_values(each, survey.functional, survey.sampling) for each in (normal, normal.to_degree(0))
    )
    return [full, full - mass]


def calibrated(error: float, survey: Survey) -> Survey:
    """As it would be without this relative error of scale."""
    if not error:
        return survey
    removed = normal_signals(survey)[0] + sum(
        survey.functional.of(each, survey.sampling) for each in survey.removed[1:]
    )
    return replace(survey, values=(survey.values - error * removed) / (1 + error))


def products_of(white: Array) -> Array:
    """[piece, 3, 3], of the whitened `normal_signals` and residuals."""
    return np.array([each @ each.T for each in np.array_split(white, PIECES, axis=1)])


def fit_scales(products: list[Array], applied: Array, flattening: float) -> tuple[Array, float]:
    """Each channel's error of scale, 0 within chance; and the squares that it gains over the `applied` ones.

    `products` has each channel's pieces. The fitted field has changed the `flattening` by this share.
    """
    count, sums = len(products), np.array([each.sum(axis=0) / _dispersion(each) for each in products])
    # The unknowns are the errors of scale, and then the relative change of the flattening.
    normal = np.diag(np.append(sums[:, 0, 0], sums[:, 1, 1].sum()))
    normal[-1, :-1] = normal[:-1, -1] = sums[:, 0, 1]
    right = np.append(sums[:, 0, 2], sums[:, 1, 2].sum()) + normal @ np.append(applied, flattening)

    def fit(patterns: Sequence[Array], spread: float) -> tuple[Array, float]:
        design = linalg.block_diag(np.reshape(patterns, (-1, count)) * WIDEST, spread)
        found = np.linalg.lstsq(design @ normal @ design.T + np.eye(len(design)), design @ right)[0] @ design
        return found, float(found @ right)

    def merit(patterns: Sequence[Array]) -> float:
        return fit(patterns, WIDEST)[1] - sum(TOGETHER if each.all() else BEYOND_CHANCE for each in patterns)

    options = [np.ones(count), *np.eye(count)]
    subsets = (each for size in range(count + 1) for each in combinations(options, size))
    chosen = max(subsets, key=merit)
    (free, most), (known, gain) = fit(chosen, WIDEST), fit(chosen, FLATTENING)
    errors = (known if most - gain < BEYOND_CHANCE else free)[:-1]
    errors[np.abs(errors) < LEAST] = 0
    return errors, float((errors - applied) ** 2 @ sums[:, 0, 0])


def _dispersion(products: Array) -> float:
    """How much more the pieces scatter than their weights say, since lines are sharper than the model's."""
    products = products[products[:, 0, 0] > 0]
    if len(products) < 2:
        return 1.0
    inverses, total = np.linalg.pinv(products[:, :2, :2], 1e-12), products.sum(axis=0)
    misfit = products[:, :2, 2] - products[:, :2, :2] @ np.linalg.pinv(total[:2, :2], 1e-12) @ total[:2, 2]
    return max(float(np.einsum("pi,pij,pj", misfit, inverses, misfit)) / (2 * len(products) - 2), 1.0)
