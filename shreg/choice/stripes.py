"""What is learned from monthly models: the stripes, and each month's share of them.

The parameters are the log spectrum at some knots, and
for each group of orders four numbers: a log scale, its slope against degree, and the logits of the
correlation and of the uncorrelated share.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from shreg.running.threads import in_threads
from shreg.solvers.equations import FIRST
from shreg.solvers.scoring import Derivatives, maximise_likelihood
from shreg.sphere.arrays import Array, Spectrum
from shreg.surveys.months import Months, in_years
from shreg.surveys.noise import StripedNoise
from shreg.surveys.time_modes import TimeModes

OWN_SHARE = 0.5
"""How far a month's scale follows its own scatter in each order, as a power. Repeat orbits need that."""
CHANCE = 4.0
"""A scatter within this factor of the usual may be chance. One beyond its square is followed wholly."""
STRIPED = 30
"""The degree from which the stripes outweigh the signal."""
GROUP = 4
"""Orders that share their numbers. Resonances, at every fifteenth order, are about this wide."""
KNOTS = (2, 8, 20, 40, 70, 120)
"""Degrees. The signal shows mostly below 40."""
SIGNAL_SLOPE, SLOPE_SPREAD = -4.5, 0.3
"""Of the log variance of a Stokes coefficient against log degree. It is held close, since at high degrees
the signal lies in a few places, and the likelihood of an even one would find none."""
START = np.array([0.0, 0.0, 1.5, -2.0])
SPREAD = np.array([3.0, 0.2, 1.5, 0.3])
STEP = np.array([0.3, 0.1, 0.5, 0.1])
"""A group's four numbers: their prior mean, its standard deviation, and that from one group to the next.

A free slope or uncorrelated share would let the noise of the low orders take the signal.
"""
CLOSE_ENOUGH = 1.0
"""In the log likelihood, over a hundred parameters."""
LONGEST_STEP = 1.5
"""In any parameter: the logits saturate beyond it."""


def learn_stripes(months: Months, data: Array) -> tuple[TimeModes, StripedNoise, Array]:
    """From what the modes in time leave of the data [order, degree, month], since a trend is no noise.

    The last are the months' factors on the noise's variance, [order, month].
    """
    last, years = months.last_degrees, in_years(months.middle)
    scale = sigmas_and_scales(months, data)[1]
    for _ in range(2):
        time = TimeModes.of(years, 1 / scale.mean(axis=0))
        # So that each remainder has its month's own noise.
        kept = 1 - np.einsum("tj,jt->t", time.shapes, time.projection)
        left = time.split(data, last)[1] * (time.sizes / np.sqrt(kept.clip(1e-3)))
        sigma, scale = sigmas_and_scales(months, left)
    whole = last == months.lmax
    scaled = np.ascontiguousarray(left[..., whole] / np.sqrt(scale[:, None, whole]))
    likelihood = Likelihood(scaled, sigma, (1 / scale[:, whole]).mean(axis=1), min(whole.sum(), 12))
    return TimeModes.of(years, 1 / scale.mean(axis=0)), likelihood.maximised()[0], scale


def sigmas_and_scales(months: Months, data: Array) -> tuple[Array, Array]:
    """A first guess at the noise's sigmas [order, degree], and factors of their squares [order, month]."""
    last, (sigma, pattern) = months.last_degrees, _formal(months)
    degree, whole = np.arange(months.lmax + 1), last == months.lmax
    squares = np.abs(data / sigma[..., None]) ** 2 / pattern[:, None] / 2
    own = np.ones_like(pattern)
    for end in np.unique(last):
        # The upper third of a month's degrees is nearly all noise. Short months meet the others there.
        noisy = (degree >= degree[:, None]) & (degree > 2 * end / 3) & (degree <= end)
        by_order = np.einsum("mkt,mk->mt", squares, noisy) / np.maximum(noisy.sum(axis=1), 1)[:, None]
        by_order = np.ma.masked_equal(by_order, 0)
        usual = np.ma.median(by_order[:, whole | (last == end)], axis=1)
        own[:, last == end] = (by_order[:, last == end] / usual[:, None]).filled(np.nan)
    if usual.count():
        # In short models the scatter is mostly signal, and only bounds the noise.
        sigma = sigma * np.sqrt(min(np.ma.median(usual), np.inf if months.lmax > STRIPED else 1))

    level = np.exp(np.ma.median(np.ma.masked_invalid(np.log(own)), axis=0).filled(0))
    own = np.nan_to_num(own / level, nan=1.0)
    smooth = gaussian_filter1d(own, 1.0, axis=0)
    smooth **= np.interp(smooth, [CHANCE, CHANCE**2], [OWN_SHARE, 1])
    # Where a month ends too early, its scatter is the season's, and must not steer the filter.
    scale = pattern * np.where((last > STRIPED) | (level > CHANCE**2), level * smooth, 1)
    return sigma, scale / np.exp(np.log(scale).mean(axis=1, keepdims=True))


def _formal(months: Months) -> tuple[Array, Array]:
    """The months' usual sigmas [order, degree], and each one's variance over that [order, month]."""
    size = months.lmax + 1
    degree, variance = np.arange(size), np.where(months.replaced, np.nan, months.sigma) ** 2
    variance[:, 1, :, 0] = variance[:, 0, :, 0]
    with np.errstate(divide="ignore"):
        logs = np.log(variance.mean(axis=1)).T
    known = np.isfinite(logs)
    exists = np.tri(size, dtype=bool).T & (degree > FIRST + 1)
    if not known.any(axis=2)[exists].all():
        return _typical_sigma(degree[:, None], degree), np.ones((size, len(variance)))
    logs = np.where(known, logs, 0)
    usual = logs.sum(axis=2) / np.maximum(known.sum(axis=2), 1)
    usual = np.where(known.any(axis=2), usual, usual[0, FIRST + 2])
    pattern = ((logs - usual[..., None]) * known).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return np.exp(usual / 2), np.exp(pattern)


def _typical_sigma(order: Array, degree: Array) -> Array:
    """GRACE's: level to degree 40, then doubling every ten, and worst near the sectorials."""
    sectorial = np.minimum(order / np.maximum(degree, 1), 1)
    return 3e-13 * (1 + np.exp((degree - 50) / 14)) * np.exp(sectorial * (2 - degree / 75))


@dataclass(frozen=True)
class _Group:
    """The blocks of some orders, padded to one size: [block, degree] and [block, degree, degree]."""

    number: int
    degree: Array
    sigma: Array
    """0 in the padding."""
    scatter: Array
    """The mean of y yᵀ."""
    count: Array
    """Of the vectors y, by block."""


class Likelihood:
    def __init__(self, data: Array, sigma: Array, weight: Array, count: float) -> None:
        """`data` is [order, degree, month] over the root of each month's scale, and `weight` by order the
        mean inverse of that scale. `count` is how many independent months there are.
        """
        self.sigma, self.lmax, self.weight = sigma, len(sigma) - 1, weight
        knots = np.log([*(each for each in KNOTS if each < 0.8 * self.lmax), self.lmax])
        place = np.log(np.arange(self.lmax + 1).clip(FIRST))
        self.hats = np.array([np.interp(place, knots, each) for each in np.eye(len(knots))])
        blocks = list(StripedNoise(sigma, sigma, sigma).blocks(FIRST, self.lmax))
        self.groups = [
            self._group(number, [each for each in blocks if each[0] // GROUP == number], data, count)
            for number in range(self.lmax // GROUP + 1)
        ]
        self.size, groups = len(knots), len(self.groups)
        slopes = np.diff(np.eye(self.size), axis=0) / np.diff(knots)[:, None]
        steps = np.diff(np.eye(groups), axis=0)
        self.precision = block_diag(
            slopes.T @ slopes / SLOPE_SPREAD**2 + 1e-4 * np.eye(self.size),
            np.kron(steps.T @ steps, np.diag(STEP**-2.0))
            + np.kron(np.eye(groups), np.diag(SPREAD**-2.0)) / groups,
        )
        low = slice(FIRST + 1, min(self.lmax, 12) + 1)
        power = np.sum(np.abs(data[:, low]) ** 2, axis=0).mean(axis=1) / (
            2 * np.arange(self.lmax + 1)[low] + 1
        )
        level = np.mean(np.log(power / weight[0]) - SIGNAL_SLOPE * place[low])
        self.mean = np.concatenate([level + SIGNAL_SLOPE * knots, np.tile(START, groups)])

    def maximised(self) -> tuple[StripedNoise, Spectrum]:
        found = maximise_likelihood(
            self._score, self.mean, CLOSE_ENOUGH, lambda step: np.abs(step).max() / LONGEST_STEP
        )
        return self._model(found.parameters)

    def _model(self, parameters: Array) -> tuple[StripedNoise, Spectrum]:
        signal, rest = np.split(parameters, [self.size])
        scale, slope, correlation, share = rest.reshape(-1, 4).repeat(GROUP, axis=0)[: self.lmax + 1].T
        degree = np.arange(self.lmax + 1)
        logs = scale[:, None] + slope[:, None] * self._along(degree[:, None] // GROUP, degree)
        spectrum = np.exp(signal @ self.hats) * (degree >= FIRST)
        return StripedNoise(self.sigma * np.exp(logs), expit(correlation), expit(share)), spectrum

    def _along(self, group: Array | int, degree: Array) -> Array:
        """Against which a group's slope is taken: 0 in the middle of its degrees."""
        return (2 * degree - self.lmax - GROUP * group) / self.lmax

    def _score(self, parameters: Array) -> tuple[float, Derivatives]:
        noise, spectrum = self._model(parameters)
        away = parameters - self.mean
        cost, gradient, information = (
            away @ self.precision @ away / 2,
            -self.precision @ away,
            self.precision.copy(),
        )
        scores = in_threads(lambda group: self._of_group(group, noise, spectrum), self.groups)
        for group, (own_cost, own_gradient, own_information) in zip(self.groups, scores, strict=True):
            index = np.r_[: self.size, self.size + 4 * group.number + np.arange(4)]
            cost += own_cost
            gradient[index] += own_gradient
            information[np.ix_(index, index)] += own_information
        return cost, lambda: (gradient, information)

    def _of_group(self, group: _Group, noise: StripedNoise, spectrum: Spectrum) -> tuple[float, Array, Array]:
        degree, first, used = group.degree, GROUP * group.number, group.sigma > 0
        order = first + np.arange(len(degree))[:, None] // 2
        factor = noise.sigma[order, degree] * used
        # In units of the formal sigmas, so that the padding can be the identity.
        unit = np.where(used, group.sigma, 1)
        factor, signal = factor / unit, spectrum[degree] * self.weight[order] * used / unit**2
        rho, share = noise.correlation[first], noise.uncorrelated[first]
        apart = np.abs(np.subtract.outer(*[np.arange(degree.shape[1])] * 2))
        outer, eye = factor[:, :, None] * factor[:, None], apart == 0
        own = outer * ((1 - share) * rho**apart + share * eye)
        total = own + (signal + ~used)[..., None] * eye
        inverse = np.linalg.inv(total)
        fitted = inverse @ group.scatter
        cost = group.count @ (np.linalg.slogdet(total)[1] + np.trace(fitted, axis1=1, axis2=2)) / 2

        # C⁻¹ ∂C for each parameter. One that scales the sigmas by d has ∂C = dN + Nd.
        hats = self.hats[:, degree]
        scalings = np.array([np.ones_like(signal), self._along(group.number, degree)])
        mixing = [(1 - share) * apart * rho**apart * (1 - rho), share * (1 - share) * (eye - rho**apart)]
        changes = np.concatenate(
            [
                inverse * (hats * signal)[:, :, None],
                (inverse * scalings[:, :, None]) @ own + (inverse @ own) * scalings[:, :, None],
                inverse @ (outer * np.array(mixing)[:, None]),
            ]
        )
        weighted = (changes * group.count[:, None, None] / 2).reshape(len(changes), -1)
        gradient = weighted @ (fitted - eye).swapaxes(1, 2).ravel()
        return cost, gradient, weighted @ changes.swapaxes(2, 3).reshape(len(changes), -1).T

    def _group(self, number: int, blocks: list[tuple[int, slice]], data: Array, count: float) -> _Group:
        size = len(data[0, blocks[0][1]])
        degree, sigma = np.zeros((len(blocks), size), int), np.zeros((len(blocks), size))
        scatter = np.zeros((len(blocks), size, size))
        for index, (order, degrees) in enumerate(blocks):
            own = self.sigma[order, degrees]
            values = (data[order, degrees] / own[:, None]).view(float)
            kept = slice(len(own))
            degree[index, kept], sigma[index, kept] = np.arange(self.lmax + 1)[degrees], own
            scatter[index, kept, kept] = values @ values.T / (data.shape[2] * (2 if order else 1))
        return _Group(
            number, degree, sigma, scatter, count * np.array([2 if order else 1 for order, _ in blocks])
        )
