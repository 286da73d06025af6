"""The values of α and λ that a rule chooses among."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from shreg.arrays import Array, Spectrum
from shreg.errors import InputError, warn

RATIO = 1.25
"""Between rungs, as in the paper."""


def scaled_to_data(log_damping: Spectrum, log_penalty: Spectrum, rungs: int) -> Array:
    """Zero, and `rungs` values on either side of the one that suits the last well-resolved degree.

    `log_penalty` is the damping that a parameter of 1 gives: 1/a² for α, and β² for λ.
    """
    resolved = np.flatnonzero(log_damping[2:] <= 0) + 2
    degree = resolved.max(initial=2)
    centre = np.clip(log_damping[degree] - log_penalty[degree], -650, 650)
    return np.concatenate([[0], np.exp(centre) * RATIO ** np.arange(-rungs, rungs + 1)])


def checked(ladder: ArrayLike, name: str) -> Array:
    """A user's ladder, with the zero that precedes its first rung."""
    values = np.asarray(ladder, float)
    usable = values.ndim == 1 and np.isfinite(values).all() and (values > 0).sum() >= 2
    if not usable or values[0] < 0 or (np.diff(values) <= 0).any():
        raise InputError(f"{name} must be two or more positive numbers in increasing order, not {ladder!r}.")
    return values if values[0] == 0 else np.concatenate([[0], values])


def warn_at_ends(name: str, value: float, ladder: Array, rule: str) -> None:
    """A choice on the first or the last rung may only be the nearest to a minimum beyond it."""
    if len(ladder) > 1 and value in (ladder[1], ladder[-1]):
        end = "lower" if value == ladder[1] else "upper"
        warn(
            f"{rule} chose {name} = {value:.3g}, at the {end} end of its ladder, so its best value may lie "
            f"beyond. Compare with the default rule, hold it with --{name}, or give {name}_ladder in Python."
        )
