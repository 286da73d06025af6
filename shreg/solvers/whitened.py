"""The normal equations of a series whose noise is known, scaled for the iterative back end."""

import numpy as np

from shreg.solvers.blocks import sum_orders
from shreg.solvers.iterative import IterativeEquations, blocks_hold
from shreg.solvers.normal_matrix import StoredSystem
from shreg.solvers.series import Noises, Series
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.coefficients import modes


def whitened_equations(
    series: Series,
    noises: Noises,
    cuts: Array,
    system: StoredSystem,
    right: Coefficients,
    blockwise: Coefficients,
    count: int,
) -> IterativeEquations:
    """With unknowns that bring the normal matrix near the identity, and a white noise in the first's unit."""
    lmax, variance = series.lmax, float(noises[min(noises)].taps[0] ** -2)
    diagonal = np.zeros((lmax + 1, lmax + 1))
    for block in system.blocks:
        diagonal[block.order, block.degrees] = np.diag(block.normal)
    unit = variance / count
    response = np.sqrt(unit * np.maximum(sum_orders(diagonal) / modes(lmax), 1e-20 * diagonal.max()))
    for block in system.blocks:
        block.normal[:] *= unit / np.outer(response[block.degrees], response[block.degrees])
    system.mean_weight = 1 / count

    def normal(unknowns: Coefficients) -> Coefficients:
        own = response[: len(unknowns)]
        return series.right(noises, cuts, unknowns / own) * (unit / own)

    def drawn(random: np.random.Generator) -> Coefficients:
        return series.drawn(noises, cuts, random) * (np.sqrt(unit / count) / response)

    dense = blocks_hold(normal, system)
    return IterativeEquations(
        name="series",
        normal=normal,
        system=system,
        right=right * (unit / response),
        noise=system.drawn if dense else drawn,
        radius=series.radius,
        log_height_factor=np.log(response),
        points=count,
        mean_weight=1 / count,
        variance=variance,
        patchy=not dense,
        blockwise=(system, blockwise * (unit / response)) if dense else None,
    )
