"""Differences along a track, in which an instrument's biases and drifts drop out."""

from dataclasses import dataclass

import numpy as np

from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.surveys.arcs import period_of
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey

REACH = 0.3
"""Radians between the ends of a difference. The flattening then outweighs the noise at any rate."""
PAIRS = 5000
"""Enough for a median to 2%."""


@dataclass(frozen=True, eq=False)
class Variation:
    """One channel at pairs of points."""

    ends: Survey
    """The earlier of every pair, and then the later."""
    part: Array
    """Of the track, for each pair."""

    @classmethod
    def of(cls, survey: Survey) -> "Variation":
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
