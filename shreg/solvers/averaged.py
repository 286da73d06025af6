"""Normal matrices whose blocks are kept, and that of scattered points averaged along each parallel."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from shreg.running.threads import in_threads
from shreg.solvers.blocks import Block
from shreg.solvers.normal import Normal, as_pairs
from shreg.sphere import legendre
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.coefficients import draw

T = TypeVar("T")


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
