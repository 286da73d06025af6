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
"""The same where white noise reaches the spectrum, so that there is a noise already, or for a faint one."""
PROMINENT = 0.15
"""The mean over the band of log(noise / signal), where positive, below which it is a bump in the signal."""
BLUEST = 2.0
"""A noise whose slope is below this is no upturn at a model's end, and may be a tenth as prominent."""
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
    static: bool
    """Whether the signal is most likely the planet's static field."""

    @classmethod
    def of(cls, candidates: list[Candidate], band: int, white_in_sight: bool) -> Verdict:
        components = np.array([each.components for each in candidates])
        coloured = np.array([each.coloured for each in candidates])
        within = slice(FIRST, max(band, FIRST) + 1)
        noise_over_signal = components[:, 1, within] - components[:, 0, within]
        odds = np.array([each.log_odds for each in candidates])
        odds -= logsumexp(odds)
        # Noise shows where it has overtaken the signal for good.
        emerged = np.minimum.accumulate(noise_over_signal[:, ::-1], axis=1)[:, ::-1] > 0
        # The best of each kind are compared, since many fits differ only in a noise too low to matter.
        prominent = coloured & (np.maximum(noise_over_signal, 0).mean(axis=1) > PROMINENT)
        hidden = (noise_over_signal > 0).mean(axis=1)
        best, last = odds.argmax(), within.stop - 1
        shown = (noise_over_signal[best] * emerged[best]).mean()
        slope = np.diff(components[best, 1, last - 1 : last + 1]).item() / np.log(last / (last - 1))
        faint = PROMINENT / 10 < shown <= PROMINENT and slope < BLUEST
        wary = white_in_sight or (faint and not candidates[best].static)
        margin = (DECISIVE_IN_SIGHT if wary else DECISIVE) + ALL_NOISE * (hidden[best] > 0.9)
        # Rounding beyond a cliff may be coloured, which says nothing of the noise before it.
        rivals = ~prominent if within.stop < components.shape[2] else ~coloured
        decided = (faint or shown > PROMINENT) and odds[best] > odds[rivals].max(initial=-np.inf) + margin
        if decided or prominent.all():
            restrained = components[coloured]
            restrained[:, :2, within] = _restrained(restrained[:, :2, within], ~emerged[coloured])
            hopeful = odds - ALL_NOISE * np.clip(4 * hidden - 3, 0, 1)
            return cls(odds, components, _average(hopeful[coloured], restrained), candidates[best].static)
        # The models of Mars and the Moon turn up in their last degrees, as a noise that only just
        # emerges would. Beyond the band a coloured component is rounding, and stays noise.
        plain = components[~prominent]
        plain[:, 0, within] = np.logaddexp(plain[:, 0, within], plain[:, 1, within])
        plain[:, 1, : within.stop] = -np.inf
        return cls(odds, components, _average(odds[~prominent], plain), candidates[best].static)


def _restrained(components: Array, unseen: Array) -> Array:
    """[hypothesis; signal, noise; degree from FIRST]. Under the signal, nothing keeps a spline from climbing.

    What is taken from the noise goes to the signal.
    """
    signal, noise = components.swapaxes(0, 1)
    slope = REDDEST * np.log(FIRST + np.arange(noise.shape[1]))
    least = np.minimum.accumulate(np.where(unseen, noise - slope, np.inf)[:, ::-1], axis=1)[:, ::-1]
    kept = np.where(unseen, np.minimum(least + slope, noise), noise)
    taken = noise + np.log(np.maximum(-np.expm1(kept - noise), 1e-300))
    return np.stack([np.logaddexp(signal, taken), kept], axis=1)


def _average(odds: Array, components: Array) -> Array:
    """Components whose shares of the power, and so whose filter, are the mean over the hypotheses."""
    odds = odds - np.logaddexp.reduce(odds)
    totals = np.logaddexp.reduce(components, axis=1)
    shares = np.logaddexp.reduce(components - totals[:, None] + odds[:, None, None], axis=0)
    return shares + np.exp(odds) @ totals
