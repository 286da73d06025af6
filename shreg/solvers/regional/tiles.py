"""A region cut into tiles, each reduced to the few sites that determine the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from shreg.solvers.regional.kernel import Kernel
from shreg.solvers.regional.sites import Sites
from shreg.solvers.regional.spin_kernel import SpinKernel
from shreg.sphere.arrays import Array

FEWEST = 100
"""A tile with no more sites than this is not cut again: it would gain less than the overhead."""
CANDIDATES = 200
"""Sites among which pivots are sought at a time: somewhat more than a tile needs."""
LEFT_OUT = 0.3
"""The signal that a tile's chosen sites do not determine, summed over it, in variances of the noise."""


def cut(sites: Sites, area: float) -> list[Array]:
    """The indices of compact tiles of at most about this share of the sphere, by halving."""
    done, pending = [], [np.arange(sites.size)]
    while pending:
        index = pending.pop()
        offsets = sites.direction[index] - sites.direction[index].mean(axis=0)
        spreads, axes = np.linalg.eigh(offsets.T @ offsets / len(index))
        # A rectangle's side is √12 standard deviations. A long one is cut whatever its area.
        size = 12 * np.sqrt(max(spreads[1], spreads[2] / 4) * spreads[2]) / (4 * np.pi)
        if size <= area or len(index) <= FEWEST:
            done.append(index)
            continue
        pieces = min(int(np.ceil(size / area)), -(-len(index) // FEWEST))
        order = np.argsort(offsets @ axes[:, 2], kind="stable")
        pending += np.split(index[order], [len(index) * (pieces // 2) // pieces])
    return done


@dataclass(frozen=True, eq=False)
class Tile:
    """Its values, as estimates of the field at the sites of `index` with correlated noise."""

    index: Array
    values: Array
    normal: Array
    """Their weight matrix."""
    covariance: Array
    """The inverse of that."""
    white: Array
    """A root of the covariance that white noise of variance 1 gives them."""

    @classmethod
    def of(cls, sites: Sites, index: Array, kernel: Kernel | SpinKernel) -> Tile:
        weight = sites.weight[index]
        pivots, basis = _pivoted(kernel, index, LEFT_OUT / weight.sum())
        # Each site's value as a sum of those at the pivots.
        design = solve_triangular(basis[:, pivots], basis, check_finite=False) * np.sqrt(weight)
        normal = design @ design.T
        covariance = cho_solve((np.linalg.cholesky(normal), True), np.eye(len(normal)))
        values = covariance @ (design @ (np.sqrt(weight) * sites.value[index]))
        design *= np.sqrt(sites.cell[index])
        return cls(
            index[pivots], values, normal, covariance, covariance @ np.linalg.cholesky(design @ design.T)
        )


def _pivoted(kernel: Kernel | SpinKernel, index: Array, tolerance: float) -> tuple[Array, Array]:
    """Cholesky's factor [pivot, site] of the kernel, as far as it leaves a variance above the tolerance."""
    left, random = kernel.diagonal(index)[0], np.random.default_rng(0)
    tolerance = min(tolerance, left.max() / 2)
    pivots, basis = np.zeros(0, int), np.zeros((0, len(index)))
    while (open_ := np.flatnonzero(left > tolerance)).size:
        tried = random.permutation(open_)[:CANDIDATES]
        block = kernel.between(index[tried], index[tried])[0] - basis[:, tried].T @ basis[:, tried]
        factor, order, rank, _ = lapack.dpstrf(block, tol=tolerance, lower=True)
        new = tried[order[:rank] - 1]
        rows = kernel.between(index[new], index)[0] - basis[:, new].T @ basis
        rows = solve_triangular(factor[:rank, :rank], rows, lower=True, check_finite=False)
        pivots, basis = np.append(pivots, new), np.vstack([basis, rows])
        left -= np.einsum("ij,ij->j", rows, rows)
        left[tried] = 0
    return pivots, basis
