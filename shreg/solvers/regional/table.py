"""Series over the degree, tabled against the angle between two places and the product of their radii."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebval
from scipy.special import ive

from shreg.sphere.arrays import Array

CUBIC = np.linalg.inv(np.vander(np.arange(-1.0, 3)))
"""From the values at −1, 0, 1 and 2 to the coefficients of the cubic through them."""


class Table:
    """Σₖ seriesₖ exp(−powerₖ L) fₖ(ψ), for several series at once, where L is log r r′ and |fₖ| ≤ 1.

    It is a Chebyshev series in L. Each term is piecewise cubic in sin ψ/2 − cos ψ/2, which is nearly
    linear in ψ and takes no arc cosine.
    """

    def __init__(
        self,
        series: Array,
        power: Array,
        log_ratio: Array,
        summed: Callable[[Array, Array], Array],
        tolerance: float,
        reach: float,
    ) -> None:
        """`summed` gives one or more Σₖ seriesₖ fₖ at angles from a little below 0 to a little past `reach`.

        `series` is [spectrum, degree], and `tolerance` is relative to the sum of them all.
        """
        low, high = log_ratio.min(), log_ratio.max()
        self.centre, self.half = low + high, high - low
        series = series * np.exp(-power * 2 * low)
        allowed = tolerance * np.abs(series).sum() + 1e-300
        terms = [series * ive(0, power * self.half)]
        while (np.abs(term := 2 * series * ive(len(terms), power * self.half)).sum(axis=1) > allowed).any():
            terms.append(term * (-1) ** len(terms))
        # A cubic through four nodes misses a wave by (k h)⁴ / 43, and h in ψ is at most twice the step.
        fourth = np.abs(series) @ (np.arange(len(power)) + 1.0) ** 4
        self.steps = int(2 * (fourth.max() / (43 * allowed)) ** 0.25) + 8
        last = int(self.steps * (np.sin(reach / 2) - np.cos(reach / 2)))
        places = np.arange(-self.steps - 1, last + 4) / self.steps
        angles = 2 * np.arcsin(places / np.sqrt(2)) + np.pi / 2
        table = np.vstack([summed(each, angles) for each in np.vstack(terms)])
        self.count = len(table) // len(terms)
        cubics = np.einsum("pn,tsn->pts", CUBIC, sliding_window_view(table, 4, axis=1), order="C")
        # The later terms are so small that they need only the lower powers.
        needed = np.abs(cubics).max(axis=2) > allowed / 10
        needed[-1, -1] = True
        self.cubics = [
            each[: np.flatnonzero(needed[: at + 1].any(axis=0)).max(initial=0) + 1]
            for at, each in enumerate(cubics)
        ]

    def __call__(self, apart: Array, log: Array) -> Array:
        """[sum, pair], where `apart` is sin ψ/2 − cos ψ/2."""
        place = apart.ravel() * self.steps + self.steps
        node = place.astype(np.intp)
        place -= node
        terms = self.cubics[-1].take(node, axis=1, mode="clip")
        higher = self.cubics[0].take(node, axis=1, mode="clip")
        for coefficients in self.cubics[1:-1]:
            higher *= place
            lower = coefficients.take(node, axis=1, mode="clip")
            lower[: len(higher)] += higher
            higher = lower
        terms[: len(higher)] += higher * place
        terms = terms.reshape(-1, self.count, len(place))
        if len(terms) == 1:
            return terms[0]
        return chebval((log.ravel() - self.centre) / self.half, terms, tensor=False)
