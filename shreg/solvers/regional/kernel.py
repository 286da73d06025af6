"""The reproducing kernel between sites, from a table against the angle."""

import numpy as np

from shreg.solvers.regional.sites import Sites
from shreg.solvers.regional.spin_kernel import SpinKernel
from shreg.solvers.regional.table import Table
from shreg.sphere import transforms
from shreg.sphere.arrays import Array
from shreg.sphere.coefficients import modes

REMEMBERED_BYTES = 2e9
"""Of address space. Only the pages for sites near each other are ever touched."""
CHUNK = 120_000
"""Entries that are looked up at a time: few enough to stay in the cache."""


def kernel_of(sites: Sites, variances: Array, tolerance: float, reach: float) -> "Kernel | SpinKernel":
    """`variances` is [spectrum, degree], and `tolerance` is relative to the kernel at ψ = 0.

    No two sites that it is asked about may be further apart than the angle `reach`.
    """
    return (SpinKernel if sites.mixture else Kernel)(sites, variances, tolerance, reach)


class Kernel:
    """Σₖ varianceₖ (2k + 1) (ρ² / r r′)ᵏ⁺ⁿ⁺¹ Pₖ(cos ψ), for each of several spectra at once."""

    def __init__(self, sites: Sites, variances: Array, tolerance: float, reach: float) -> None:
        self.sites, self.count, degree = sites, len(variances), np.arange(variances.shape[1])
        series, power = variances * modes(degree[-1]), degree + sites.derivative + 1
        self.table = Table(series, power, sites.log_ratio, _zonal, tolerance, reach)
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
        others, other_logs = sites.direction[columns].T, sites.log_ratio[columns]
        for start in range(0, len(rows), step := CHUNK // (len(columns) * len(self.table.cubics[-1])) + 1):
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
            known.put(fresh, self._looked_up(cosine, sites.log_ratio[ends].sum(axis=0)))
            found = known.take(keys)
        return found

    def diagonal(self, index: Array) -> Array:
        """[spectrum, site]."""
        return self._looked_up(np.ones(len(index)), 2 * self.sites.log_ratio[index])

    def _looked_up(self, cosine: Array, log: Array) -> Array:
        cosine = cosine.ravel().clip(-1, 1)
        return self.table((np.sqrt(1 - cosine) - np.sqrt(1 + cosine)) / np.sqrt(2), log)


def _zonal(series: Array, angles: Array) -> Array:
    return transforms.zonal_sum(series, np.arccos(np.cos(angles)))
