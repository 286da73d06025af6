"""The kernel equations of a region, cut into tiles that are each reduced to the few sites that determine it.

The preconditioner whitens each tile given its nearest earlier neighbours (Vecchia's approximation). A small
region is one block, for which that is exact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from shreg.errors import InputError
from shreg.running import limits
from shreg.running.threads import in_threads, single_blas_thread
from shreg.solvers.conjugate_gradients import Iterate, conjugate_gradients
from shreg.solvers.kernel import passes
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
ONE_TILE, WIDE_TILE = 4000, 1200
"""Sites whose omitted degrees are correlated exactly: if there are no more, in 130 MB; or else in a tile."""
WIDER = 4
"""The area of such a tile over that of the others."""
JITTERS = (1e-11, 1e-9, 1e-7)
"""Added to a diagonal in turn, in proportion. The first is more than a table's usual error."""
NEIGHBOURS = 6
"""Earlier tiles on which each depends. With 4 there are three times as many steps."""


def cut(sites: Sites, area: float, most: float = np.inf) -> list[Array]:
    """The indices of compact tiles of at most about this share of the sphere and `most` sites, by halving."""
    done, pending = [], [np.arange(sites.size)]
    while pending:
        index = pending.pop()
        offsets = sites.direction[index] - sites.direction[index].mean(axis=0)
        spreads, axes = np.linalg.eigh(offsets.T @ offsets / len(index))
        # A rectangle's side is √12 standard deviations. A long one is cut whatever its area.
        size = 12 * np.sqrt(max(spreads[1], spreads[2] / 4) * spreads[2]) / (4 * np.pi)
        size = max(size, area * len(index) / most)
        if size <= area or len(index) <= FEWEST:
            done.append(index)
            continue
        pieces = min(int(np.ceil(size / area)), -(-len(index) // FEWEST))
        order = np.argsort(offsets @ axes[:, 2], kind="stable")
        pending += np.split(index[order], [len(index) * (pieces // 2) // pieces])
    return done


def _pieces(sites: Sites, area: float, dense: bool) -> list[Array]:
    """Wider where the noise is correlated, since it is so only within a tile. It may be `dense` in each."""
    if not dense and sites.correlated is None:
        return cut(sites, area)
    if sites.size <= ONE_TILE:
        return [np.arange(sites.size)]
    return cut(sites, WIDER * area, WIDE_TILE if dense else np.inf)


@dataclass(frozen=True, eq=False)
class Tile:
    """Its values, as estimates of the field at the sites of `index` with correlated noise."""

    index: Array
    values: Array
    normal: Array
    """Their weight matrix."""
    covariance: Array
    """The inverse of that."""
    noise: Array
    """A root of the covariance of their noise, with the omitted degrees, where the white has variance 1."""

    @classmethod
    def of(
        cls, sites: Sites, index: Array, kernel: Kernel | SpinKernel, omitted: Kernel | SpinKernel | None
    ) -> Tile:
        weight, cell = sites.weight[index], sites.cell[index]
        correlated = omitted or sites.correlated is not None
        # With fewer candidates than it needs pivots, a wide tile's basis would be nearly singular.
        candidates = (ONE_TILE if len(index) == sites.size else WIDE_TILE) if correlated else CANDIDATES
        pivots, basis = _pivoted(kernel, index, LEFT_OUT / weight.sum(), candidates)
        # Each site's value as a sum of those at the pivots.
        design = solve_triangular(basis[:, pivots], basis, check_finite=False)
        rows = np.vstack([design, sites.value[index]])
        white = rows * np.sqrt(weight)
        for own, noise in _correlated_noise(sites, index, omitted):
            white[:, own] = solve_triangular(
                cholesky(noise.copy), rows[:, own].T, lower=True, check_finite=False
            ).T
        design = white[:-1]
        normal = design @ design.T
        covariance = cho_solve((cholesky(normal.copy), True), np.eye(len(normal)), check_finite=False)
        values = covariance @ (design @ white[-1])
        if correlated:
            root = cholesky(covariance.copy) * np.sqrt(sites.mean_weight)
        else:
            design *= np.sqrt(cell)
            root = covariance @ cholesky(lambda: design @ design.T)
        return cls(index[pivots], values, normal, covariance, root)


def _correlated_noise(
    sites: Sites, index: Array, omitted: Kernel | SpinKernel | None
) -> Iterator[tuple[Array, Array]]:
    """Each block of a tile's sites whose noise is not independent, with its covariance."""
    along = []
    if sites.correlated is not None:
        ratios = sites.correlated[sites.data_set[index]] / sites.mean_weight
        timed = np.flatnonzero(ratios.any(axis=1))
        for each in passes.passes(sites.time[index[timed]], WIDE_TILE) if timed.size else []:
            own = timed[each]
            along.append((own, np.tensordot(ratios[own[0]], passes.correlations(sites.time[index[own]]), 1)))
    if omitted:
        whole = omitted.between(index, index)[0]
        for own, noise in along:
            whole[np.ix_(own, own)] += noise
        along = [(np.arange(len(index)), whole)]
    for own, noise in along:
        noise.flat[:: len(own) + 1] += 1 / sites.weight[index[own]]
        yield own, noise


def cholesky(assemble: Callable[[], Array]) -> Array:
    """The lower factor, from the upper triangle of a matrix that is made for each try, and overwritten."""
    for jitter in JITTERS:
        raised = assemble()
        raised.flat[:: len(raised) + 1] *= 1 + jitter
        factor, failed = lapack.dpotrf(raised.T, lower=True, overwrite_a=True)
        if not failed and np.isfinite(factor.diagonal()).all():
            return factor
    raise InputError(
        "The kernel of this region cannot be factorised: rounding outweighs the noise. "
        "Give a larger --noise, lower --lmax, or leave --alpha and --lambda to be chosen."
    )


def _pivoted(
    kernel: Kernel | SpinKernel, index: Array, tolerance: float, candidates: int
) -> tuple[Array, Array]:
    """Cholesky's factor [pivot, site] of the kernel, as far as it leaves a variance above the tolerance."""
    left, random = kernel.diagonal(index)[0], np.random.default_rng(0)
    tolerance = min(tolerance, left.max() / 2)
    pivots, basis = np.zeros(0, int), np.zeros((0, len(index)))
    while (open_ := np.flatnonzero(left > tolerance)).size:
        tried = random.permutation(open_)[:candidates]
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

    def __init__(self, sites: Sites, variance: Spectrum, lmax: int) -> None:
        """Degrees above `lmax` are omitted: they are noise that is correlated within each tile."""
        self.lmax = min(lmax, len(variance) - 1)
        variance, rest = variance[: lmax + 1], variance * (np.arange(len(variance)) > lmax)
        total = float(variance @ modes(self.lmax))
        self.variance = variance = variance * min(LARGEST_KERNEL / total, 1)
        self.kernel = kernel_of(sites, variance[None], float(np.clip(3 / total, 1e-13, 1e-7)), sites.reach())
        visible = max(float(modes(self.lmax) @ (variance / (variance + 0.1))), 1.0)
        count = min(3 * visible * sites.weight.sum(), sites.size)
        limits.require_memory(8 * 5000 * count, f"This region to degree {self.lmax}", "Lower --lmax.")
        pieces, omitted = _pieces(sites, TILE_MODES / visible, bool(rest.any())), None
        if rest.any():
            tolerance = min(1e-3 / (rest @ modes(len(rest) - 1) * sites.weight.max()), 1e-5)
            omitted = kernel_of(sites, rest[None], max(tolerance, 1e-10), max(map(sites.reach, pieces)))
        reduce = partial(Tile.of, sites, kernel=self.kernel, omitted=omitted)
        self.tiles = _swept(sites, in_threads(reduce, pieces, "Reducing the tiles"))
        ends = np.cumsum([len(tile.index) for tile in self.tiles])
        self.rows = np.split(np.arange(ends[-1]), ends[:-1])
        self.values = np.concatenate([tile.values for tile in self.tiles])
        index = np.concatenate([tile.index for tile in self.tiles])
        self.operator = operator(sites, index, self.lmax, 1e-4 / np.sqrt(max(variance[self.lmax // 2], 1)))
        self._whiteners = self._factorised(sites)

    def noise(self, count: int, random: np.random.Generator) -> Array:
        """[draw, site], where the white noise has variance 1 at a point."""
        return np.hstack([random.normal(size=(count, len(tile.index))) @ tile.noise.T for tile in self.tiles])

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

        def assembled(members: list[int]) -> Array:
            ends = np.cumsum([0, *(len(tiles[each].index) for each in members)])
            matrix = np.zeros((ends[-1], ends[-1]))
            for row, one in enumerate(members):
                for column, other in enumerate(members[row:], row):
                    matrix[ends[row] : ends[row + 1], ends[column] : ends[column + 1]] = pair(one, other)
            return matrix

        def whiten(own: range) -> tuple[Array, Array]:
            near = np.argsort(-centres[: own.start] @ centres[own.start])[: 3 * NEIGHBOURS]
            here = sites.direction[tiles[own.start].index]
            closeness = [(sites.direction[tiles[each].index] @ here.T).max() for each in near]
            nearest = near[np.argsort(closeness)[::-1][:NEIGHBOURS]]
            members = [*sorted(nearest.tolist()), *own]
            factor = cholesky(partial(assembled, members))
            if given := sum(len(tiles[each].index) for each in nearest):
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
