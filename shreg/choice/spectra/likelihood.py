"""The marginal likelihood of one hypothesis about signal and noise.

The power in degree k is modelled as

    aₖ² Sₖ  +  white noise  +  coloured noise,

where log S and the log of the coloured noise are splines in log k. Each spline's slope has a Gaussian
prior that reverts to a mean, so a spline goes on straight where the other component hides it. Either
may step at an edge. The parameters are fitted by Gauss–Newton and integrated out by Laplace's method.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack

from shreg.choice.spectra.sample import Edge, Sample
from shreg.solvers.equations import FIRST
from shreg.solvers.scoring import Derivatives, maximise_likelihood
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.models import KaulaLaw

KAULA_SLOPE = -4.0
"""Of the log variance of a surface coefficient against log degree. That of the noise has a mean of 0."""
SLOPE_SPREAD = 1.5
"""How far the overall slope of either may be from its mean: the planets' lie between −3 and −5."""
BEND_LENGTH = 0.6
"""In log degree, over which a bend in the slope persists: about an octave."""
STATIC_LENGTH = 2.0
"""In log degree, over which a model's departure from its planet's law persists: most is in the level."""
RISE_ALLOWED = 0.25
"""A surface spectrum must fall. Slopes above zero cost as if they had this standard deviation."""
CLOSE_ENOUGH = 0.01
"""In the log likelihood: far below the odds by which hypotheses are told apart."""
HUBER = 2.5
"""Residuals beyond this many standard deviations count linearly, so that one odd degree bends no spline."""


@dataclass(frozen=True)
class Hypothesis:
    """How much each spline's slope may bend, and which of them steps at each edge."""

    signal_bend: float | None
    """None where the signal is the planet's static field, whose spectrum is known."""
    noise_bend: float | None
    """None where there is no coloured noise."""
    signal_steps: frozenset[Edge] = frozenset()
    noise_steps: frozenset[Edge] = frozenset()
    aliased: bool = False
    """Whether what no degree explains is signal beyond the grid, and so overstates the white noise."""


@dataclass(frozen=True)
class StaticField:
    """What the data would hold of a planet's static field, if that is what they measure."""

    law: KaulaLaw
    log_scale: float
    """Of the symbol, to the data's unit."""


@dataclass(frozen=True)
class Setting:
    """What is known before the fit. Arrays are logs by degree."""

    sample: Sample
    response: Spectrum
    """log a²."""
    white: Spectrum
    """The power of the known noise."""
    white_spread: float
    """How far its log may be out."""
    gain: Spectrum
    rising_until: int
    """Up to this degree the surface spectrum may rise, as the error of a reference model does."""
    static: StaticField | None = None

    def up_to(self, lmax: int) -> Setting:
        cut = {name: getattr(self, name)[: lmax + 1] for name in ("response", "white", "gain")}
        return replace(self, sample=self.sample.up_to(lmax), **cut)


@dataclass(frozen=True)
class Fit:
    """The most probable parameters under a hypothesis."""

    hypothesis: Hypothesis
    parameters: Array
    log_evidence: float
    factor: Array
    """Cholesky's, of the posterior precision of the free parameters."""
    free: Array


class Likelihood:
    """The parameters are, for signal and then noise: a level, the slopes and the steps; then log white."""

    def __init__(self, setting: Setting, edges: tuple[Edge, ...]) -> None:
        self.setting, self.edges = setting, edges
        sample = setting.sample
        degree = np.arange(sample.lmax + 1)
        self.knots = knots_up_to(sample.lmax)
        knots, place = np.array(self.knots), np.log(np.maximum(degree, 1))[:, None]
        ramps = np.clip(place, knots[:-1], knots[1:]) - knots[:-1]
        steps = degree[:, None] > np.array([edge.degree for edge in edges], int)
        # Levels refer to the last degree of the band, where the noise is best seen.
        self.basis = np.column_stack([np.ones(len(degree)), ramps - ramps[sample.band], steps])
        self.size, self.slopes = self.basis.shape[1], slice(1, len(knots))
        self.must_fall = np.exp(knots[:-1]) >= setting.rising_until
        self.offsets = np.array([setting.response, setting.gain, setting.white])

        # High degrees are binned, since the model is nearly linear over 1% of the degree.
        bins = np.floor(np.cumsum(1 / np.maximum(degree / 80, 1))) + steps.sum(axis=1) * len(degree)
        used = np.flatnonzero(sample.usable)
        starts = np.flatnonzero(np.diff(bins[used], prepend=-1))
        weights = 1 / sample.variance[used]
        total = np.add.reduceat(weights, starts)

        def binned(values: Array) -> Array:
            return np.add.reduceat(values[..., used] * weights, starts, axis=-1) / total

        self._y, self._root = binned(sample.log_power), np.sqrt(total)
        self._degree = binned(degree).round(9)  # or rounding would decide on which side of itself one lies
        self._basis, self._offsets = binned(self.basis.T).T, binned(self.offsets)

    def components(self, parameters: Array) -> Array:
        """[signal, coloured, white; degree]: the log of each one's power."""
        return self._components(parameters, self.basis, self.offsets)

    def start(self, crossing: float) -> Array:
        """Parameters with the signal above the noise up to a degree, and below it from there."""
        band = self.setting.sample.band
        parameters = np.zeros(2 * self.size + 1)
        parameters[self.slopes] = KAULA_SLOPE
        signal, noise, _ = self._y - self._components(parameters, self._basis, self._offsets)
        before = max(int(np.searchsorted(self._degree, crossing, "right")), 1)
        within = max(int(np.searchsorted(self._degree, band, "right")), 1)
        parameters[0] = np.median(signal[before // 3 : before])
        parameters[self.size] = np.median(noise[min(before, within - 1) : within]) - 0.5
        return parameters

    def fit(self, hypothesis: Hypothesis, start: Array) -> Fit:
        """The nearest maximum of the posterior."""
        mean, precision, log_det, free = self._prior(hypothesis)
        steps = np.r_[self.slopes.stop : self.size, self.size + self.slopes.stop : 2 * self.size]
        parameters = np.where(free, start, mean)
        parameters[steps] = np.where(parameters[steps] == 0, mean[steps], parameters[steps])

        def score(own: Array) -> tuple[float, Derivatives]:
            whole = parameters.copy()
            whole[free] = own
            cost, state = self._cost(whole, mean, precision)

            def derivatives() -> tuple[Array, Array]:
                gradient, hessian = self._derivatives(whole, mean, precision, state)
                return gradient[free], hessian[free][:, free]

            return cost, derivatives

        found = maximise_likelihood(score, parameters[free], CLOSE_ENOUGH)
        parameters[free], factor = found.parameters, np.linalg.cholesky(found.information)
        log_evidence = log_det / 2 - found.cost - np.log(np.diag(factor)).sum()
        return Fit(hypothesis, parameters, log_evidence, factor, free)

    def likeliest_end(self, fit: Fit) -> tuple[Edge, float]:
        """Where a fall in the signal would help the fit most, and by how many standard deviations."""
        sample = self.setting.sample
        total, shares = _shares(self.components(fit.parameters))
        weights = sample.usable * shares[0] / sample.variance
        residual = np.clip(sample.log_power - total, *np.outer([-4, 4], np.sqrt(sample.variance)))

        def beyond(values: Array) -> Array:
            return np.cumsum(values[::-1], axis=0)[::-1][1:]

        # A score test, which allows for what the splines would absorb if they were fitted again.
        overlap = beyond(weights[:, None] * _jacobian(shares, self.basis)[:, fit.free])
        absorbed = np.sum(lapack.dtrtrs(fit.factor, overlap.T, lower=True)[0] ** 2, axis=0)
        score = -beyond(weights * residual) / np.sqrt(
            np.maximum(beyond(weights * shares[0]) - absorbed, 0) + 0.3
        )
        degree = int(np.argmax(score))
        return Edge(degree, -1.0), float(score[degree])

    def carried_over(self, other: Likelihood, parameters: Array) -> Array:
        """Another's parameters, for a likelihood that has more edges."""
        index = [
            *range(self.slopes.stop),
            *(self.slopes.stop + self.edges.index(edge) for edge in other.edges),
        ]
        carried = np.zeros(2 * self.size + 1)
        carried[[*index, *(self.size + each for each in index), -1]] = parameters
        return carried

    def _components(self, parameters: Array, basis: Array, offsets: Array) -> Array:
        logs = offsets.copy()
        logs[:2] += parameters[:-1].reshape(2, -1) @ basis.T
        logs[2] += parameters[-1]
        return logs

    def _prior(self, hypothesis: Hypothesis) -> tuple[Array, Array, float, Array]:
        """The mean, the precision and its log determinant, and which parameters are free at all."""
        count = 2 * self.size + 1
        mean, diagonal, precision = np.zeros(count), np.zeros(count), np.zeros((count, count))
        free, log_det = np.zeros(count, bool), 0.0
        guess = self.start(self.setting.sample.band)
        splines = (
            (0, hypothesis.signal_bend, KAULA_SLOPE, 50.0, hypothesis.signal_steps),
            (self.size, hypothesis.noise_bend, 0.0, 6.0, hypothesis.noise_steps),
        )
        for first, bend, slope, level_spread, steps in splines:
            slopes = slice(first + 1, first + self.slopes.stop)
            if bend is None and first:
                mean[first] = -3000
                continue
            if bend is None:
                own = slice(slopes.stop)
                mean[own], precision[own, own], own_log_det = self._static_prior
            else:
                own, mean[first], diagonal[first] = slopes, guess[first], level_spread**-2
                mean[own], (precision[own, own], own_log_det) = slope, slope_precision(self.knots, bend)
            free[own], log_det = True, log_det + own_log_det
            for index, edge in enumerate(self.edges, slopes.stop):
                if edge in steps:
                    mean[index], diagonal[index] = edge.jump + 3 * np.sign(edge.jump), 5.0**-2
        mean[-1], diagonal[-1] = (-1, 1) if hypothesis.aliased else (0, self.setting.white_spread**-2)
        precision += np.diag(diagonal)
        return mean, precision, log_det + np.log(diagonal[diagonal > 0]).sum(), free | (diagonal > 0)

    @cached_property
    def _static_prior(self) -> tuple[Array, Array, float]:
        """Of the signal's level and slopes, from that of its values at the knots."""
        static, sample, knots = self.setting.static, self.setting.sample, np.array(self.knots)
        assert static is not None
        law = static.law.log_variance(sample.lmax) + 2 * static.log_scale
        mean = np.interp(knots, np.log(np.arange(1, sample.lmax + 1)), law[1:])
        spread = static.law.log_spread(knots)
        covariance = np.outer(spread, spread) * np.exp(-np.abs(knots - knots[:, None]) / STATIC_LENGTH)
        values = np.eye(len(knots))
        level = [np.interp(np.log(sample.band), knots, each) for each in values]
        change = np.vstack([level, np.diff(values, axis=0) / np.diff(knots)[:, None]])
        covariance = change @ covariance @ change.T
        return change @ mean, np.linalg.inv(covariance), -float(np.linalg.slogdet(covariance)[1])

    def _cost(self, parameters: Array, mean: Array, precision: Array) -> tuple[float, tuple[Array, Array]]:
        total, shares = _shares(self._components(parameters, self._basis, self._offsets))
        residual = (self._y - total) * self._root
        clipped, away, rise = np.clip(residual, -HUBER, HUBER), parameters - mean, self._rise(parameters)
        cost = clipped @ (residual - clipped / 2) + (away @ precision @ away + rise @ rise) / 2
        return float(cost), (residual, shares)

    def _rise(self, parameters: Array) -> Array:
        return self.must_fall * np.maximum(parameters[self.slopes], 0) / RISE_ALLOWED

    def _derivatives(
        self, parameters: Array, mean: Array, precision: Array, state: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """Minus the gradient of the cost, and Gauss–Newton's Hessian."""
        residual, shares = state
        trust = np.sqrt(HUBER / np.maximum(np.abs(residual), HUBER))
        jacobian = _jacobian(shares * (self._root * trust), self._basis)
        gradient = (residual * trust) @ jacobian - precision @ (parameters - mean)
        hessian = jacobian.T @ jacobian + precision
        rise, index = self._rise(parameters), np.arange(1, self.slopes.stop)
        gradient[index] -= rise / RISE_ALLOWED
        hessian[index, index] += (rise > 0) / RISE_ALLOWED**2
        return gradient, hessian


def _shares(components: Array) -> tuple[Array, Array]:
    """The log of the total power, and each component's share of it."""
    top = components.max(axis=0)
    powers = np.exp(np.maximum(components - top, -100))
    total = powers.sum(axis=0)
    return top + np.log(total), powers / total


def _jacobian(shares: Array, basis: Array) -> Array:
    return np.column_stack([shares[0][:, None] * basis, shares[1][:, None] * basis, shares[2]])


def knots_up_to(lmax: int) -> tuple[float, ...]:
    """In log degree, down from the last, and further apart where the degrees are few."""
    knots = [float(np.log(max(lmax, FIRST + 1)))]
    while knots[-1] > np.log(FIRST):
        knots.append(knots[-1] - 0.11 - 2 * np.exp(-knots[-1]))
    return tuple(knots[::-1])


@lru_cache(maxsize=64)
def slope_precision(knots: tuple[float, ...], bend: float) -> tuple[Array, float]:
    middles = (np.array(knots[1:]) + knots[:-1]) / 2
    covariance = SLOPE_SPREAD**2 + bend**2 * np.exp(-np.abs(middles - middles[:, None]) / BEND_LENGTH)
    return np.linalg.inv(covariance), -float(np.linalg.slogdet(covariance)[1])
