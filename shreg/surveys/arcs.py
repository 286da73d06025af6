"""A series as arcs: in order of time, at the lowest rate that holds the degree, in stretches without gaps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy  # it loads scipy.signal, which is slow to import, on first use
from scipy import sparse

from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.surveys.noise import IndependentNoise
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey

BRIDGED = 3
"""Missing samples that are interpolated. After more, the series starts afresh with a bias of its own."""
JITTER = 0.2
"""How far a time may be from its place, in steps."""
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

    @property
    def size(self) -> int:
        return int(self.slots[-1]) + 1

    def bridge(self) -> sparse.csr_array | None:
        """[slot, row]: linear interpolation across its gaps. None if it has none."""
        if self.size == len(self.slots):
            return None
        slots = np.arange(self.size)
        place = np.interp(slots, self.slots, np.arange(len(self.slots)))
        before = np.minimum(place.astype(int), len(self.slots) - 2)
        entries = np.concatenate([1 + before - place, place - before])
        return sparse.csr_array((entries, (np.tile(slots, 2), np.concatenate([before, before + 1]))))


def stretches(time: Array, rows: Array, cuts: Array | None = None) -> list[Stretch]:
    """Of these rows. `cuts` marks each row that must start a new one."""
    if len(rows) < 3:
        return []
    gaps = np.diff(time[rows])
    # The rate at each place is the shortest usual step near it.
    blocks = np.pad(gaps, (0, -len(gaps) % 16), "edge").reshape(-1, 16)
    usual = np.quantile(blocks, 0.25, axis=1, method="lower")
    rates, rate = _rates(usual)
    step = rates[rate].repeat(16)[: len(gaps)]
    counts = np.round(gaps / step)
    broken = (counts < 1) | (counts > BRIDGED + 1) | (np.abs(gaps / step - counts) > JITTER)
    broken[1:] |= step[1:] != step[:-1]
    if cuts is not None:
        broken |= cuts[rows[1:]]
    slots, bounds = (
        np.append(0, np.cumsum(counts)).astype(int),
        np.r_[0, np.flatnonzero(broken) + 1, len(rows)],
    )
    return [
        Stretch(rows[start:stop], slots[start:stop] - slots[start], float(f"{step[start]:.2g}"))
        for start, stop in pairwise(bounds)
        if stop - start >= 3
    ]


def _rates(steps: Array) -> tuple[Array, Array]:
    """The distinct ones, and which of them each step is."""
    order = np.argsort(steps)
    label = np.empty(len(steps), int)
    label[order] = np.append(0, np.cumsum(np.diff(np.log(steps[order])) > JITTER / 2))
    return np.bincount(label, steps) / np.bincount(label), label


def jumps(values: Array, found: Sequence[Stretch], factor: float) -> Array:
    """The rows whose step from the one before is far beyond the rest."""
    cuts = np.zeros(len(values), bool)
    for step in {each.step for each in found}:
        own = [each for each in found if each.step == step]
        rows = np.concatenate([each.rows[1:] for each in own])
        sizes = np.abs(np.concatenate([np.diff(values[each.rows]) / np.diff(each.slots) for each in own]))
        cuts[rows] = sizes > factor * JUMP * np.median(sizes) / 0.6745 + 1e-300
    return cuts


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
    kept, thinned = [], []
    for stretch in stretches(points.time, rows):
        every = int(longest_step / stretch.step)
        own, found = (
            _thinned(values, stretch, every) if every > 1 else (stretch.rows, values[:, stretch.rows])
        )
        kept.append(own)
        thinned.append(found)
    rows, values = np.concatenate([rows[:0], *kept]), np.hstack([values[:, :0], *thinned])
    return [
        replace(survey.subset(rows), values=each, noise=IndependentNoise())
        for survey, each in zip(surveys, values, strict=True)
    ]


def _thinned(values: Array, stretch: Stretch, every: int) -> tuple[Array, Array]:
    """Every nth row, with the low-passed values. Those whose filter reaches a gap or a jump are missing."""
    width, beta = scipy.signal.kaiserord(RIPPLE, 2 * (1 - 1 / MARGIN) / every)
    half = every * -(-width // (2 * every))
    taps = scipy.signal.firwin(2 * half + 1, 1 / every, window=("kaiser", beta))
    centres = np.arange(half, stretch.size - half, every)
    found = np.full((len(values), len(centres)), np.nan)
    for own, result in zip(values[:, stretch.rows], found, strict=True):
        present = np.isfinite(own)
        if present.sum() < 3 or not len(centres):
            continue
        slots, own = stretch.slots[present], own[present]
        steps = np.diff(own) / np.diff(slots)
        steps = np.abs(
            steps - np.convolve(np.pad(steps, 1, "edge"), [0.5, 0, 0.5], "valid")
        )  # the field is smooth
        bad = (np.diff(slots) > BRIDGED + 1) | (steps > JUMP * np.median(steps) / 0.6745 + 1e-300)
        # How many faults begin before each filter ends, less those that end before it begins.
        reached = np.searchsorted(slots[:-1][bad], centres + half) - np.searchsorted(
            slots[1:][bad], centres - half, "right"
        )
        level = np.median(own)  # a bias is far larger than the ripple allows
        filled = np.interp(np.arange(stretch.size), slots, own - level)
        smooth = scipy.signal.upfirdn(taps, filled, down=every)[(centres + half) // every] + level
        result[:] = np.where(
            (reached == 0) & (centres - half >= slots[0]) & (centres + half <= slots[-1]), smooth, np.nan
        )
    at = np.searchsorted(stretch.slots, centres)
    exists = stretch.slots[at] == centres
    return stretch.rows[at[exists]], found[:, exists]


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
