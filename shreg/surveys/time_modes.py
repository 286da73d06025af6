"""A series of months as modes in time: the mean, the trend, the seasons, slow change, and the remainders."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shreg.sphere.arrays import Array

TREND_SPAN, SEASON_SPAN, SLOW_SPAN = 1.9, 0.75, 2.9
"""Years from the first month to the last, below which there is no trend, season or slow change."""
SHORTEST_PERIOD, LONG_PERIOD = 14 / 12, 4.0
"""Years. Slow change ends short of the annual wave, and is far stronger above the second period."""
MONTHS_A_MODE = 3
"""With fewer, the remainders would say too little of the noise."""
DISTINCT = 0.3
"""The least part of a wave that earlier modes must leave. The rest of it lies in gaps between the months."""


@dataclass(frozen=True, eq=False)
class TimeModes:
    """Orthonormal under the months' weights, so that their noises are alike and independent."""

    shapes: Array
    """[month, mode]."""
    groups: Array
    """The name of each mode's group, whose members share their variances."""
    weights: Array
    """Of the months, with a mean of 1."""

    @classmethod
    def of(cls, years: Array, weights: Array) -> TimeModes:
        """A single month has none."""
        weights, shapes, groups = weights / weights.mean(), np.zeros((len(years), 0)), []
        for group, wave in _waves(years):
            own = wave - shapes @ (shapes.T @ (weights * wave))
            size = np.sqrt(weights @ own**2)
            if size > DISTINCT * np.sqrt(weights @ wave**2):
                shapes = np.column_stack([shapes, own / size])
                groups.append(group)
        return cls(shapes, np.array(groups, str), weights)

    @property
    def projection(self) -> Array:
        """[mode, month]: from the months to the modes."""
        return self.shapes.T * self.weights

    @cached_property
    def remainder(self) -> Array:
        """[month, month]: to what the modes leave of each, over its `sizes`."""
        return self._left / self.sizes[:, None]

    @cached_property
    def sizes(self) -> Array:
        """The RMS that a signal of variance 1, independent between months, has in each remainder."""
        return np.linalg.norm(self._left, axis=1).clip(1e-6)

    @cached_property
    def _left(self) -> Array:
        return np.eye(len(self.weights)) - self.shapes @ self.projection

    def split(self, data: Array, last: Array) -> tuple[Array, Array]:
        """Months [order, degree, month] that end at these degrees, as their modes and their remainders.

        Modes end at the `usual_degree`. A shorter month has the others' trend and season up to there.
        """
        steady, root = (
            self.shapes[:, ~np.isin(self.groups, ("decadal", "interannual"))],
            np.sqrt(self.weights),
        )
        usual = usual_degree(last)
        above = data * (np.arange(len(data)) > usual)[:, None]
        data = data - above
        for end in np.unique(last[last < usual])[::-1]:
            whole = last > end
            design = steady[:, : max(whole.sum() // MONTHS_A_MODE, 1)]
            fit = design[~whole] @ np.linalg.pinv((root[:, None] * design)[whole]) * root[whole]
            degrees = slice(end + 1, last[whole].min() + 1)
            data[:, degrees, ~whole] = data[:, degrees, whole] @ fit.T
        return data @ self.projection.T, data @ self.remainder.T + above


def usual_degree(last: Array) -> int:
    """The highest that two thirds of the months reach."""
    return int(np.quantile(last, 1 / 3, method="higher"))


def _waves(years: Array) -> list[tuple[str, Array]]:
    span, room = np.ptp(years), len(years) // MONTHS_A_MODE
    waves = [("mean", np.ones(len(years)))] * (len(years) > 1)
    if span >= TREND_SPAN and room > 1:
        waves.append(("trend", years - years.mean()))
    for group, harmonic, shortest in (("annual", 1, SEASON_SPAN), ("semiannual", 2, TREND_SPAN)):
        if span >= shortest and len(waves) + 2 <= room:
            waves += [(group, wave(2 * np.pi * harmonic * years)) for wave in (np.cos, np.sin)]
    for halves in range(2, int(2 * span / SHORTEST_PERIOD) + 1):
        if span >= SLOW_SPAN and len(waves) < room:
            group = "decadal" if 2 * span / halves > LONG_PERIOD else "interannual"
            waves.append((group, np.cos(np.pi * halves * (years - years[0]) / span)))
    return waves
