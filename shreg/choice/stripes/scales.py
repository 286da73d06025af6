"""How noisy each month is, in each order, from its formal sigmas and its own scatter."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from shreg.solvers.spectra import FIRST
from shreg.sphere.arrays import Array
from shreg.surveys.months import Months

OWN_SHARE = 0.5
"""How far a month's scale follows its own scatter in each order, as a power. Repeat orbits need that."""
CHANCE = 4.0
"""A scatter within this factor of the usual may be chance. One beyond its square is followed wholly."""
STRIPED = 30
"""The degree from which the stripes outweigh the signal."""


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
