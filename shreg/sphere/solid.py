"""Synthesis off the sphere: Σₖ (1/ratio)ᵏ Σₘ cₖₘ Yₖₘ, where each ring or point has its own radius.

`ratio` is always a radius over the radius that the coefficients refer to.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ive

from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients

EXACT = 1e-14
"""The relative error of an interpolation that is as good as the transforms."""
FEW = 2
"""With more degrees than this for each point, a ring through each costs less than the whole sphere."""


@dataclass(frozen=True)
class RadialNodes:
    """Chebyshev nodes in log radius, between which powers of the radius are interpolated."""

    logs: Array

    @classmethod
    def spanning(
        cls, lowest: float, highest: float, power: int | Array, tolerance: float | Array = EXACT
    ) -> RadialNodes:
        """As many as interpolate every power of the ratio up to `power` within its tolerance."""
        centre, half = np.log(lowest * highest) / 2, np.log(highest / lowest) / 2
        count = 1
        # The Chebyshev coefficients of exp(zt) are the Bessel functions 2 Iₙ(z).
        while np.any(4 * ive(count, power * half) > tolerance):
            count += 1
        return cls(centre + half * np.cos(np.pi * (np.arange(count) + 0.5) / count))

    @property
    def from_moments(self) -> Array:
        """[node, n]: each node's Lagrange polynomial as a sum of the Chebyshev polynomials Tₙ."""
        n = np.arange(len(self.logs))
        return np.cos(np.pi * np.outer(n + 0.5, n) / len(n)) * np.where(n, 2, 1) / len(n)

    def polynomials(self, ratio: Array, power: int) -> Iterator[tuple[float, Array]]:
        """Each Tₙ at these ratios, after the most that it adds to a power of the ratio up to `power`."""
        yield 1.0, (last := np.ones_like(ratio))
        if len(self.logs) > 1:
            half = np.ptp(self.logs) / 2 / np.cos(np.pi / 2 / len(self.logs))
            before = place = (np.log(ratio) - self.logs.mean()) / half
            for n in range(1, len(self.logs)):
                before, last = last, 2 * place * last - before
                yield float(2 * ive(n, power * half) * np.exp(2 * power * half)), last

    def shares(self, ratio: Array) -> Iterator[tuple[float, Array]]:
        """Each node's log ratio, with its Lagrange polynomial at these ratios."""
        if len(self.logs) == 1:
            yield float(self.logs[0]), np.ones_like(ratio)
            return
        # In units that keep the product of all the distances near 1. The offset avoids 0/0 on a node.
        unit = np.ptp(self.logs) / 4
        nodes, logs = self.logs / unit, np.log(ratio) / unit
        product = np.ones_like(logs)
        for node in nodes:
            product *= logs - node + 1e-100
        for index, node in enumerate(nodes):
            yield (
                float(self.logs[index]),
                product / ((logs - node + 1e-100) * np.prod(node - np.delete(nodes, index))),
            )


def on_rings(coefficients: Coefficients, colatitude: Array, ratio: Array, longitude: Array) -> Array:
    """Values [ring, longitude], with a ratio for each ring and any longitudes, in radians."""
    return _along_rings(_fourier(coefficients, colatitude, ratio), longitude)


def _fourier(coefficients: Coefficients, colatitude: Array, ratio: Array) -> Array:
    terms = _by_node(coefficients, ratio)
    return np.asarray(sum(share[:, None] * transforms.to_fourier(each, colatitude) for each, share in terms))


def at_points(coefficients: Coefficients, colatitude: Array, ratio: Array, longitude: Array) -> Array:
    """Values at scattered points, each with its own ratio."""
    if FEW * len(colatitude) < len(coefficients):
        fourier = _fourier(coefficients, colatitude, ratio)
        waves = np.exp(1j * np.outer(longitude, np.arange(fourier.shape[1])))
        return 2 * np.sum(fourier * waves, axis=1).real - fourier[:, 0].real
    terms = _by_node(coefficients, ratio)
    values = (share * transforms.synthesise_points(scaled, colatitude, longitude) for scaled, share in terms)
    return np.asarray(sum(values))


def _by_node(coefficients: Coefficients, ratio: Array) -> Iterator[tuple[Coefficients, Array]]:
    lmax = int(np.flatnonzero(coefficients.any(axis=0)).max(initial=0))
    used, degree = coefficients[: lmax + 1, : lmax + 1], np.arange(lmax + 1)
    # A weak degree needs fewer digits. It is weighed at its strongest against the field at its weakest.
    sizes = np.log(np.abs(used).max(axis=0) + 1e-300)
    lowest, highest = sizes - np.outer(np.log([ratio.min(), ratio.max()]), degree)
    tolerance = EXACT * np.exp(np.clip(highest.max() - lowest - np.log1p(degree), 0, 100))
    for log, share in RadialNodes.spanning(ratio.min(), ratio.max(), degree, tolerance).shares(ratio):
        yield (used * np.exp(-degree * log) if log else used), share


def _along_rings(fourier: Array, longitude: Array) -> Array:
    """By FFT where the longitudes lie on a regular circle, in any order; otherwise term by term."""
    gaps = np.diff(np.sort(longitude % (2 * np.pi)))
    gaps = gaps[gaps > 1e-9]
    columns = round(2 * np.pi / gaps.min()) if gaps.size else 1
    steps = (longitude - longitude[0]) * columns / (2 * np.pi)
    if columns <= 4 * len(longitude) and np.abs(steps - steps.round()).max() < 1e-9:
        values = transforms.from_fourier(fourier, columns, longitude[0])
        index = steps.round().astype(int) % columns
        return values if np.array_equal(index, np.arange(columns)) else values[:, index]
    phase = np.outer(np.arange(fourier.shape[1]), longitude)
    return 2 * (fourier.real @ np.cos(phase) - fourier.imag @ np.sin(phase)) - fourier[:, :1].real
