"""The kernel equations of a region, cut into tiles that are each reduced to the few sites that determine it.

The preconditioner whitens each tile given its nearest earlier neighbours (Vecchia's approximation). A small
region is one block, for which that is exact.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from shreg.running import limits
from shreg.running.threads import in_threads, single_blas_thread
from shreg.solvers.conjugate_gradients import Iterate, conjugate_gradients
from shreg.solvers.kernel.covariance import Kernel, SpinKernel, kernel_of
from shreg.solvers.kernel.operators import operator
from shreg.solvers.kernel.sites import Sites
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import modes

FEWEST = 100
"""A tile with no more sites than this is not cut again: it would gain less than the overhead."""
CANDIDATES = 200
"""Sites among which pivots are sought at a time: somewhat more than a tile needs."""
LEFT_OUT = 0.3
"""The signal that a tile's chosen sites do not determine, summed over it, in variances of the noise."""
LARGEST_KERNEL = 1e13
"""At ψ = 0, in units of a coefficient's noise. Beyond it rounding would outweigh the noise."""
TILE_MODES = 50
"""The degrees of freedom of a tile. Smaller ones are mostly edge, and larger ones cost as the cube."""
ONE_BLOCK = 2500
"""Sites that are factorised together in a fifth of a second."""
NEIGHBOURS = 6
"""Earlier tiles on which each depends. With 4 there are three times as many steps."""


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


class KernelSystem:
    """(K + Ω⁻¹) u = y for one spectrum, which is the inverse of the damping."""

    def __init__(self, sites: Sites, variance: Spectrum) -> None:
        self.lmax = len(variance) - 1
        total = float(variance @ modes(self.lmax))
        self.variance = variance = variance * min(LARGEST_KERNEL / total, 1)
        self.kernel = kernel_of(sites, variance[None], float(np.clip(3 / total, 1e-13, 1e-7)), sites.reach())
        visible = max(float(modes(self.lmax) @ (variance / (variance + 0.1))), 1.0)
        count = min(3 * visible * sites.weight.sum(), sites.size)
        limits.require_memory(8 * 5000 * count, f"This region to degree {self.lmax}", "Lower --lmax.")
        reduce = partial(Tile.of, sites, kernel=self.kernel)
        self.tiles = _swept(sites, in_threads(reduce, cut(sites, TILE_MODES / visible), "Reducing the tiles"))
        ends = np.cumsum([len(tile.index) for tile in self.tiles])
        self.rows = np.split(np.arange(ends[-1]), ends[:-1])
        self.values = np.concatenate([tile.values for tile in self.tiles])
        index = np.concatenate([tile.index for tile in self.tiles])
        self.operator = operator(sites, index, self.lmax, 1e-4 / np.sqrt(max(variance[self.lmax // 2], 1)))
        self._whiteners = self._factorised(sites)

    def white_noise(self, count: int, random: np.random.Generator) -> Array:
        """[draw, site], of variance 1 at a point."""
        return np.hstack([random.normal(size=(count, len(tile.index))) @ tile.white.T for tile in self.tiles])

    @single_blas_thread()
    def solve(self, values: Array, noise: float, tolerance: float) -> Array:
        """[order, degree, row]: the minimiser for each row of values.

        It stops when a site's squared residual is `tolerance` times a coefficient's `noise`. Where the
        noise is tiny, a thousandth of that share of the whitened values is enough.
        """

        def covariance(u: Array) -> Array:
            return self.operator(self._fields(u)) + self._by_tile(u, "covariance")

        def excess(state: Iterate) -> float:
            left = np.mean(state.residual * self._by_tile(state.residual, "normal")) / noise
            return float(min(left, 1e3 * state.size.sum() / state.first.sum()) / tolerance)

        return self._fields(conjugate_gradients(covariance, self._precondition, values, excess, dot=_dots).x)

    def _fields(self, u: Array) -> Array:
        fields = self.operator.adjoint(u)
        fields *= self.variance[:, None]
        return fields

    def _by_tile(self, values: Array, matrix: str) -> Array:
        pairs = zip(self.tiles, self.rows, strict=True)
        return np.hstack([values[:, rows] @ getattr(tile, matrix) for tile, rows in pairs])

    def _precondition(self, residual: Array) -> Array:
        result = np.zeros_like(residual)
        for rows, whitener in self._whiteners:
            result[:, rows] += residual[:, rows] @ whitener.T @ whitener
        return result

    def _factorised(self, sites: Sites) -> list[tuple[Array, Array]]:
        """For each block: its sites after their neighbours', and the matrix that whitens its own."""
        tiles, centres = self.tiles, _centres(sites, self.tiles)

        @cache
        def pair(one: int, other: int) -> Array:
            block = self.kernel.between(tiles[one].index, tiles[other].index)[0]
            return block + tiles[one].covariance if one == other else block

        def whiten(own: range) -> tuple[Array, Array]:
            near = np.argsort(-centres[: own.start] @ centres[own.start])[: 3 * NEIGHBOURS]
            here = sites.direction[tiles[own.start].index]
            closeness = [(sites.direction[tiles[each].index] @ here.T).max() for each in near]
            nearest = near[np.argsort(closeness)[::-1][:NEIGHBOURS]]
            members = [*sorted(nearest.tolist()), *own]
            ends = np.cumsum([0, *(len(tiles[each].index) for each in members)])
            matrix = np.zeros((ends[-1], ends[-1]))
            for row, one in enumerate(members):
                for column, other in enumerate(members[row:], row):
                    matrix[ends[row] : ends[row + 1], ends[column] : ends[column + 1]] = pair(one, other)
            matrix.flat[:: len(matrix) + 1] *= 1 + 1e-11  # more than the table's error
            factor = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)[0]
            if given := ends[len(nearest)]:
                last = np.eye(len(factor), len(factor) - given, -given)
                whitener = solve_triangular(factor, last, lower=True, trans=1, check_finite=False).T
            else:
                whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
            return np.concatenate([self.rows[each] for each in members]), whitener

        if len(self.values) <= ONE_BLOCK:
            in_threads(lambda each: pair(*each), np.transpose(np.triu_indices(len(tiles))).tolist())
            return [whiten(range(len(tiles)))]
        return in_threads(whiten, [range(each, each + 1) for each in range(len(tiles))], "Factorising")


def _centres(sites: Sites, tiles: list[Tile]) -> Array:
    sums = np.array([sites.direction[tile.index].sum(axis=0) for tile in tiles])
    return sums / np.linalg.norm(sums, axis=1, keepdims=True)


def _swept(sites: Sites, tiles: list[Tile]) -> list[Tile]:
    """Outwards from the middle, so that each has its earlier neighbours on one side."""
    centres = _centres(sites, tiles)
    return [tiles[each] for each in np.argsort(-centres @ centres.mean(axis=0), kind="stable")]


def _dots(one: Array, other: Array) -> Array:
    return np.einsum("ij,ij->i", one, other)[:, None]
