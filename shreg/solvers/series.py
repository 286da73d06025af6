"""The normal equations of a series with correlated noise: a pass over its arcs for each product."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import scipy.fft
from scipy.linalg import lapack

from shreg.errors import InputError
from shreg.running.cluster import Part, active_client, map_parts, sum_parts
from shreg.running.threads import in_threads
from shreg.solvers.blocks import order_shares
from shreg.solvers.channels import parts_together
from shreg.solvers.normal_matrix import StoredSystem, designs, normal_of
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import resize
from shreg.surveys.arcs import MARGIN, Stretch, as_arc, jumps, period_of, stretches
from shreg.surveys.correlated import CorrelatedNoise, periodogram
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey

Key: TypeAlias = tuple[int, float]
"""A channel, and a step in seconds."""
Noises: TypeAlias = Mapping[Key, CorrelatedNoise]
RAW = 8
"""How much larger a jump must be in the raw values, since the field has steps over mountains."""
TOLERANCE = 3e-4
"""Of the powers of the radius at the last degree, where the signal is about the noise."""
KEPT = 650_000
"""Points of the thinned arcs that stay in memory between passes, in 0.4 GB. The rest are read again."""
SIDEBANDS = 4
"""Cycles per revolution by which the orbit's radius and the attitude spread the field's frequencies."""
MEMORY = 1.25
"""Of an autoregression, in revolutions, at whose frequency and its multiples the noise has lines."""
LONGEST_MEMORY = 1000
"""Samples of an autoregression, whose cost goes as their cube."""
PIECES = 8
"""A periodogram's length, in memories of the autoregression. A shorter one would blur its lines."""


class ArcSums(dict[Any, Any]):
    """Sums by key, over the arcs."""

    def __add__(self, other: ArcSums) -> ArcSums:
        return ArcSums(self | {key: self[key] + each if key in self else each for key, each in other.items()})


@dataclass(eq=False)
class Arc:
    """The channels of one part."""

    surveys: list[Survey]
    radius: float
    lmax: int
    _latest: tuple[Array, dict[Key, list[Stretch]]] | None = None

    @property
    def time(self) -> Array:
        points = self.surveys[0].sampling
        assert isinstance(points, Points) and points.time is not None
        return points.time

    @cached_property
    def operator(self) -> Operator:
        return Operator(
            [each.functional for each in self.surveys],
            self.surveys[0].sampling,
            self.radius,
            self.lmax,
            TOLERANCE,
        )

    @property
    def values(self) -> Array:
        return np.array([each.values for each in self.surveys])

    def stretches(self, cuts: Array) -> dict[Key, list[Stretch]]:
        """`cuts` lists the channel and the time of each jump."""
        if self._latest and np.array_equal(self._latest[0], cuts):
            return self._latest[1]
        found: dict[Key, list[Stretch]] = {}
        self._latest = cuts, found
        for number, survey in enumerate(self.surveys):
            own = np.isin(self.time, cuts[cuts[:, 0] == number, 1])
            for each in stretches(self.time, np.flatnonzero(np.isfinite(survey.values)), own):
                found.setdefault((number, each.step), []).append(each)
        return found


class Series:
    """Unknowns are the radial coefficients on the sphere of `radius`."""

    def __init__(self, surveys: Sequence[Survey], lmax: int) -> None:
        self.lmax, self.radius = lmax, float(np.sqrt(np.prod(surveys[0].radii)))
        parts = parts_together(surveys)
        first = parts[0]()
        assert isinstance(first[0].sampling, Points)
        self.period = period_of(first[0].sampling)
        make = partial(_arc, self.period / (lmax + SIDEBANDS) / 2 / MARGIN, self.radius, lmax)
        self.arcs, room = (
            [part.then(make) for part in parts],
            0 if active_client() and len(parts) > 1 else KEPT,
        )
        for number, part in enumerate(self.arcs):
            if room <= 0:
                break
            arc = part() if number else make(first)
            if (room := room - len(arc.time)) >= 0:
                self.arcs[number] = Part(arc, _itself)

    def memory(self, step: float, count: float) -> int:
        """The order of an autoregression."""
        return int(min(MEMORY * self.period / step, LONGEST_MEMORY, count / 20))

    def windows(self, count: int) -> list[list[Survey]]:
        """Runs of three revolutions or the longest that there are, spread evenly over the series."""
        chosen = np.unique(np.linspace(0, len(self.arcs) - 1, count).round().astype(int))
        job = partial(_windows, self.period, -(-count // len(chosen)))
        return [each for found in map_parts(job, [self.arcs[each] for each in chosen], "") for each in found]

    def spectra(self, field: Coefficients | None) -> tuple[dict[Key, tuple[Array, int]], Array]:
        """The power of the residuals' differences, and their count; then each jump's channel and time."""
        found = self._sum(partial(_spectra, field, self.period), "Learning the noise")
        cuts = np.array(found.pop("cuts", [])).reshape(-1, 2)
        if not found:
            raise InputError(
                "The times have no run of equal steps, so the noise cannot be learned as a spectrum. "
                "Give --noise to take it as independent, or drop the time."
            )
        return {key: (each[:-2] / each[-2], int(each[-1])) for key, each in found.items()}, cuts

    def right(self, noises: Noises, cuts: Array, field: Coefficients | None = None) -> Coefficients:
        """AᵀN⁻¹y, or AᵀN⁻¹A times a field."""
        found = self._sum(partial(_weighted, noises, cuts, field), "Passing over the arcs")["right"]
        return resize(found, self.lmax if field is None else len(field) - 1)

    def drawn(self, noises: Noises, cuts: Array, random: np.random.Generator) -> Coefficients:
        """AᵀN⁻¹ times a draw of the noise."""
        job = partial(_drawn, noises, cuts, int(random.integers(2**32)))
        return resize(self._sum(job, "Passing over the arcs")["right"], self.lmax)

    def _sum(self, job: Callable[[Arc], ArcSums], doing: str) -> ArcSums:
        return ArcSums(sum_parts(job, self.arcs, doing))


def _arc(longest_step: float, radius: float, lmax: int, surveys: list[Survey]) -> Arc:
    return Arc(as_arc(surveys, longest_step), radius, lmax)


def _itself(arc: Arc) -> Arc:
    return arc


def _windows(period: float, count: int, arc: Arc) -> list[list[Survey]]:
    runs = stretches(arc.time, np.arange(len(arc.time)))
    if not runs:
        return []
    lengths = np.array([len(each.rows) for each in runs])
    wanted = np.array(
        [
            min(round(MEMORY * period / each.step), LONGEST_MEMORY) + round(2 * period / each.step) + 1
            for each in runs
        ]
    )
    usable = np.cumsum(lengths * (lengths / wanted >= min((lengths / wanted).max() / 2, 1)))
    found = []
    for place in (np.arange(count) + 0.5) / count * usable[-1]:
        number = int(np.searchsorted(usable, place))
        start = int(
            np.clip(place - usable[number] + lengths[number], 0, max(lengths[number] - wanted[number], 0))
        )
        rows = runs[number].rows[start : start + wanted[number]]
        found.append([replace(each.subset(rows), values=np.zeros(len(rows))) for each in arc.surveys])
    return found


def _spectra(field: Coefficients | None, period: float, arc: Arc) -> ArcSums:
    if not len(arc.time):
        return ArcSums()
    residual = arc.values if field is None else arc.values - arc.operator(field)
    cuts = [
        (key[0], time)
        for key, own in arc.stretches(np.zeros((0, 2))).items()
        for time in arc.time[jumps(residual[key[0]], own, RAW if field is None else 1)]
    ]
    sums = ArcSums(cuts=cuts)
    for key, own in arc.stretches(np.array(cuts).reshape(-1, 2)).items():
        length = 2 * (PIECES * min(round(MEMORY * period / key[1]), LONGEST_MEMORY) // 2 + 4)
        sums[key] = np.append(
            periodogram(residual[key[0]], own, length), sum(len(each.rows) - 2 for each in own)
        )
    return sums


def _weighted(noises: Noises, cuts: Array, field: Coefficients | None, arc: Arc) -> ArcSums:
    if not len(arc.time):
        return ArcSums()
    values = arc.values if field is None else arc.operator(field)
    weighted = np.zeros_like(values)
    for key, own in arc.stretches(cuts).items():
        for stretch in own if key in noises else ():
            weighted[key[0], stretch.rows] = noises[key].weighted(values[key[0], stretch.rows], stretch)
    return ArcSums(right=arc.operator.adjoint(weighted))


def _drawn(noises: Noises, cuts: Array, seed: int, arc: Arc) -> ArcSums:
    if not len(arc.time):
        return ArcSums()
    random, weighted = np.random.default_rng([seed, int(arc.time[0]) % 2**32]), np.zeros_like(arc.values)
    for key, own in arc.stretches(cuts).items():
        for stretch in own if key in noises else ():
            weighted[key[0], stretch.rows] = noises[key].drawn(random, stretch)
    return ArcSums(right=arc.operator.adjoint(weighted))


class Revolutions:
    """A few revolutions, whose whitened design stands for the whole series."""

    def __init__(
        self, series: Series, windows: list[list[Survey]], noises: Noises, counts: dict[Key, int]
    ) -> None:
        self.series, self.noises = series, noises
        self.windows = []
        sizes: dict[Key, int] = {}
        for window in windows:
            points = window[0].sampling
            assert isinstance(points, Points) and points.time is not None
            step = max(stretches(points.time, np.arange(len(points.time))), key=lambda each: each.size).step
            keys = [key for number in range(len(window)) if (key := (number, step)) in noises]
            if keys and not any(
                noises[key].order for key in keys
            ):  # whole revolutions, with no memory to fill
                window = [
                    each.subset(np.arange(min(round(2 * series.period / step) + 1, len(points.time))))
                    for each in window
                ]
            self.windows.append((window, keys))
            for key in keys:
                sizes[key] = sizes.get(key, 0) + len(self._whitened(key, window[0].values))
        # A rate that no window has is stood for by the others.
        self.scales = {key: counts.get(key, 0) / size for key, size in sizes.items()}
        unsampled = sum(counts.values()) / max(sum(counts.get(key, 0) for key in sizes), 1)
        self.scales = {key: each * unsampled for key, each in self.scales.items()}

    def normals(self, orders: Array) -> list[Array]:
        totals = [np.zeros((self.series.lmax + 1 - order,) * 2) for order in orders]
        for window, keys in self.windows:
            for total, design in zip(
                totals, designs(window, self.series.radius, orders, self.series.lmax), strict=True
            ):
                for key in keys:
                    total += self.scales[key] * normal_of(self._whitened(key, design[:, key[0]]))
        return totals

    def absorbed(self, system: StoredSystem, damping: Spectrum) -> dict[Key, tuple[Array, Array]]:
        """The share of the noise that the field takes, against the frequency over the Nyquist frequency."""
        lmax = self.series.lmax
        orders = np.unique(np.round(lmax * np.linspace(0, 1, 12) ** 1.5).astype(int))
        shares, places = order_shares(orders), np.linspace(0, 1, 65)

        def of_order(order: int) -> dict[Key, Array]:
            block = system.blocks[order]
            found: dict[Key, list[Array]] = {}
            whitener = lapack.dtrtri(block.factor(damping), lower=True)[0].T
            for window, keys in self.windows:
                design = next(designs(window, self.series.radius, np.array([order]), lmax))
                for key in keys:
                    rows = self._whitened(key, design[:, key[0]])
                    rows = (rows.reshape(-1, len(whitener)) @ whitener).astype(np.float32).reshape(rows.shape)
                    power = np.sum(np.abs(scipy.fft.rfft(rows, axis=0)) ** 2, axis=(1, 2)) / len(rows)
                    bins = np.round(np.linspace(0, len(places) - 1, len(power))).astype(int)
                    number = np.bincount(bins, minlength=len(places))
                    mean = np.interp(
                        places,
                        places[number > 0],
                        np.bincount(bins, power, len(places))[number > 0] / number[number > 0],
                    )
                    found.setdefault(key, []).append(mean)
            return {key: shares[order] * block.copies * np.mean(each, axis=0) for key, each in found.items()}

        parts = in_threads(of_order, orders)
        return {key: (places, np.sum([each[key] for each in parts], axis=0)) for key in parts[0]}

    def _whitened(self, key: Key, design: Array) -> Array:
        """Without the start of the window, if that is long: it would count for too much."""
        noise = self.noises[key]
        whiten = noise.whitened if len(design) <= 2 * noise.order else noise.settled
        return whiten(np.diff(design, axis=0))
