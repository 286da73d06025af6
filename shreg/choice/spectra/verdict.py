"""Whether the data show coloured noise, and the spectra averaged over the hypotheses that agree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from shreg.choice.spectra.search import Candidate
from shreg.solvers.spectra import FIRST
from shreg.sphere.arrays import Array

DECISIVE = 1.0
"""The log odds by which coloured noise must beat white: a mere chance of it would blur clean data."""
DECISIVE_IN_SIGHT = 6.0
"""The same where white noise reaches the spectrum, so that there is a noise already."""
PROMINENT = 0.15
"""The mean over the band of log(noise / signal), where positive, below which it is a bump in the signal."""
REDDEST = -2.0
"""The steepest slope, in log power against log degree, of a noise that the signal hides."""
ALL_NOISE = 3.0
"""The log odds against coloured noise that hides all of the signal."""


@dataclass(frozen=True)
class Verdict:
    """The hypotheses as they were fitted, and what is made of them."""

    odds: Array
    """The log of each one's probability."""
    components: Array
    """[hypothesis; signal, coloured, white; degree], as logs."""
    accepted: Array
    """[signal, coloured, white; degree], as logs."""

    @classmethod
    def of(cls, candidates: list[Candidate], band: int, white_in_sight: bool) -> Verdict:
        components = np.array([each.components for each in candidates])
        coloured = np.array([each.coloured for each in candidates])
        within = slice(FIRST, max(band, FIRST) + 1)
        noise_over_signal = components[:, 1, within] - components[:, 0, within]
        odds = np.array([each.log_odds for each in candidates])
        odds -= logsumexp(odds)

        # The best of each kind are compared, since many fits differ only in a noise too low to matter.
        prominent = coloured & (np.maximum(noise_over_signal, 0).mean(axis=1) > PROMINENT)
        hidden = (noise_over_signal > 0).mean(axis=1)
        best = odds.argmax()
        margin = (DECISIVE_IN_SIGHT if white_in_sight else DECISIVE) + ALL_NOISE * (hidden[best] > 0.9)
        # Rounding beyond a cliff may be coloured, which says nothing of the noise before it.
        rivals = ~prominent if within.stop < components.shape[2] else ~coloured
        if prominent[best] and odds[best] > odds[rivals].max(initial=-np.inf) + margin:
            restrained = components[coloured]
            restrained[:, 1, within] = _restrained(restrained[:, 1, within], noise_over_signal[coloured] < 0)
            hopeful = odds - ALL_NOISE * np.clip(4 * hidden - 3, 0, 1)
            return cls(odds, components, _average(hopeful[coloured], restrained))

        # The models of Mars and the Moon turn up in their last degrees, as a noise that only just
        # emerges would. Beyond the band a coloured component is rounding, and stays noise.
        plain = components[~prominent]
        plain[:, 0, within] = np.logaddexp(plain[:, 0, within], plain[:, 1, within])
        plain[:, 1, : within.stop] = -np.inf
        return cls(odds, components, _average(odds[~prominent], plain))


def _restrained(log_noise: Array, unseen: Array) -> Array:
    """[hypothesis, degree from FIRST]. Under the signal, nothing keeps a spline from climbing back."""
    slope = REDDEST * np.log(FIRST + np.arange(log_noise.shape[1]))
    least = np.minimum.accumulate(np.where(unseen, log_noise - slope, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return np.where(unseen, least + slope, log_noise)


def _average(odds: Array, components: Array) -> Array:
    """Components whose shares of the power, and so whose filter, are the mean over the hypotheses."""
    odds = odds - np.logaddexp.reduce(odds)
    totals = np.logaddexp.reduce(components, axis=1)
    shares = np.logaddexp.reduce(components - totals[:, None] + odds[:, None, None], axis=0)
    return shares + np.exp(odds) @ totals
