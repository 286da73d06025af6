"""Least squares on rings of latitude, where each order is a problem of its own."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack

from shreg.errors import InputError
from shreg.running.threads import in_threads
from shreg.solvers.channels import Channels
from shreg.sphere import legendre, spin
from shreg.sphere.arrays import Array, Spectrum

T = TypeVar("T")
THIN = 0.7
"""Rings for each degree of a block, below which it is cheaper to solve for the rings."""
CACHED_BYTES = 150e6
"""Design matrices that take less than this in all are kept. Larger ones are cheaper to make again."""


@dataclass(frozen=True)
class Block:
    """One order; on rings that mirror each other in the equator, its even or its odd degrees."""

    order: int
    parity: int
    degrees: slice
    design: Array
    """[degree, ring]: each harmonic, times the root of the ring's weight. Scattered points have none."""
    known_normal: Array | None = None

    @cached_property
    def normal(self) -> Array:
        return self.design @ self.design.T if self.known_normal is None else self.known_normal

    @property
    def copies(self) -> int:
        """A block serves the cosine and the sine terms alike."""
        return 2 if self.order else 1

    def factor(self, damping: Spectrum) -> Array:
        """The Cholesky factor of the damped normal matrix."""
        matrix = self.normal.copy()
        added = damping[self.degrees].copy()
        if self.degrees.start < 2:  # horizontal components are blind to degrees 0 and 1, which then stay zero
            blind = slice(len(range(self.degrees.start, 2, self.degrees.step)))
            added[blind] += (matrix.diagonal()[blind] == 0) & (added[blind] == 0)
        matrix.flat[:: len(matrix) + 1] += added
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise undetermined(len(damping) - 1)
        return factor

    def solve(self, damping: Spectrum, right: Array) -> Array:
        return lapack.dpotrs(self.factor(damping), right, lower=True)[0]

    def inverse(self, damping: Spectrum) -> Array:
        root = lapack.dtrtri(self.factor(damping), lower=True, overwrite_c=True)[0]
        return root.T @ root

    def is_thin(self, damping: Spectrum) -> bool:
        """Whether a system with a row for each ring is the smaller, as in a polar cap, and exists."""
        return self.known_normal is None and bool(damping[self.degrees].all())

    def fit(self, damping: Spectrum, data: Array) -> Array:
        """The solution for data [ring, …]. With Q the damping, (DDᵀ + Q)⁻¹D = Q⁻¹D(I + DᵀQ⁻¹D)⁻¹."""
        if not self.is_thin(damping):
            return self.solve(damping, self.design @ data)
        root = damping[self.degrees, None] ** -0.5
        scaled = self.design * root
        kernel = scaled.T @ scaled
        kernel.flat[:: len(kernel) + 1] += 1
        factor, failed = lapack.dpotrf(kernel.T, lower=True, overwrite_a=True)
        if failed:
            return self.solve(damping, self.design @ data)
        return root * (scaled @ lapack.dpotrs(factor, data, lower=True)[0])

    def between(self, lowest: int, highest: int) -> Block:
        """Without the degrees outside these."""
        degrees = range(self.degrees.stop)[self.degrees]
        rows = slice(bisect_left(degrees, lowest), bisect_left(degrees, highest + 1))
        kept = slice(degrees.start + rows.start * degrees.step, highest + 1, degrees.step)
        normal = None if self.known_normal is None else self.known_normal[rows, rows]
        return Block(self.order, self.parity, kept, self.design[rows], normal)


def undetermined(lmax: int) -> InputError:
    return InputError(
        f"The data do not determine every coefficient up to degree {lmax}. "
        "Lower --lmax, or leave --alpha and --lambda to be chosen."
    )


class System(Protocol):
    """A normal matrix with a block for each order."""

    lmax: int
    mirrored: bool

    def map(self, job: Callable[[Block], T], lmax: int, orders: Iterable[int] | None = None) -> list[T]:
        """A job's results for the blocks of these orders, cut at a degree."""

    def white(self, block: Block) -> Array:
        """The covariance that white noise of variance 1 gives a block's right-hand side."""


class RingSystem:
    """The blocks of a set of rings. It depends on the geometry alone."""

    def __init__(
        self, colatitude: Array, ratio: Array, weights: Array, cell: Array, channels: Channels, lmax: int
    ) -> None:
        """`ratio` is each ring's radius over the solver's, `weights` [channel, ring] its share of the sphere,
        and `cell` that of one of its points. A block has a row for each channel and ring.
        """
        self.lmax, self.count, self.channels = lmax, len(colatitude), channels
        signs, ahead = channels.mirror_signs(self.count), channels.quarter_waves()
        assert ahead is not None
        self.mirrored = (
            signs is not None
            and np.allclose(colatitude, np.pi - colatitude[::-1], rtol=0, atol=1e-14)
            and np.allclose(ratio, ratio[::-1], rtol=1e-14, atol=0)
            and np.allclose(weights, weights[:, ::-1], rtol=1e-9, atol=0)
        )
        self._signs, self._ahead, rings = signs, ahead, (self.count + 1) // 2 if self.mirrored else self.count
        self.colatitude, self.ratio, self.rows = colatitude[:rings], ratio[:rings], rings * len(weights)
        self.cell = np.tile(cell[:rings], len(weights))
        paired = self.mirrored & (np.arange(rings) < self.count // 2)
        self.root_weights = np.sqrt(channels.precision[:, None] * weights[:, :rings] * np.where(paired, 2, 1))
        self._scale = self.root_weights / self.ratio ** (channels.derivative + 1)
        varying = any(each.parts.ndim > 1 for each in channels.functionals)
        self._weights = np.array(
            [each.parts_at(self.count)[:, :rings] if varying else each.parts for each in channels.functionals]
        )
        self._factors = (
            (spin.symbols(channels.derivative, lmax) / channels.response(lmax)).repeat(2, axis=0)[1:].T
        )
        keep = 4 * lmax**2 * self.rows + 4 * min(lmax, self.rows / THIN) ** 3 / 3 < CACHED_BYTES
        self._kept: dict[int, list[Block]] | None = {} if keep else None

    def fold(self, by_ring: Array) -> list[Array]:
        """Fourier terms [channel, ring, order] as the data [row, order] of the blocks of each parity."""
        if self._ahead.any():
            by_ring = by_ring * np.where(self._ahead, -1j, 1)[:, None, None]
        root, rings = self.root_weights[..., None], len(self.ratio)
        if not self.mirrored:
            return [(by_ring * root).reshape(self.rows, -1)]
        assert self._signs is not None
        north, south = by_ring[:, :rings], by_ring[:, ::-1][:, :rings] * self._signs[:, None, None]
        return [(part * (root / 2)).reshape(self.rows, -1) for part in (north + south, north - south)]

    def map(self, job: Callable[[Block], T], lmax: int, orders: Iterable[int] | None = None) -> list[T]:
        wanted = np.arange(lmax + 1) if orders is None else np.array(list(orders))
        done = in_threads(
            lambda batch: [job(block) for block in self._blocks(batch, lmax)], legendre.in_batches(wanted)
        )
        return [result for results in done for result in results]

    def white(self, block: Block) -> Array:
        return block.design * self.cell @ block.design.T

    def _blocks(self, orders: Array, lmax: int) -> Iterable[Block]:
        if self._kept is None:
            return (block for blocks in self._build(orders, lmax) for block in blocks)
        if missing := [order for order in orders if order not in self._kept]:
            self._kept.update(zip(missing, self._build(np.array(missing), self.lmax), strict=True))
        blocks = (block for order in orders for block in self._kept[order])
        return [block.between(0, lmax) for block in blocks if block.degrees.start <= lmax]

    def _build(self, orders: Array, lmax: int) -> Iterator[list[Block]]:
        step = 2 if self.mirrored else 1

        def block(order: int, parity: int, rows: Array) -> Block:
            design = rows[parity::step]
            normal = None if self.rows < THIN * len(design) else design @ design.T
            return Block(order, parity, slice(order + parity, lmax + 1, step), design, normal)

        radial = self.channels.is_radial
        tables = legendre.in_turn(
            orders, lmax, self.colatitude, self.ratio, self._scale[0] if radial else 1.0
        )
        for order, table in zip(orders, tables, strict=True):
            if order > 30:
                # Values this small carry nothing, and their products would be slow subnormal numbers.
                table += 1e-100
                table -= 1e-100
            rows = table
            if not radial:
                rows = self._of_channels(int(order), table)
                rows *= self._scale.ravel()
            yield [block(int(order), parity, rows) for parity in range(min(step, len(table)))]

    def _of_channels(self, order: int, table: Array) -> Array:
        """[degree, row]. A channel's parts are all real or all imaginary, so they simply add."""
        parts = spin.harmonics(order, table, self.colatitude, self.ratio, self.channels.derivative)
        factors = self._factors[order : order + len(table)]
        if self._weights.ndim == 2:
            return (factors[:, None] * self._weights @ parts.swapaxes(0, 1)).reshape(len(table), -1)
        return np.einsum("kp,cpr,pkr->kcr", factors, self._weights, parts).reshape(len(table), -1)


def sampled_orders(lmax: int) -> Array:
    """Enough orders to interpolate variances between, which change slowly with m / k."""
    orders = [0]
    while orders[-1] < lmax:
        orders.append(min(orders[-1] + 1 + (orders[-1] // 16 if lmax > 100 else 0), lmax))
    return np.array(orders)


def fill_orders(table: Array, orders: Array) -> Array:
    """Interpolate [order, degree] in place between the orders that were computed."""
    for low, high in pairwise(orders):
        for order in range(low + 1, high):
            share = (order - low) / (high - low)
            table[order, order:high] = table[low, order:high]
            table[order, high:] = (1 - share) * table[low, high:] + share * table[high, high:]
    return table


def order_shares(orders: Array) -> Array:
    """[order]: the weights that turn a sum over the sampled orders into one over all."""
    shares = np.zeros(orders[-1] + 1)
    shares[orders] = (np.diff(orders, prepend=-1) + np.diff(orders, append=orders[-1] + 1)) / 2
    return shares


def sum_orders(table: Array) -> Spectrum:
    """By degree, the sum of [order, degree] over the cosine and the sine terms."""
    return 2 * table.sum(axis=0) - table[0]
