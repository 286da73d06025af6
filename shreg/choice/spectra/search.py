"""Which hypotheses about signal and noise the data favour, and when they cannot tell."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import logsumexp

from shreg.choice.spectra.likelihood import Fit, Hypothesis, Likelihood, Setting
from shreg.choice.spectra.sample import Edge, Sample
from shreg.solvers.equations import FIRST, Spectra
from shreg.sphere.arrays import Array, Spectrum

SIGNAL_BENDS = {None: -4.0, 0.3: 0.0, 1.0: 0.0, 3.0: -1.0, 9.0: -3.0}
NOISE_BENDS = {None: 0.0, 0.05: -1.0, 1.0: -2.0, 4.0: -3.0, 12.0: -4.0}
"""The standard deviation of a spline's slope, with its log prior odds.

The static field's offset the sharpness of its level: a clean field of about its strength must not pass for
that field plus noise.
"""
ALIASED = -3.0
"""The log prior odds of a grid that is too coarse for the field. Only a known signal can reveal it."""
CROSSINGS = (0.25, 0.6, 1.0)
"""Where in the band the search first lets coloured noise overtake the signal: each has its own optimum."""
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
COSTLY = 1.15
"""The filter's error over the least, under a rival hypothesis, that is worth a warning."""
LARGE = 0.1
"""That error must also be this share of the signal."""
LIKELY = 0.5
"""The probability that such rivals must have together: below it, most who were asked had clean data."""
FLATTEST = -2.0
"""The slope of log variance against log degree that no planet's field reaches. Kaula's is −4."""


@dataclass(frozen=True)
class Candidate:
    log_odds: float
    coloured: bool
    static: bool
    components: Array
    """[signal, coloured, white; degree], as logs."""


def search(setting: Setting, coloured: bool) -> list[Candidate]:
    """Every hypothesis that was tried, the most probable first."""
    edges = setting.sample.edges
    if 2 < setting.rising_until < setting.sample.lmax and all(
        e.degree != setting.rising_until for e in edges
    ):
        edges = (*edges, Edge(setting.rising_until, 0.0))
    climb = _Climb(Likelihood(setting, edges), coloured)
    band, falls = setting.sample.band, frozenset(edge for edge in edges if edge.jump < 0)
    climb.try_out(Hypothesis(1.0, None, frozenset(edges)), climb.likelihood.start(band / 4))
    if coloured:
        for share in CROSSINGS:
            climb.try_out(
                Hypothesis(1.0, 0.05, frozenset(edges), falls), climb.likelihood.start(share * band)
            )
    for noise_bend in (None, 0.05)[: 1 + coloured] if setting.static else ():
        steps = frozenset() if noise_bend is None else falls
        climb.try_out(Hypothesis(None, noise_bend, frozenset(edges), steps), climb.likelihood.start(band))
    best = climb.to_the_top()

    # A model that ends where noise is near the signal leaves too small a step to be seen at first.
    end, score = climb.likelihood.likeliest_end(best)
    if score > 2.5 and all(edge.degree != end.degree for edge in edges):
        earlier, climb = climb, _Climb(Likelihood(setting, (*edges, end)), coloured)
        hypothesis = replace(best.hypothesis, signal_steps=best.hypothesis.signal_steps | {end})
        climb.try_out(hypothesis, climb.likelihood.carried_over(earlier.likelihood, best.parameters))
        climb.to_the_top(keeping=end)
        return sorted(earlier.candidates() + climb.candidates(), key=lambda each: -each.log_odds)
    return sorted(climb.candidates(), key=lambda each: -each.log_odds)


class _Climb:
    """From hypothesis to neighbouring hypothesis, while the evidence rises."""

    def __init__(self, likelihood: Likelihood, coloured: bool) -> None:
        self.likelihood, self.coloured = likelihood, coloured
        self.fits: list[Fit] = []

    def try_out(self, hypothesis: Hypothesis, start: Array) -> None:
        self.fits.append(self.likelihood.fit(hypothesis, start))

    def to_the_top(self, keeping: Edge | None = None) -> Fit:
        """Climbs with and without coloured noise, since a stiff signal spline would make noise up."""
        for kind in product((True, False), repeat=2):
            while fits := [fit for fit in self.fits if _kind(fit.hypothesis) == kind]:
                best, tried = max(fits, key=self._log_odds), {fit.hypothesis for fit in fits}
                untried = [each for each in self._neighbours(best.hypothesis, keeping) if each not in tried]
                if not untried:
                    break
                for hypothesis in untried:
                    self.try_out(hypothesis, best.parameters)
        return max(self.fits, key=self._log_odds)

    def candidates(self) -> list[Candidate]:
        least = max(map(self._log_odds, self.fits)) - 12
        likely = [fit for fit in self.fits if self._log_odds(fit) > least]
        odds, components = self._log_odds, self.likelihood.components
        return [
            Candidate(
                odds(fit),
                fit.hypothesis.noise_bend is not None,
                fit.hypothesis.signal_bend is None,
                components(fit.parameters),
            )
            for fit in likely
        ]

    def _log_odds(self, fit: Fit) -> float:
        hypothesis = fit.hypothesis
        edges = [edge for edge in hypothesis.signal_steps | hypothesis.noise_steps if edge.jump]
        place = len(edges) * np.log(self.likelihood.setting.sample.lmax)
        return (
            fit.log_evidence
            + SIGNAL_BENDS[hypothesis.signal_bend]
            + NOISE_BENDS[hypothesis.noise_bend]
            + ALIASED * hypothesis.aliased
            - place
        )

    def _neighbours(self, hypothesis: Hypothesis, keeping: Edge | None) -> Iterator[Hypothesis]:
        for bend in _beside(SIGNAL_BENDS, hypothesis.signal_bend):
            yield replace(hypothesis, signal_bend=bend)
        if self.coloured and hypothesis.signal_bend is None:
            yield replace(hypothesis, aliased=not hypothesis.aliased)
        edges = [edge for edge in self.likelihood.edges if edge != keeping]
        for edge in edges:
            yield replace(hypothesis, signal_steps=hypothesis.signal_steps ^ {edge})
        if hypothesis.noise_bend is not None:
            for bend in _beside(NOISE_BENDS, hypothesis.noise_bend):
                yield replace(hypothesis, noise_bend=bend)
            for edge in edges:
                yield replace(hypothesis, noise_steps=hypothesis.noise_steps ^ {edge})


def _kind(hypothesis: Hypothesis) -> tuple[bool, bool]:
    """Whether the noise is white, and whether the signal is the static field."""
    return hypothesis.noise_bend is None, hypothesis.signal_bend is None


def _beside(odds: Mapping[float | None, float], bend: float | None) -> list[float]:
    if bend is None:
        return []
    bends = [each for each in odds if each is not None]
    index = bends.index(bend)
    return bends[max(index - 1, 0) : index] + bends[index + 1 : index + 2]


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


def doubt(verdict: Verdict, spectra: Spectra, sample: Sample, log_symbol: Spectrum, in_sight: bool) -> str:
    """What to tell the user, or "". `in_sight` says that white noise reaches the spectrum."""
    if not (spectra.log_damping[FIRST:] < 0).any():
        reason = "no degree stands above the noise"
    elif _has_costly_rivals(verdict, spectra, sample, log_symbol):
        reason = "their spectrum fits either"
    elif not (in_sight or verdict.static) and _could_be_all_noise(spectra, sample, log_symbol):
        reason = (
            "their spectrum never falls faster than that of noise might. They are taken to be free of noise"
        )
    else:
        return ""
    return (
        f"The data cannot separate signal from noise: {reason}. Give the noise's standard deviation "
        "with --noise (0 if there is none), or its spectrum in Python."
    )


def _has_costly_rivals(verdict: Verdict, spectra: Spectra, sample: Sample, log_symbol: Spectrum) -> bool:
    """What the filter loses in gravity under each hypothesis, against that hypothesis's own best filter."""
    band = slice(FIRST, sample.band + 1)
    to_gravity = 3 * np.log(np.arange(FIRST, sample.band + 1) + 1) - 2 * log_symbol[band]
    signal, coloured, white = verdict.components[:, :, band].swapaxes(0, 1)
    noise = np.logaddexp(coloured, white)
    kept = -np.logaddexp(0, spectra.log_damping[band])
    removed = kept + spectra.log_damping[band]
    actual = logsumexp(to_gravity + np.logaddexp(2 * removed + signal, 2 * kept + noise), axis=1)
    least = logsumexp(to_gravity - np.logaddexp(-signal, -noise), axis=1)
    whole = np.maximum(
        logsumexp(to_gravity + signal, axis=1), logsumexp(to_gravity + spectra.log_signal[band])
    )
    costly = (actual - least > 2 * np.log(COSTLY)) & (actual - whole > 2 * np.log(LARGE))
    # With white noise well above any rounding, a second noise that mimics the whole signal is far-fetched.
    if white[0, -1] > sample.log_power[sample.band] - 14:
        costly &= (coloured > signal).mean(axis=1) < 0.5
    return bool(np.exp(verdict.odds[costly]).sum() > LIKELY)


def _could_be_all_noise(spectra: Spectra, sample: Sample, log_symbol: Spectrum) -> bool:
    """Whether the upper half of the band is left unfiltered, although it is flatter than any planet's."""
    last = np.arange(max(sample.band // 2, FIRST), sample.band + 1)
    if len(last) < 3 or np.median(spectra.log_damping[last[-5:]]) > np.log(0.1):
        return False
    only_rounding = spectra.white < 1e-8 * np.exp(sample.log_power[last].min()) * sample.band**2
    power = sample.log_power[last]
    at_height, at_surface = (
        np.polyfit(np.log(last), each, 1)[0] for each in (power, power - 2 * log_symbol[last])
    )
    return bool(only_rounding and min(at_height, at_surface) > FLATTEST)
