"""The reproducing kernel between sites, from a table against the angle."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebval
from scipy.special import ive

from shreg.solvers.regional.sites import Sites
from shreg.sphere import transforms
from shreg.sphere.arrays import Array
from shreg.sphere.coefficients import modes

CUBIC = np.linalg.inv(np.vander(np.arange(-1.0, 3)))
"""From the values at −1, 0, 1 and 2 to the coefficients of the cubic through them."""
REMEMBERED_BYTES = 2e9
"""Of address space. Only the pages for sites near each other are ever touched."""
CHUNK = 120_000
"""Entries that are looked up at a time: few enough to stay in the cache."""


class Kernel:
    """Σₖ varianceₖ (2k + 1) (ρ² / r r′)ᵏ⁺ⁿ⁺¹ Pₖ(cos ψ), for each of several spectra at once.

    It is a Chebyshev series in log r r′. Each term is piecewise cubic in sin ψ/2 − cos ψ/2, which is nearly
    linear in ψ and takes no arc cosine.
    """

    def __init__(self, sites: Sites, variances: Array, tolerance: float) -> None:
        """`variances` is [spectrum, degree], and `tolerance` is relative to the kernel at ψ = 0."""
        self.sites, self.count, degree = sites, len(variances), np.arange(variances.shape[1])
        low, high = sites.log_ratio.min(), sites.log_ratio.max()
        self.centre, self.half = low + high, high - low
        power = degree + sites.derivative + 1
        series = variances * modes(degree[-1]) * np.exp(-power * 2 * low)
        allowed = tolerance * series.sum()
        terms = [series * ive(0, power * self.half)]
        while ((term := 2 * series * ive(len(terms), power * self.half)).sum(axis=1) > allowed).any():
            terms.append(term * (-1) ** len(terms))
        # A cubic through four nodes misses a wave by (k h)⁴ / 43, and h in ψ is at most twice the step.
        step = np.min((43 * allowed / (series @ (degree + 1.0) ** 4 + 1e-300)) ** 0.25) / 2
        self.steps = int(1 / step) + 8
        places = np.arange(-self.steps - 1, self.steps + 3) / self.steps
        angles = np.arccos(np.cos(2 * np.arcsin(places / np.sqrt(2)) + np.pi / 2))
        table = np.array([transforms.zonal_sum(each, angles) for each in np.vstack(terms)])
        cubics = np.einsum("pn,tsn->pts", CUBIC, sliding_window_view(table, 4, axis=1), order="C")
        # The later terms are so small that they need only the lower powers.
        needed = np.abs(cubics).max(axis=2) > allowed / 10
        needed[-1, -1] = True
        self.table = [
            each[: np.flatnonzero(needed[: at + 1].any(axis=0)).max(initial=0) + 1]
            for at, each in enumerate(cubics)
        ]
        self._known: Array | None = None
        if sites.rings and self.count == 1:
            self._first_of_ring = np.unique(sites.cells[0], return_index=True)[1]
            rings = len(self._first_of_ring)
            if 4 * sites.rings.columns * rings**2 < REMEMBERED_BYTES:
                self._known = np.zeros((sites.rings.columns // 2 + 1, rings, rings))

    def between(self, rows: Array, columns: Array) -> Array:
        """[spectrum, row, column], for the sites of these indices."""
        if self._known is not None:
            return self._remembered(rows, columns)[None]
        sites, found = self.sites, np.empty((self.count, len(rows), len(columns)))
        others, other_logs = sites.direction[columns].T, sites.log_ratio[columns] - self.centre
        for start in range(0, len(rows), step := CHUNK // (len(columns) * len(self.table[-1])) + 1):
            some = rows[start : start + step]
            values = self._looked_up(sites.direction[some] @ others, sites.log_ratio[some, None] + other_logs)
            found[:, start : start + step] = values.reshape(self.count, len(some), -1)
        return found

    def _remembered(self, rows: Array, columns: Array) -> Array:
        """On a grid it depends only on the two rings, and on how many columns lie between."""
        sites, known = self.sites, self._known
        assert known is not None and sites.rings
        ring, column = sites.cells
        apart = np.abs(column[rows, None] - column[columns])
        keys = np.minimum(apart, sites.rings.columns - apart, out=apart)
        keys *= known[0].size
        keys += ring[rows, None] * len(known[0])
        keys += ring[columns]
        found = known.take(keys)
        if (new := np.flatnonzero(found == 0)).size:
            # From the key alone, so that the rounding does not depend on which thread comes first.
            fresh = np.unique(keys.take(new))
            steps, *rings = np.unravel_index(fresh, known.shape)
            ends = self._first_of_ring[np.array(rings)]
            angles = sites.colatitude[ends]
            cosine = np.sin(angles).prod(axis=0) * np.cos(2 * np.pi * steps / sites.rings.columns)
            cosine += np.cos(angles).prod(axis=0)
            known.put(fresh, self._looked_up(cosine, sites.log_ratio[ends].sum(axis=0) - self.centre))
            found = known.take(keys)
        return found

    def diagonal(self, index: Array) -> Array:
        """[spectrum, site]."""
        return self._looked_up(np.ones(len(index)), 2 * self.sites.log_ratio[index] - self.centre)

    def _looked_up(self, cosine: Array, log: Array) -> Array:
        cosine = cosine.ravel().clip(-1, 1)
        place = (np.sqrt(1 - cosine) - np.sqrt(1 + cosine)) * (self.steps / np.sqrt(2)) + self.steps
        node = place.astype(np.intp)
        place -= node
        terms = self.table[-1].take(node, axis=1, mode="clip")
        higher = self.table[0].take(node, axis=1, mode="clip")
        for coefficients in self.table[1:-1]:
            higher *= place
            lower = coefficients.take(node, axis=1, mode="clip")
            lower[: len(higher)] += higher
            higher = lower
        terms[: len(higher)] += higher * place
        terms = terms.reshape(-1, self.count, len(place))
        return terms[0] if len(terms) == 1 else chebval(log.ravel() / self.half, terms, tensor=False)
