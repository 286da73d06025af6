"""The sum of the normal equations of several data sets, each whitened by its own noise.

Noise that is isotropic with the spectrum C, on top of white noise that gives a coefficient the variance n,
turns a normal matrix N and its right-hand side r into T N and T r, with T = (n + N C)⁻¹. Blocks by order make
that cheap.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shreg.running import limits
from shreg.solvers.blocks import Block, System, fill_orders, sampled_orders, sum_orders
from shreg.solvers.diagonal import DiagonalEquations
from shreg.solvers.iterative import IterativeEquations
from shreg.solvers.normal_matrix import StoredSystem
from shreg.solvers.rings import BlockEquations
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import draw, resize

FAINT = 0.05
"""Coloured noise below this share of the white is left out for points, whose exact matrix is no block."""


@dataclass(frozen=True, eq=False)
class WeightedEquations:
    """One data set. Spectra run to the last degree that it contributes, in the terms of its own solver."""

    equations: DiagonalEquations | BlockEquations | IterativeEquations
    log_response: Spectrum
    """Of its unknowns to the Stokes coefficients, with `signs`."""
    signs: Spectrum
    white: float
    """The variance at a point."""
    coloured: Spectrum
    signal: Spectrum

    @property
    def lmax(self) -> int:
        return len(self.log_response) - 1

    @cached_property
    def level(self) -> float:
        """n. It must not vanish against the coloured noise, or a gap would make T singular."""
        return max(
            self.white * self.equations.mean_weight, 1e-8 * self.coloured.min(), 1e-14 * self.signal.max()
        )

    @property
    def log_information(self) -> Spectrum:
        """One over the variance that its noise gives a Stokes coefficient."""
        return 2 * self.log_response - np.log(self.level + self.coloured) - 200 * (self.signs == 0)

    @property
    def iterated(self) -> IterativeEquations | None:
        """Its exact equations, if the blocks only approximate them and can be improved on."""
        if not isinstance(self.equations, IterativeEquations):
            return None
        equations = self.equations
        return equations if equations.patchy or self.coloured.max() < FAINT * self.level else None

    def blocks(self, order: int) -> tuple[Array, Array]:
        """N, and the covariance that the white noise gives r."""
        size, equations = self.lmax + 1 - order, self.equations
        if isinstance(equations, DiagonalEquations):
            return np.eye(size), np.eye(size) * self.level
        pair = np.zeros((2, size, size))

        def enter(block: Block) -> None:
            rows = slice(block.parity, None, block.degrees.step)
            pair[:, rows, rows] = block.normal, self.white * equations.system.white(block)

        equations.system.map(enter, self.lmax, [order])
        return pair[0], pair[1]

    def right(self) -> Coefficients:
        """For approximate blocks, that which gives the set's own solution."""
        equations = self.equations
        if isinstance(equations, DiagonalEquations):
            return resize(equations.estimate(equations.limit), self.lmax)
        if isinstance(equations, BlockEquations):
            return equations.right(self.lmax)
        damping = np.clip(self.level / (self.signal + self.coloured), equations.least_damping, 1e5)
        solution = equations.solve(damping)
        return _times_blocks(equations.system, solution) + damping * solution


def _times_blocks(system: System, field: Coefficients) -> Coefficients:
    product = np.zeros(field.shape, complex)

    def enter(block: Block) -> None:
        product[block.order, block.degrees] = block.normal @ field[block.order, block.degrees]

    system.map(enter, len(field) - 1)
    return product


class _Summed(StoredSystem):
    covariances: dict[int, Array]

    def white(self, block: Block) -> Array:
        size = len(block.normal)
        return self.covariances[block.order][:size, :size]


def combined(
    weighted: Sequence[WeightedEquations], variance: float, mean_weight: float
) -> tuple[IterativeEquations, Spectrum, Array]:
    """The equations, whose noise is white and of this variance; the log response of their unknowns; and
    [data set, degree], the number of coefficients that each determines.
    """
    lmax, noise = max(each.lmax for each in weighted), variance * mean_weight
    limits.require_memory(4 * 8 * lmax**3 / 3, f"Combining data sets to degree {lmax}", "Lower --lmax.")
    informations = [
        np.pad(each.log_information, (0, lmax - each.lmax), constant_values=-np.inf) for each in weighted
    ]
    log_response = (np.logaddexp.reduce(informations) + np.log(noise)) / 2
    gains = [each.signs * np.exp(each.log_response - log_response[: each.lmax + 1]) for each in weighted]
    rights, right = [each.right() for each in weighted], np.zeros((lmax + 1, lmax + 1), complex)
    covariances: dict[int, Array] = {}
    sampled, determined = sampled_orders(lmax), np.zeros((len(weighted), lmax + 1, lmax + 1))

    def normals(orders: Array) -> Iterator[Array]:
        for order in orders:
            terms = np.zeros((len(weighted), lmax + 1 - order, lmax + 1 - order))
            covariances[order] = np.zeros_like(terms[0])
            for each, gain, own, term in zip(weighted, gains, rights, terms, strict=True):
                if (size := each.lmax + 1 - order) <= 0:
                    continue
                (normal, white), coloured = each.blocks(order), each.coloured[order:] * (not each.iterated)
                passed = (
                    noise * gain[order:, None] * np.linalg.inv(each.level * np.eye(size) + normal * coloured)
                )
                term[:size, :size] = passed @ normal * gain[order:]
                covariances[order][:size, :size] += (
                    passed @ (white + normal * coloured @ normal) @ passed.T / variance
                )
                right[order, order : order + size] += passed @ own[order, order:]
            total = terms.sum(axis=0)
            if order in sampled:
                inverse = np.linalg.inv(total + 1e-9 * np.eye(len(total)))
                determined[:, order, order:] = np.einsum("ij,sji->si", inverse, terms)
            yield (total + total.T) / 2

    system = _Summed(normals, lmax, mean_weight)
    system.covariances = covariances
    iterated = [
        (each, equations, gain, own, noise / each.level)
        for each, gain, own in zip(weighted, gains, rights, strict=True)
        if (equations := each.iterated)
    ]

    def normal(unknowns: Coefficients) -> Coefficients:
        """The blocks, and what the exact matrices have beyond theirs."""
        product, degree = system(unknowns), len(unknowns) - 1
        for each, equations, gain, _, weight in iterated:
            last = min(degree, each.lmax)
            field = np.ascontiguousarray(resize(unknowns, last) * gain[: last + 1])
            surplus = equations.normal(field) - _times_blocks(equations.system, field)
            product[: last + 1, : last + 1] += weight * gain[: last + 1] * surplus
        return product

    def drawn(random: np.random.Generator) -> Coefficients:
        """From the blocks, with what a patchy set adds taken in its place."""
        total = draw(np.ones(lmax + 1), random)
        patchy = [each for each in iterated if each[1].patchy]
        for order, covariance in covariances.items():
            rest = covariance.copy()
            for each, _, gain, _, weight in patchy:
                if (size := each.lmax + 1 - order) > 0:
                    rest[:size, :size] -= (
                        each.blocks(order)[1] * np.outer(gain[order:], gain[order:]) * weight**2 / variance
                    )
            values, vectors = np.linalg.eigh(rest)
            total[order, order:] = vectors @ (np.sqrt(values.clip(0)) * total[order, order:])
        for each, equations, gain, _, weight in patchy:
            total += (
                resize(resize(equations.noise(random), each.lmax) * gain, lmax)
                * weight
                * np.sqrt(each.white / variance)
            )
        return total

    exact = right + sum(
        resize(weight * gain * (resize(equations.right, each.lmax) - own), lmax)
        for each, equations, gain, own, weight in iterated
    )
    patchy = any(equations.patchy for _, equations, *_ in iterated)
    equations = IterativeEquations(
        name="combined",
        normal=normal,
        system=system,
        right=exact,
        noise=drawn,
        radius=weighted[0].equations.radius,
        points=int(1 / mean_weight),
        mean_weight=mean_weight,
        patchy=patchy,
        variance=variance,
        blockwise=None if patchy else (system, right),
    )
    return equations, log_response, np.array([sum_orders(fill_orders(each, sampled)) for each in determined])


@dataclass(frozen=True)
class Combination:
    """What each data set brings to a sum."""

    shares: Array
    """[data set, degree]: of the information."""
    noise: list[float]
    """Each one's RMS at a point, in SI units."""
