"""A series as arcs: in order of time, at the lowest rate that holds the degree, in even stretches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy  # it loads scipy.signal, which is slow to import, on first use
from scipy import linalg

from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.surveys.noise import IndependentNoise
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey

BRIDGED = 12
"""Missing samples that a stretch spans. After more, the series starts afresh with a bias of its own."""
MOST_MISSING = 20_000
"""In one stretch, so that their equations take at most about 100 MB."""
JITTER = 0.3
"""How far the time from one sample to the next may be from a whole number of steps."""
ALIKE_RATES = 0.1
"""The relative difference below which two steps are one rate."""
MOST_LOST = 0.1
"""The share of a stretch that thinning may lose round its gaps. Beyond it, every sample is kept."""
ALIASED = 0.45
"""How much of the noise beside the field's band may come from filling gaps. Of white noise, 30% bring 0.3."""
SMOOTHEST = 0.05
"""Radians a sample: the lowest cut-off of the curve that fills gaps which double precision resolves."""
MARGIN = 1.3
"""The thinned Nyquist frequency over that of the last degree: room for the filter's edge."""
RIPPLE = 90
"""Of that filter, in dB."""
JUMP = 12
"""A step between neighbours, in robust standard deviations of such steps, that is a new bias or a blunder."""
REACH = 0.3
"""Radians between the ends of a difference. The flattening then outweighs the noise at any rate."""
PAIRS = 5000
"""Enough for a median to 2%."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """Equal steps of time."""

    rows: Array
    slots: Array
    """Each row's number of steps from the first."""
    step: float
    """In seconds, rounded so that stretches of one rate agree."""
    level: float = 1.0
    """The variance of its noise, over that of its channel."""

    @property
    def size(self) -> int:
        return int(self.slots[-1]) + 1

    @property
    def missing(self) -> Array:
        """The slots that have no row."""
        return np.flatnonzero(np.bincount(self.slots) == 0)


def stretches(time: Array, rows: Array, cuts: Array | None = None) -> list[Stretch]:
    """Of these rows. `cuts` marks each row that must start a new one."""
    if len(rows) < 3:
        return []
    gaps = np.diff(time[rows])
    step = _steps(gaps)
    counts = np.round(gaps / step)
    broken = (counts < 1) | (counts > BRIDGED + 1) | (np.abs(gaps / step - counts) > JITTER)
    broken[1:] |= step[1:] != step[:-1]
    broken |= np.diff(np.cumsum(np.where(broken, 0, counts - 1)) // MOST_MISSING, prepend=0) > 0
    if cuts is not None:
        broken |= cuts[rows[1:]]
    slots = np.append(0, np.cumsum(counts)).astype(int)
    return [
        Stretch(rows[start:stop], slots[start:stop] - slots[start], float(f"{step[start]:.2g}"))
        for start, stop in pairwise(np.r_[0, np.flatnonzero(broken) + 1, len(rows)])
        if stop - start >= 3
    ]


def _steps(gaps: Array) -> Array:
    """The step of the sampling at each gap between times: the shortest that is usual near it."""
    blocks = np.sort(np.pad(gaps, (0, -len(gaps) % 16), "reflect").reshape(-1, 16), axis=1)[:, 1:]
    usual = blocks.mean(axis=1, where=blocks <= 1.6 * blocks[:, :1])
    around = np.pad(usual, 1, "edge")
    usual = np.median([around[:-2], usual, around[2:]], axis=0)
    order, rate = np.argsort(usual), np.empty(len(usual), int)
    rate[order] = np.append(0, np.cumsum(np.diff(np.log(usual[order])) > ALIKE_RATES))
    rough, rate = np.bincount(rate, usual) / np.bincount(rate), rate.repeat(16)[: len(gaps)]
    # Jitter cancels in the sum of the gaps.
    single = np.abs(gaps / rough[rate] - 1) < 0.5
    total, count = np.bincount(rate, gaps * single), np.bincount(rate, single)
    return np.divide(total, count, out=rough, where=count > 0)[rate]


def jumps(values: Array, found: Sequence[Stretch], factor: float) -> Array:
    """The rows whose step from the one before is far beyond the rest."""
    rows = np.concatenate([each.rows[1:] for each in found])
    sizes = np.abs(
        np.concatenate([np.diff(values[each.rows]) / np.diff(each.slots) ** 0.5 for each in found])
    )
    return rows[sizes > factor * JUMP * robust_spread(sizes)]


def robust_spread(sizes: Array) -> Array:
    """A robust standard deviation at each place: the usual one, or that of louder surroundings."""
    medians = np.median(np.pad(sizes, (0, -len(sizes) % 64), "reflect").reshape(-1, 64), axis=1)
    around = np.pad(medians, 1, "edge")
    loudest = np.max([around[:-2], medians, around[2:]], axis=0).clip(np.median(medians))
    return loudest.repeat(64)[: len(sizes)] / 0.6745 + 1e-300


def spikes(values: Array, time: Array) -> Array:
    """Each value less the median of its four neighbours in time, but not the step to a new bias."""
    rows = np.flatnonzero(np.isfinite(values))
    rows, found = rows[np.argsort(time[rows], kind="stable")], np.full_like(values, np.nan)
    if len(rows) < 5:
        return found
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values[rows], 2, "reflect"), 5)
    apart = around[:, 2] - np.median(around[:, [0, 1, 3, 4]], axis=1)
    nearest = np.abs(around[:, [1, 3]] - around[:, 2:3]).min(axis=1)
    at_step = (np.abs(apart) > 6 * np.median(np.abs(apart))) & (nearest < 0.3 * np.abs(apart))
    found[rows] = np.where(at_step, nearest, apart)
    return found


def period_of(points: Points) -> float:
    """Of a revolution in seconds, from the speed over the ground."""
    assert points.time is not None
    rows = np.argsort(points.time, kind="stable")[:200_000]
    colatitude, longitude, gaps = points.colatitude[rows], points.longitude[rows], np.diff(points.time[rows])
    east = (np.diff(longitude) + np.pi) % (2 * np.pi) - np.pi
    angles = np.hypot(np.diff(colatitude), east * np.sin((colatitude[1:] + colatitude[:-1]) / 2))
    return float(2 * np.pi / max(np.median(angles[gaps > 0] / gaps[gaps > 0]), 1e-12))


def as_arc(surveys: Sequence[Survey], longest_step: float) -> list[Survey]:
    """The channels of one part. A repeated time counts once, and a down-weighted value is missing.

    The filter that thins them passes every frequency of the field, so the model needs none.
    """
    points = surveys[0].sampling
    assert isinstance(points, Points) and points.time is not None
    values = np.array(
        [
            each.values if each.noise.weights is None else np.where(each.weights < 0.9, np.nan, each.values)
            for each in surveys
        ]
    )
    order = (
        np.lexsort([np.isnan(values).sum(axis=0), points.time])
        if (np.diff(points.time) <= 0).any()
        else np.arange(len(points.time))
    )
    rows = order[np.diff(points.time[order], prepend=-np.inf) > 0]
    pieces = [(rows[:0], points.time[:0], values[:, :0])] + [
        _thinned(values, points.time, stretch, int(longest_step / stretch.step))
        for stretch in stretches(points.time, rows)
    ]
    rows, time, values = (np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True))
    points = replace(points.subset(rows), time=time)
    return [
        replace(survey.subset(rows), sampling=points, values=each, noise=IndependentNoise())
        for survey, each in zip(surveys, values, strict=True)
    ]


def _thinned(values: Array, time: Array, stretch: Stretch, every: int) -> tuple[Array, Array, Array]:
    """Every nth row, its time and the low-passed values, which are missing near a long gap or a jump.

    The nearest row stands in for one that is absent, with its own place and value but the other's time.
    """
    values = values[:, stretch.rows]
    whole = stretch.rows, time[stretch.rows], values
    if every < 2:
        return whole
    width, beta = scipy.signal.kaiserord(RIPPLE, 2 * (1 - 1 / MARGIN) / every)
    channels = [(stretch.slots[present], own[present]) for own in values for present in [np.isfinite(own)]]
    longest = [_longest_filled(*each, every) for each in channels]
    faults = max(np.sum(np.diff(slots) > most) for (slots, _), most in zip(channels, longest, strict=True))
    if faults * width > max(MOST_LOST * stretch.size, width):
        return whole
    half = every * -(-width // (2 * every))
    taps = scipy.signal.firwin(2 * half + 1, 1 / every, window=("kaiser", beta))
    wanted = np.arange(half, stretch.size - half, every)
    at = np.interp(wanted, stretch.slots, np.arange(len(stretch.slots))).round().astype(int)
    near = np.abs(stretch.slots[at] - wanted) <= every / 3
    at, wanted = at[near], wanted[near]
    centres, found = stretch.slots[at], np.full((len(values), len(at)), np.nan)
    for (slots, own), most, result in zip(channels, longest, found, strict=True):
        if len(own) < 5 or not len(centres):
            continue
        bad = (np.diff(slots) > most) | _kinks(slots, own)
        # How many faults begin before each filter ends, less those that end before it begins.
        reached = np.searchsorted(slots[:-1][bad], centres + half) - np.searchsorted(
            slots[1:][bad], centres - half, "right"
        )
        usable = (reached == 0) & (centres - half >= slots[0]) & (centres + half <= slots[-1])
        level = np.median(own)  # a bias is far larger than the ripple allows
        smooth = scipy.signal.oaconvolve(_filled(slots - slots[0], own - level, every), taps, "same")
        result[usable] = smooth[centres[usable] - slots[0]] + level
    return stretch.rows[at], np.interp(wanted, stretch.slots, whole[1]), found


def _longest_filled(slots: Array, values: Array, every: int) -> int:
    """The step from one value to the next up to which thinning fills the gap.

    A gap folds the noise of all frequencies into the field's, so none is filled where it rises steeply.
    """
    if len(slots) < 16 * every or slots[-1] - slots[0] < len(slots):
        return every
    slots, values = slots[:100_000] - slots[0], values[:100_000]
    filled = _filled(slots, values - np.median(values), every)
    frequency, power = scipy.signal.welch(
        filled, window="blackmanharris", nperseg=16 * every, average="median"
    )
    above = power[frequency >= 0.75 / every]  # clear of the window's main lobe round the field
    share, beside = 1 - len(slots) / len(filled), np.median(above[:8])
    return every if share * above.mean() < ALIASED * (1 - share) * beside else 1


def _kinks(slots: Array, values: Array) -> Array:
    """Whether the slope from each value to the next is far from its neighbours'. The field's is smooth."""
    slopes = np.pad(np.diff(values) / np.diff(slots), 1, "edge")
    apart = np.pad((slots[2:] - slots[:-2]) / 2, 1, "edge")
    sizes = np.abs(np.diff(np.diff(slopes) / apart))
    return sizes > JUMP * robust_spread(sizes)


def _filled(slots: Array, values: Array, every: int) -> Array:
    """With the gaps taken from a curve that keeps the field's frequencies, as straight lines would not.

    It is Whittaker's smoother, with fourth differences and a cut-off at twice the last degree.
    """
    filled = np.interp(np.arange(slots[-1] + 1), slots, values)
    if len(filled) == len(values):
        return filled
    taps = np.array([1, -4, 6, -4, 1]) / max(2 * np.pi / MARGIN / every, SMOOTHEST) ** 4
    band = np.zeros((5, len(filled)))
    for lag, row in enumerate(band):
        row[: len(filled) - lag] = np.convolve(np.ones(len(filled) - 4), taps[lag:] * taps[: 5 - lag])
    band[0, slots] += 1
    band[0] += 1e-14 * band[0].max()  # a long gap leaves the curve all but free
    filled -= linalg.solveh_banded(band, np.convolve(np.convolve(filled, taps, "valid"), taps), lower=True)
    filled[slots] = values
    return filled


@dataclass(frozen=True, eq=False)
class Variation:
    """One channel at pairs of points."""

    ends: Survey
    """The earlier of every pair, and then the later."""
    part: Array
    """Of the track, for each pair."""

    @classmethod
    def of(cls, survey: Survey) -> Variation:
        rows, angle = neighbours(survey)
        lag = int(np.clip(REACH / max(angle, 1e-9), 1, max(len(rows) // 8, 1)))
        count = max(len(rows) - lag, 0)
        first = np.sort(np.random.default_rng(0).choice(count, min(count, PAIRS), replace=False))
        return cls(survey.subset(rows[np.append(first, first + lag)]), _parts(survey)[rows[first]])

    def left_by(self, predicted: Array | float) -> Array:
        """The differences of the values less a prediction at the `ends`."""
        earlier, later = (self.ends.values - predicted).reshape(2, -1)
        return np.asarray(later - earlier)


def log_spread(differences: Array) -> float:
    """A median, which the jumps between stretches do not move."""
    return float(np.log(np.median(np.abs(differences)) + 1e-30)) if len(differences) else 0.0


def neighbours(survey: Survey) -> tuple[Array, float]:
    """The rows with values in the order of the track, and the usual angle from one to the next."""
    points = survey.sampling
    assert isinstance(points, Points)
    rows = np.flatnonzero(np.isfinite(survey.values))
    if points.time is not None:
        rows = rows[np.lexsort([points.time[rows], _parts(survey)[rows]])]
        rows = rows[np.diff(points.time[rows], prepend=np.nan) != 0]
    first = np.arange(0, len(rows) - 1, len(rows) // PAIRS + 1)
    here, there = (
        spin.local_axes(points.colatitude[at], points.longitude[at])[2] for at in rows[[first, first + 1]]
    )
    chords = np.linalg.norm(here - there, axis=0)
    return rows, float(2 * np.arcsin(min(np.median(chords) / 2, 1))) if len(first) else np.pi


def revolutions(survey: Survey) -> float:
    """How many a series has values for. Each crosses the equator twice."""
    points = survey.sampling.subset(neighbours(survey)[0])
    assert isinstance(points, Points) and points.time is not None
    period, steps = period_of(points), np.diff(points.time)
    return float(steps[(steps > 0) & (steps < period / 4)].sum() / period)


def _parts(survey: Survey) -> Array:
    seams = survey.track.seams if survey.track else np.zeros(0)
    return np.searchsorted(seams, np.arange(survey.values.size), "right")
