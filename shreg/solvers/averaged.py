"""Normal matrices whose blocks are kept, and that of scattered points averaged along each parallel."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from shreg.running.threads import in_threads
from shreg.solvers.blocks import Block, in_batches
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
            lambda orders: list(normals(orders)), in_batches(np.arange(lmax + 1)), "Forming blocks"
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
    """Its blocks are exactly those of the normal matrix that join an order to itself."""
    lmax, by_ring, ones = (
        normal.scales.shape[1] - 1,
        normal.weights.sum(axis=2),
        np.ones(len(normal.colatitude)),
    )

    def normals(orders: Array) -> Iterator[Array]:
        for order, table in zip(
            orders, legendre.by_order(orders, lmax, normal.colatitude, ones), strict=True
        ):
            table[np.abs(table) < 1e-100] = 0  # their products would be slow subnormal numbers
            matrix = np.zeros((len(table), len(table)))
            for scale, weights in zip(normal.scales[:, order:], by_ring, strict=True):
                matrix += (table * weights) @ table.T * np.outer(scale, scale)
            yield matrix

    return StoredSystem(normals, lmax, mean_weight)
