"""The normal matrix of scattered points, averaged along each parallel."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from shreg.running.threads import in_threads
from shreg.solvers.blocks import BATCH, Block
from shreg.solvers.normal import Normal
from shreg.sphere import legendre
from shreg.sphere.arrays import Array

T = TypeVar("T")


class AveragedSystem:
    """Its blocks are exactly those of the normal matrix that join an order to itself."""

    mirrored = False

    def __init__(self, normal: Normal, mean_weight: float) -> None:
        self.lmax, self.mean_weight = normal.scales.shape[1] - 1, mean_weight
        by_ring, ones = normal.weights.sum(axis=2), np.ones(len(normal.colatitude))

        def blocks(orders: Array) -> list[Block]:
            found = []
            for order, table in zip(
                orders, legendre.by_order(orders, self.lmax, normal.colatitude, ones), strict=True
            ):
                table[np.abs(table) < 1e-100] = 0  # their products would be slow subnormal numbers
                matrix = np.zeros((len(table), len(table)))
                for scale, weights in zip(normal.scales[:, order:], by_ring, strict=True):
                    matrix += (table * weights) @ table.T * np.outer(scale, scale)
                found.append(
                    Block(int(order), 0, slice(int(order), self.lmax + 1, 1), table[:, :0].copy(), matrix)
                )
            return found

        batches = np.split(np.arange(self.lmax + 1), range(BATCH, self.lmax + 1, BATCH))
        self._blocks = [block for batch in in_threads(blocks, batches) for block in batch]

    def map(self, job: Callable[[Block], T], lmax: int, orders: Iterable[int] | None = None) -> list[T]:
        return in_threads(
            lambda order: job(self._blocks[order].between(0, lmax)),
            range(lmax + 1) if orders is None else orders,
        )

    def white(self, block: Block) -> Array:
        return self.mean_weight * block.normal
