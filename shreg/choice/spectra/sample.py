"""The data's spectrum as a regression sample: log power by degree, with its scatter and its jumps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import digamma, polygamma

from shreg.solvers.equations import FIRST, DataSpectrum
from shreg.sphere.arrays import Array, Spectrum

ROUNDING = 1e-15
"""The transforms' own error in a coefficient, over the RMS of the data."""
MOST_EDGES = 3
"""The ends of a model, of its noise and of a reference. Each doubles the hypotheses."""
FEWEST_DEGREES = 8
"""Before a cliff that ends a model. One that comes sooner is a remnant of some normal field."""
CLIFF = -4.0
"""A fall in log power that only the end of a model makes."""


@dataclass(frozen=True, order=True)
class Edge:
    """A jump in log power between `degree` and the next."""

    degree: int
    jump: float


@dataclass(frozen=True)
class Sample:
    """Arrays by degree from 0."""

    log_power: Spectrum
    """Freed of the bias that the log of a mean square has."""
    variance: Spectrum
    """Of `log_power`."""
    usable: Spectrum
    """False at lone spikes and holes, and on the way down a cliff."""
    floor: float
    edges: tuple[Edge, ...]

    @property
    def lmax(self) -> int:
        return len(self.log_power) - 1

    @property
    def band(self) -> int:
        """The last degree before the first cliff."""
        return min((edge.degree for edge in self.edges if edge.jump < CLIFF), default=self.lmax)

    @property
    def ends_at_cliff(self) -> bool:
        """Whether the data are a model that ends at `band`, and never come back."""
        returns = any(edge.degree > self.band and edge.jump > -CLIFF for edge in self.edges)
        return FEWEST_DEGREES <= self.band < self.lmax and not returns

    def tail(self) -> Spectrum:
        """The smooth log power beyond `band`, with that at the foot of the cliff on the way down it."""
        power, usable = self.log_power[self.band + 1 :], self.usable[self.band + 1 :]
        foot = int(np.argmax(usable)) if usable.any() else len(power) - 1
        return np.pad(_running_median(power[foot:], 5), (foot, 0), "edge")

    def up_to(self, lmax: int) -> Sample:
        kept, edges = slice(lmax + 1), tuple(edge for edge in self.edges if edge.degree < lmax)
        return Sample(self.log_power[kept], self.variance[kept], self.usable[kept], self.floor, edges)

    @classmethod
    def of(cls, data: DataSpectrum) -> Sample:
        floor = max(ROUNDING**2 * np.sum(data.power * data.modes / data.gain), data.floor, 1e-290)
        half = data.modes / 2
        log_power = np.log(data.power + floor) + (0 if data.is_fitted else np.log(half) - digamma(half))
        # A planet's lowest degrees scatter about any law by more than chance.
        chance = polygamma(1, half) + (1.5 / np.maximum(np.arange(len(half)), 1)) ** 2
        variance = chance * _overdispersion(log_power, chance)
        smooth = log_power.copy()
        smooth[FIRST:] = _running_median(log_power[FIRST:], 5)
        usable = np.abs(log_power - smooth) < 6 * np.sqrt(variance) + 0.5
        usable[:FIRST] = False
        edges, falling = _find_edges(smooth, variance)
        sample = cls(log_power, variance, usable & ~falling, floor, edges)
        # What lies beyond a cliff is mostly rounding, whose shape must not bend the fit before it.
        variance[sample.band + 1 :] += 0.3**2
        return sample


def _running_median(values: Array, width: int, mode: str = "edge") -> Array:
    padded = np.pad(values, width // 2, mode)  # type: ignore[call-overload]
    return np.median(sliding_window_view(padded, width), axis=1)


def _overdispersion(log_power: Spectrum, chance: Spectrum) -> Spectrum:
    """How much more than by chance the power scatters: a field that is rough in places has fewer modes."""
    if len(log_power) < 12:
        return np.ones_like(chance)
    squares = np.diff(log_power[FIRST:], 2) ** 2 / (6 * chance[FIRST + 1 : -1])
    typical = np.maximum(_running_median(squares, 41, "reflect") / 0.455, 1)  # the median of χ² on 1 degree
    clipped = np.pad(np.minimum(squares, 7 * typical), 20, "reflect")
    return np.pad(np.maximum(sliding_window_view(clipped, 41).mean(axis=1), 1), (FIRST + 1, 1), "edge")


def _find_edges(smooth: Spectrum, variance: Spectrum) -> tuple[tuple[Edge, ...], Spectrum]:
    """The largest jumps, and the degrees that lie part of the way through one."""
    partway = np.zeros(len(smooth), bool)
    if len(smooth) < FIRST + 4:
        return (), partway
    steps = np.diff(smooth[FIRST:])
    steps -= _running_median(steps, 31, "reflect")
    sudden = np.abs(steps) > np.maximum(5 * np.sqrt(variance[FIRST:-1] + variance[FIRST + 1 :]), 0.4)
    bounds = np.flatnonzero(np.diff(sudden, prepend=False, append=False)).reshape(-1, 2)
    runs = sorted(bounds, key=lambda run: -abs(steps[run[0] : run[1]].sum()))[:MOST_EDGES]
    edges = []
    for start, stop in runs:
        edges.append(Edge(int(FIRST + start), float(steps[start:stop].sum())))
        partway[FIRST + start + 1 : FIRST + stop] = True
    return tuple(sorted(edges)), partway
