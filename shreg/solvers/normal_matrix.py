"""The normal matrix of any set of points: as an operator, and as the blocks by order that precondition it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy.fft

from shreg.running.threads import in_threads
from shreg.solvers.blocks import Block
from shreg.solvers.channels import EASTWARD
from shreg.sphere import legendre, spin, transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.coefficients import draw
from shreg.surveys.survey import Survey

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Normal:
    """Σⱼ aⱼ Yᵀ Wⱼ Y aⱼ: for each radial node, a weight at each point of one grid."""

    scales: Array
    """aⱼ: [node, degree]."""
    weights: Array
    """Wⱼ: [node, ring, column]."""
    colatitude: Array
    first_longitude: float = 0.0

    def __call__(self, coefficients: Coefficients) -> Coefficients:
        size, total = len(coefficients), np.zeros_like(coefficients)
        for scale, weights in zip(self.scales[:, :size], self.weights, strict=True):
            values = transforms.synthesise(
                coefficients * scale, self.colatitude, weights.shape[1], self.first_longitude
            )
            values *= weights
            total += scale * transforms.adjoint(values, self.colatitude, size - 1, self.first_longitude)
        return total

    def dense(self, lmax: int) -> Array:
        """The upper triangle, for the real unknowns that `real_unknowns` lists."""
        order, degree, part = real_unknowns(lmax)
        waves, wave = np.unique(2 * order + part, return_inverse=True)
        columns = self.weights.shape[2]
        phase = np.outer(waves // 2, self.first_longitude + 2 * np.pi * np.arange(columns) / columns)
        along = np.where(waves[:, None] % 2, -np.sin(phase), np.cos(phase)) * np.where(
            waves[:, None], np.sqrt(2), 1
        )
        tables = legendre.by_order(np.arange(lmax + 1), lmax, self.colatitude, np.ones(len(self.colatitude)))
        functions = np.concatenate([tables[each // 2] for each in waves])
        matrix, starts = np.zeros((len(wave), len(wave))), np.searchsorted(wave, np.arange(len(waves) + 1))

        def fill(index: int) -> None:
            start, stop = starts[index : index + 2]
            for scale, weights in zip(self.scales[:, degree[start:]], self.weights, strict=True):
                overlap = (along[index:] @ (weights * along[index]).T)[wave[start:] - index]
                overlap *= functions[start:]
                matrix[start:stop, start:] += (
                    functions[start:stop] @ overlap.T * np.outer(scale[: stop - start], scale)
                )

        in_threads(fill, range(len(waves)))
        return matrix


@dataclass(frozen=True, eq=False)
class TabledNormal(Normal):
    """The same for a grid with one radius to a ring. A table of its harmonics saves the radial nodes."""

    tables: Sequence[Array] = ()
    """For each order, [degree, ring]."""

    @cached_property
    def _total(self) -> Array:
        return self.weights.sum(axis=0)

    def __call__(self, coefficients: Coefficients) -> Coefficients:
        size, columns = len(coefficients), self.weights.shape[2]
        turn = np.exp(1j * np.arange(size) * self.first_longitude)[:, None]
        turn[1:] /= np.sqrt(2)
        fourier, total = np.empty((size, len(self.colatitude)), complex), np.zeros((size, size), complex)
        source, target = as_pairs(np.ascontiguousarray(coefficients)), as_pairs(fourier)
        for order in range(size):
            np.dot(self.tables[order][: size - order].T, source[order, order:], out=target[order])
        values = scipy.fft.irfft((fourier * turn).T, columns, norm="forward") * self._total
        turn[1:] *= 2
        source = as_pairs(np.ascontiguousarray(scipy.fft.rfft(values)[:, :size].T * turn.conj()))
        target = as_pairs(total)
        for order in range(size):
            np.dot(self.tables[order][: size - order], source[order], out=target[order, order:])
        return total


def as_pairs(values: Array) -> Array:
    """A view of complex numbers with their real and imaginary parts along a last axis."""
    return values.view(float).reshape(*values.shape, 2)


def real_unknowns(lmax: int) -> tuple[Array, Array, Array]:
    """The order, the degree, and 0 for the real or 1 for the imaginary part, of each unknown."""
    order, part, degree = np.indices((lmax + 1, 2, lmax + 1))
    exists = (degree >= order) & (order >= part)
    return order[exists], degree[exists], part[exists]


class StoredSystem:
    """A block for each order, with weights in proportion to the precision."""

    mirrored = False

    def __init__(self, normals: Callable[[Array], Iterable[Array]], lmax: int, mean_weight: float) -> None:
        """`normals` gives the matrices of some orders."""
        self.lmax, self.mean_weight = lmax, mean_weight
        batches = in_threads(
            lambda orders: list(normals(orders)), legendre.in_batches(np.arange(lmax + 1)), "Forming blocks"
        )
        self.blocks = [
            Block(order, 0, slice(order, lmax + 1, 1), np.zeros((len(matrix), 0)), matrix)
            for order, matrix in enumerate(each for batch in batches for each in batch)
        ]

    def map(self, job: Callable[[Block], T], lmax: int, orders: Iterable[int] | None = None) -> list[T]:
        return in_threads(
            lambda order: job(self.blocks[order].between(0, lmax)),
            range(lmax + 1) if orders is None else orders,
        )

    def white(self, block: Block) -> Array:
        return self.mean_weight * block.normal

    def drawn(self, random: np.random.Generator) -> Coefficients:
        """The right-hand side of white noise of variance 1."""
        total = draw(np.ones(self.lmax + 1), random)
        for block in self.blocks:
            values, vectors = np.linalg.eigh(self.white(block))
            total[block.order, block.degrees] = vectors @ (
                np.sqrt(values.clip(0)) * total[block.order, block.degrees]
            )
        return total

    def __call__(self, coefficients: Coefficients) -> Coefficients:
        """The blocks' product with coefficients of any degree up to their own."""
        size, product = len(coefficients), np.zeros(coefficients.shape, complex)
        source, target = as_pairs(np.ascontiguousarray(coefficients)), as_pairs(product)
        for order, block in enumerate(self.blocks[:size]):
            target[order, order:] = block.normal[: size - order, : size - order] @ source[order, order:]
        return product


def averaged_system(normal: Normal, mean_weight: float) -> StoredSystem:
    """Its blocks are exactly those of the normal matrix that join an order to itself.

    The rings must mirror each other about the equator, where a harmonic is even or odd: the north is enough.
    """
    lmax, by_ring = normal.scales.shape[1] - 1, normal.weights.sum(axis=2)
    north = normal.colatitude[: (len(normal.colatitude) + 1) // 2]
    alike, unlike = ((by_ring + sign * by_ring[:, ::-1])[:, : len(north)] for sign in (1, -1))
    alike[:, len(normal.colatitude) // 2 :] /= 2  # the equator is its own image
    even, odd = slice(0, None, 2), slice(1, None, 2)

    def normals(orders: Array) -> Iterator[Array]:
        tables = legendre.in_turn(orders, lmax, north, np.ones(len(north)))
        for order, table in zip(orders, tables, strict=True):
            table[np.abs(table) < 1e-100] = 0  # their products would be slow subnormal numbers
            matrix, scales = np.empty((len(table), len(table))), normal.scales[:, order:]
            for rows, columns, weights in ((even, even, alike), (odd, odd, alike), (even, odd, unlike)):
                by_node = (table[rows] * weights[:, None]) @ table[columns].T
                matrix[rows, columns] = np.einsum(
                    "jk,jkl,jl->kl", scales[:, rows], by_node, scales[:, columns]
                )
            matrix[odd, even] = matrix[even, odd].T
            yield matrix

    return StoredSystem(normals, lmax, mean_weight)


def designs(surveys: Sequence[Survey], radius: float, orders: Array, lmax: int) -> Iterator[Array]:
    """For each order, [point, channel, real or imaginary, degree]: what a radial coefficient on the sphere
    gives. Single precision will do, as long as the normal matrix is summed in double.
    """
    derivative, terms = surveys[0].functional.derivative, []
    highest = 0 if all(each.functional.is_radial for each in surveys) else derivative
    symbols = spin.symbols(derivative, lmax).repeat(2, axis=0)[1 : 2 * highest + 2].astype(np.float32)
    for term in zip(*(each.functional.terms(each.sampling) for each in surveys), strict=True):
        where = term[0][1]
        place = where.colatitude, where.radius / radius
        weights = np.array([each.parts_at(len(where.radius))[: len(symbols)] for each, _ in term])
        weights = weights.transpose(2, 0, 1) * np.where(EASTWARD[: len(symbols)], 1j, 1)
        weights /= place[1][:, None, None] ** (derivative + 1)
        terms.append((weights, where.longitude, place, legendre.in_turn(orders, lmax, *place)))
    for order in orders:
        total: Any = 0
        for weights, longitude, place, tables in terms:
            table = next(tables)
            table += 1e-3  # rounds away what would be slow subnormal numbers in single precision
            table -= 1e-3
            parts = spin.harmonics(order, table, *place, highest).astype(np.float32).transpose(2, 0, 1).copy()
            parts *= symbols[:, order:]
            turned = weights * np.exp(1j * order * longitude)[:, None, None]
            turned = np.stack([turned.real, turned.imag], axis=2).astype(np.float32)
            product = turned.reshape(len(parts), -1, len(symbols)) @ parts
            total = total + product if len(terms) > 1 else product
        yield total.reshape(len(total), len(surveys), 2, -1)


def normal_of(design: Array) -> Array:
    """Of rows […, degree]."""
    rows = design.astype(float).reshape(-1, design.shape[-1])
    return rows.T @ rows
