"""Which hypotheses about signal and noise the data favour."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from shreg.choice.spectra.likelihood import Fit, Hypothesis, Likelihood, Setting
from shreg.choice.spectra.sample import Edge
from shreg.sphere.arrays import Array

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
