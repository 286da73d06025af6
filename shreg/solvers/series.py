"""The normal equations of a series with correlated noise: a pass over its arcs for each product."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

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
from shreg.surveys.correlated import CorrelatedNoise, Whitening, periodogram
from shreg.surveys.levels import changes
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Points
from shreg.surveys.scales import normal_signals, products_of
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
IMPUTATIONS = 4
"""Turns of drawing the missing samples and taking the spectrum. Each leaves their share of its error."""
TINY = 1e-60
"""A power that stands in for none, and whose filter single precision still holds."""
MOST_WINDOWS = 64
"""Short stretches that stand for the series. Each costs a table of harmonics for every order."""
FACTORS = 20_000_000
"""Missing samples times the memory, up to which an arc keeps the factors of its gaps: about 60 MB."""
NO_CUTS = np.zeros((0, 3))
"""Cuts list the channel, the first time and the level of stretches."""


class Residuals(NamedTuple):
    """What a field leaves of one channel at one rate."""

    power: Array
    """Of the differences, with each span divided by its variance."""
    spans: Array
    """[span of one level]: the variance over that of the noise model, and the count."""
    starts: Array
    """[stretch]: its first time, its span, the level that it had, and its count."""
    products: Array
    """From which the scale is fitted."""

    @property
    def size(self) -> int:
        return int(self.spans[:, 1].sum())


class Window(NamedTuple):
    """A short run of the series."""

    surveys: list[Survey]
    stretches: dict[Key, Stretch]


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
    _kept: dict[Stretch, Whitening] = field(default_factory=dict)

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
        if self._latest and np.array_equal(self._latest[0], cuts):
            return self._latest[1]
        found: dict[Key, list[Stretch]] = {}
        self._latest, self._kept = (cuts, found), {}
        for number, survey in enumerate(self.surveys):
            levels = dict(cuts[cuts[:, 0] == number, 1:])
            own = np.isin(self.time, list(levels))
            for each in stretches(self.time, np.flatnonzero(np.isfinite(survey.values)), own):
                level = levels.get(self.time[each.rows[0]], 1.0)
                found.setdefault((number, each.step), []).append(replace(each, level=level))
        return found

    def whitenings(self, noises: Noises, cuts: Array) -> Iterator[tuple[int, Whitening]]:
        """Of each stretch, with its channel. Short ones and those with gaps are kept while there is room."""
        room = FACTORS
        for key, own in self.stretches(cuts).items():
            for stretch in own if key in noises else ():
                found = self._kept.get(stretch)
                if found is None or found.noise is not noises[key]:
                    found = Whitening(noises[key], stretch)
                size = (stretch.size - len(stretch.rows)) * found.noise.order
                if 0 < size <= room or stretch.size < found.noise.order:
                    self._kept[stretch], room = found, room - size
                yield key[0], found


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

    def windows(self, count: int) -> list[Window]:
        """Runs of three revolutions, spread evenly over the series; or more of the longest that there are."""
        found = self._windows(count)
        length = sum(max(each.size * each.step for each in own.values()) for _, own in found) / self.period
        if length >= 2 * len(found):
            return found
        # Parts of a revolution each see other latitudes, so it takes many to see them all evenly.
        return self._windows(min(round(6 * count * len(found) / length), MOST_WINDOWS))

    def _windows(self, count: int) -> list[Window]:
        chosen = np.unique(np.linspace(0, len(self.arcs) - 1, count).round().astype(int))
        job = partial(_windows, self.period, -(-count // len(chosen)))
        return [each for found in map_parts(job, [self.arcs[each] for each in chosen], "") for each in found]

    def residuals(self, field: Coefficients | None, noises: Noises, cuts: Array) -> dict[Key, Residuals]:
        """With no field and no noises, those of the raw values."""
        found = self._sum(partial(_residuals, field, noises, cuts, self.period), "Learning the noise")
        if not found:
            raise InputError(
                "The times have no run of equal steps, so the noise cannot be learned as a spectrum. "
                "Give --noise to take it as independent, or drop the time."
            )
        return {key: _joined(each) for key, each in found.items()}

    def right(self, noises: Noises, cuts: Array, field: Coefficients | None = None) -> Coefficients:
        """AᵀN⁻¹y, or AᵀN⁻¹A times a field."""
        field = None if field is None else _massless(field)
        found = self._sum(partial(_weighted, noises, cuts, field), "Passing over the arcs")["right"]
        return _massless(resize(found, self.lmax if field is None else len(field) - 1))

    def drawn(self, noises: Noises, cuts: Array, random: np.random.Generator) -> Coefficients:
        """AᵀN⁻¹ times a draw of the noise."""
        job = partial(_drawn, noises, cuts, int(random.integers(2**32)))
        return _massless(resize(self._sum(job, "Passing over the arcs")["right"], self.lmax))

    def _sum(self, job: Callable[[Arc], ArcSums], doing: str) -> ArcSums:
        return ArcSums(sum_parts(job, self.arcs, doing))


def _massless(field: Coefficients) -> Coefficients:
    """A series cannot tell the mass: the bias hides its mean, and the scale what varies along the orbit."""
    return field * (np.arange(len(field)) > 0)


def memory(period: float, step: float, count: float = np.inf) -> int:
    """The order of an autoregression."""
    return int(min(MEMORY * period / step, LONGEST_MEMORY, count / 20))


def _arc(longest_step: float, radius: float, lmax: int, surveys: list[Survey]) -> Arc:
    return Arc(as_arc(surveys, longest_step), radius, lmax)


def _itself(arc: Arc) -> Arc:
    return arc


def _windows(period: float, count: int, arc: Arc) -> list[Window]:
    runs = stretches(arc.time, np.flatnonzero(np.isfinite(arc.values).any(axis=0)))
    if not runs:
        return []
    sizes = np.array([each.size for each in runs])
    wanted = np.array([memory(period, each.step) + round(2 * period / each.step) + 1 for each in runs])
    usable = np.cumsum(sizes * (sizes / wanted >= min((sizes / wanted).max() / 2, 1)))
    found = []
    for place in (np.arange(count) + 0.5) / count * usable[-1]:
        run = runs[number := int(np.searchsorted(usable, place))]
        start = np.clip(place - usable[number] + run.size, 0, max(run.size - wanted[number], 0))
        inside = (run.slots >= int(start)) & (run.slots < int(start) + wanted[number])
        surveys, slots, own = [each.subset(run.rows[inside]) for each in arc.surveys], run.slots[inside], {}
        for channel, survey in enumerate(surveys):
            rows = np.flatnonzero(np.isfinite(survey.values))
            # A channel that is mostly missing just here is not so everywhere.
            rows = rows if 2 * len(rows) > len(slots) else np.arange(len(slots))
            own[channel, run.step] = Stretch(rows, slots[rows] - slots[rows[0]], run.step)
        found.append(Window(surveys, own))
    return found


def _residuals(field: Coefficients | None, noises: Noises, cuts: Array, period: float, arc: Arc) -> ArcSums:
    if not len(arc.time):
        return ArcSums()
    residual, sums = arc.values if field is None else arc.values - arc.operator(field), ArcSums()
    for key, whole in arc.stretches(NO_CUTS).items():
        values, starts = residual[key[0]], np.zeros(len(arc.time), bool)
        starts[jumps(values, whole, RAW if field is None else 1)] = True
        own, products = _cut(whole, starts), np.zeros((0, 3, 3))
        if not own:
            continue
        # A stretch has had the level of the last cut before it.
        earlier = np.vstack([[key[0], -np.inf, 1], cuts[cuts[:, 0] == key[0]]])
        earlier = earlier[np.argsort(earlier[:, 1])]
        levels = earlier[np.searchsorted(earlier[:, 1], arc.time, "right") - 1, 2]
        spans, variances = [own], [1.0]
        if noise := noises.get(key):
            signals = normal_signals(arc.surveys[key[0]])
            values, squares, products = _whitened(noise, own, values, signals, levels, period)
            rows = np.concatenate([each.rows for each in own])
            firsts = rows[changes(squares[rows], round(period / key[1]))]
            starts[firsts] = True
            own = _cut(whole, starts)
            number = np.searchsorted(firsts, [each.rows[0] for each in own], "right")
            spans = [[own[at] for at in np.flatnonzero(number == each)] for each in np.unique(number)]
            variances = [
                sum(squares[each.rows].sum() for each in span) / _count(span) + TINY for span in spans
            ]
        own = [
            replace(each, level=level) for span, level in zip(spans, variances, strict=True) for each in span
        ]
        table = {row: (arc.time[row], 0, 1.0, 0) for row in np.flatnonzero(starts)}  # those too short to use
        for index, span in enumerate(spans):
            for each in span:
                first, middle = each.rows[[0, len(each.rows) // 2]]
                table[first] = arc.time[first], index, levels[middle], _count([each])
        power = _periodogram(noise, own, values, period)
        sums[key] = [
            Residuals(
                power, np.c_[variances, list(map(_count, spans))], np.array([*table.values()]), products
            )
        ]
    return sums


def _cut(found: list[Stretch], starts: Array) -> list[Stretch]:
    """With a new stretch at each row that is marked."""
    return [
        Stretch(each.rows[start:stop], each.slots[start:stop] - each.slots[start], each.step)
        for each in found
        for start, stop in pairwise([0, *np.flatnonzero(starts[each.rows[1:]]) + 1, len(each.rows)])
        if stop - start >= 3
    ]


def _count(found: list[Stretch]) -> int:
    """Of the values, less the biases and drifts."""
    return sum(len(each.rows) - 2 for each in found)


def _whitened(
    noise: CorrelatedNoise,
    own: list[Stretch],
    values: Array,
    signals: list[Array],
    levels: Array,
    period: float,
) -> tuple[Array, Array, Array]:
    """The residuals, their whitened squares by row, and their products with the normal field's signals.

    What a wrong scale explains is taken out, or it would be learned as noise and hide itself. An arc of a few
    revolutions cannot tell the two apart.
    """
    columns = np.array([*signals, values])
    white = np.hstack([list(map(Whitening(noise, each), columns[:, each.rows])) for each in own])
    # Each step between slots belongs to the row at which it ends, or to the next.
    rows = np.concatenate([each.rows[np.cumsum(np.bincount(each.slots))[:-1]] for each in own])
    products, combination = np.zeros((0, 3, 3)), np.eye(len(columns))[-1]
    if signals:
        products = products_of(white / np.sqrt(levels[rows]))
        if len(rows) * own[0].step > PIECES * MEMORY * period:
            total = products.sum(axis=0)
            combination[:2] = -np.linalg.lstsq(total[:2, :2], total[:2, 2], 1e-12)[0]
    return combination @ columns, np.bincount(rows, (combination @ white) ** 2, len(values)), products


def _periodogram(noise: CorrelatedNoise | None, own: list[Stretch], values: Array, period: float) -> Array:
    """Missing samples are drawn from the noise model, which is refitted in turns if they are many."""
    step, count, random = own[0].step, _count(own), np.random.default_rng(0)
    length = 2 * (PIECES * memory(period, step) // 2 + 4)
    if noise is None:
        return periodogram((np.interp(np.arange(s.size), s.slots, values[s.rows]) for s in own), length)
    many = sum(each.size - len(each.rows) for each in own) > 0.02 * count
    for _ in range(IMPUTATIONS if many else 1):
        total = periodogram((Whitening(noise, s).completed(values[s.rows], random) for s in own), length)
        noise = CorrelatedNoise(total[:-1] / total[-1] + TINY, memory(period, step, count))
    return total


def _joined(arcs: list[Residuals]) -> Residuals:
    """Each arc's power is still the sum that `periodogram` gives."""
    powers, spans, starts, products = zip(*arcs, strict=True)
    total, before = np.sum(powers, axis=0), np.cumsum([0, *map(len, spans)])
    starts = tuple(each + np.array([0, count, 0, 0]) for each, count in zip(starts, before, strict=False))
    return Residuals(total[:-1] / total[-1], np.vstack(spans), np.vstack(starts), np.vstack(products))


def _weighted(noises: Noises, cuts: Array, field: Coefficients | None, arc: Arc) -> ArcSums:
    if not len(arc.time):
        return ArcSums()
    values = arc.values if field is None else arc.operator(field)
    return _adjoint(
        noises, cuts, arc, lambda each, channel: each.weighted(values[channel, each.stretch.rows])
    )


def _drawn(noises: Noises, cuts: Array, seed: int, arc: Arc) -> ArcSums:
    if not len(arc.time):
        return ArcSums()
    random = np.random.default_rng([seed, int(arc.time[0]) % 2**32])
    return _adjoint(noises, cuts, arc, lambda each, _: each.drawn(random))


def _adjoint(noises: Noises, cuts: Array, arc: Arc, weigh: Callable[[Whitening, int], Array]) -> ArcSums:
    weighted = np.zeros((len(arc.surveys), len(arc.time)))
    for channel, whitening in arc.whitenings(noises, cuts):
        weighted[channel, whitening.stretch.rows] = weigh(whitening, channel)
    return ArcSums(right=arc.operator.adjoint(weighted))


class Revolutions:
    """A few revolutions, whose whitened design stands for the whole series."""

    def __init__(self, series: Series, windows: list[Window], noises: Noises, counts: dict[Key, int]) -> None:
        self.series, self.windows = series, []
        sizes: dict[Key, int] = {}
        for surveys, own in windows:
            own = {key: each for key, each in own.items() if key in noises}
            if own and not any(noises[key].order for key in own):  # whole revolutions, with no memory to fill
                for key, each in own.items():
                    kept = each.slots <= round(2 * series.period / each.step)
                    own[key] = Stretch(each.rows[kept], each.slots[kept], each.step)
                surveys = [
                    each.subset(np.arange(max(s.rows[-1] for s in own.values()) + 1)) for each in surveys
                ]
            self.windows.append((surveys, {key: Whitening(noises[key], each) for key, each in own.items()}))
            for key, whitening in self.windows[-1][1].items():
                sizes[key] = sizes.get(key, 0) + _settled_count(whitening)
        # A rate that no window has is stood for by the others.
        self.scales = {key: counts.get(key, 0) / size for key, size in sizes.items()}
        unsampled = sum(counts.values()) / max(sum(counts.get(key, 0) for key in sizes), 1)
        self.scales = {key: each * unsampled for key, each in self.scales.items()}

    def system(self) -> StoredSystem:
        """The blocks by order. The mass is left as known, and as well as the flattening would be."""
        system = StoredSystem(self._normals, self.series.lmax, 1.0)
        zonal = system.blocks[0].normal
        zonal[0] = zonal[:, 0] = 0
        zonal[0, 0] = zonal[2, 2]
        return system

    def _normals(self, orders: Array) -> list[Array]:
        totals = [np.zeros((self.series.lmax + 1 - order,) * 2) for order in orders]
        for window, whitenings in self.windows:
            for total, design in zip(
                totals, designs(window, self.series.radius, orders, self.series.lmax), strict=True
            ):
                for key, whitening in whitenings.items():
                    total += self.scales[key] * normal_of(_settled(whitening, design[:, key[0]]))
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
            for window, whitenings in self.windows:
                design = next(designs(window, self.series.radius, np.array([order]), lmax))
                for key, whitening in whitenings.items():
                    rows = _settled(whitening, design[:, key[0]])
                    rows = (rows.reshape(-1, len(whitener)) @ whitener).astype(np.float32).reshape(rows.shape)
                    power = np.sum(np.abs(scipy.fft.rfft(rows, axis=0)) ** 2, axis=(1, 2)) / _settled_count(
                        whitening
                    )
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


def _unsettled(whitening: Whitening) -> int:
    """The steps at the start of a long window, which are left out: they would count for too much."""
    return whitening.noise.order if whitening.stretch.size > 2 * whitening.noise.order else 0


def _settled_count(whitening: Whitening) -> int:
    return int(np.sum(whitening.stretch.slots > _unsettled(whitening)))


def _settled(whitening: Whitening, design: Array) -> Array:
    if len(design) == len(whitening.stretch.rows) == whitening.stretch.size and _unsettled(whitening):
        return whitening.noise.settled(np.diff(design, axis=0))
    own, start = design[whitening.stretch.rows], _unsettled(whitening)
    return whitening.innovations(own)[start:] if start else whitening(own)
