"""The spectrum of a result's error at a place, from which follows the error of any quantity at any height.

A result holds no covariance. So at each place the error is taken to be isotropic, and a mix of three
spectra: the noise that the filters pass, the signal that they remove, and a band of the signal that
they would keep if there were data all around. The errors of the maps set the shares and the band.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shreg.results.budget import Budget
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import modes

BANDS = 96
"""Of long waves, and as many of short ones. Neighbours differ by about a twentieth in degree."""
MISFIT = 0.15
"""How far the potential's variance strays from the mix on terrain alone, as a share of it."""
NOISIEST = 2.0
"""The most noise over its mean. A regular grid has π/2 at the equator."""
RADII = 256
"""At which the sums over degree are tabled, if the places have more."""


@dataclass(frozen=True)
class ErrorSpectrum:
    """Arrays by place are [ring, longitude], or [point, 1]. A ratio is a radius over the reference radius."""

    budget: Budget
    noise: Array
    removed: Array
    unseen: Array
    """These three are the multiples of each spectrum."""
    band: Array
    """The row of `_sums` that is unseen."""

    @classmethod
    def fit(
        cls, budget: Budget, potential: Array, gravity: Array, covered: Array, ratio: Array
    ) -> ErrorSpectrum:
        """From the variances, at a ratio for each ring, of the sums with the factors 1 and k + 1."""
        factors = np.ones_like(budget.passed), np.arange(1.0, len(budget.passed) + 1)
        of_t, of_g = (_sums(budget, factor, ratio) for factor in factors)
        (noise_t, removed_t), (noise_g, removed_g) = of_t[:2, :, None], of_g[:2, :, None]

        # The maps tell the noise from the removed signal only as far as it shows in the potential.
        slope = quotient(removed_t, removed_g)
        telling = noise_t - slope * noise_g
        surplus = quotient(potential - slope * gravity - telling, potential)
        telling = quotient(telling, potential)
        noise = np.clip(1 + surplus * telling / (telling**2 + MISFIT**2), 0, NOISIEST)
        noise = np.minimum(noise, np.minimum(quotient(potential, noise_t), quotient(gravity, noise_g)))
        rest_t, rest_g = potential - noise * noise_t, gravity - noise * noise_g

        # What exceeds the filters' error is unseen, and its potential over its gravity gives the band.
        usual = np.minimum(quotient(rest_g, removed_g), 1)
        excess_t, excess_g = np.maximum(rest_t - usual * removed_t, 0), rest_g - usual * removed_g
        band = _nearest_band(budget, factors, quotient(excess_g, excess_t), covered)
        beyond_terrain = quotient(potential, noise * noise_t + slope * rest_g) - 1 - 2 * MISFIT
        ring = np.arange(len(ratio))[:, None]
        unseen = np.clip(beyond_terrain, 0, 1) * quotient(excess_t, of_t[band, ring])
        removed = quotient(np.maximum(rest_g - unseen * of_g[band, ring], 0), removed_g)
        return cls(budget, noise, removed, unseen, band)

    def variance(self, factor: Spectrum, ratio: Array) -> Array:
        """Of Σₖ factorₖ ratio⁻ᵏ Σₘ cₖₘ Yₖₘ, with a ratio for each ring."""
        sums = _sums(self.budget, factor, ratio)
        unseen = sums[self.band, np.arange(len(ratio))[:, None]]
        return self.noise * sums[0, :, None] + self.removed * sums[1, :, None] + self.unseen * unseen


def quotient(above: Array, below: Array) -> Array:
    """Zero where there is nothing to divide by, as with no noise or no smoothing."""
    return above / np.where(below > 0, below, np.inf)


def _sums(budget: Budget, factor: Spectrum, ratio: Array) -> Array:
    """[spectrum, ring]: the variance from the noise, the removed signal, each band, and each under data."""
    degree, logs = np.arange(len(factor)), np.log(ratio)
    nodes = np.unique(logs)
    if len(nodes) > RADII:
        nodes = np.union1d(
            np.quantile(nodes, np.linspace(0, 1, RADII)), np.linspace(nodes[0], nodes[-1], RADII)
        )
    terms = factor[:, None] * np.exp(-np.outer(degree, nodes))
    spectra = np.vstack([budget.passed, budget.removed, _bands(budget)]) * modes(degree[-1])
    free = spectra @ terms**2
    # Right under the data, what is unseen has no part in the quantity that was observed there.
    observed = spectra[2:] * budget.symbol
    known = quotient((observed @ terms) ** 2, (observed @ budget.symbol)[:, None])
    table = np.log(np.maximum(np.vstack([free, free[2:] - known]), 1e-300))
    sums = np.exp([np.interp(logs, nodes, row) for row in table])
    return np.where(sums > 1e-290, sums, 0)


def _bands(budget: Budget) -> Array:
    """[band, degree]: from the longest waves, as inside a region, to the shortest, as in a small gap."""
    degree = np.arange(len(budget.kept))
    # The two series meet at the whole signal, so that the errors do not jump from one to the other.
    last = max(degree[-1], 3)
    ends, starts = np.geomspace(3, 3 * last, BANDS)[:, None], np.geomspace(0.7, last, BANDS)[:, None]
    return np.vstack([1 / (1 + (degree / ends) ** 4), 1 - 1 / (1 + (degree / starts) ** 4)]) * budget.kept


def _nearest_band(budget: Budget, factors: tuple[Spectrum, ...], wanted: Array, covered: Array) -> Array:
    of_t, of_g = (_sums(budget, factor, np.ones(1))[2:].reshape(2, -1) for factor in factors)
    rows = []
    for start, offered in zip((2, 2 + 2 * BANDS), quotient(of_g, of_t), strict=True):
        order = np.argsort(offered)
        rows.append(
            start + order[np.interp(wanted, offered[order], np.arange(len(order))).round().astype(int)]
        )
    return np.where(covered, rows[1], rows[0])
