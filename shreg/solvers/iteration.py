"""Conjugate gradients for the damped normal equations."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from shreg.solvers.blocks import Block, System, undetermined
from shreg.solvers.conjugate_gradients import ROUNDING, Iterate, conjugate_gradients
from shreg.solvers.normal import Normal, as_pairs, real_unknowns
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import resize

DIRECT, SOME = 64, 32
"""Patchy data are solved densely to the first degree (140 MB); if they go beyond it, to either degree."""
FLAT = 30.0
"""From the degree where the damping stays above this, the matrix is as good as diagonal."""


class Iteration:
    """The preconditioner is the normal matrix averaged along each parallel, which has a block per order."""

    def __init__(
        self,
        normal: Callable[[Coefficients], Coefficients],
        system: System,
        patchy: bool,
        trusted: bool = False,
    ) -> None:
        """`trusted` blocks are so near the matrix that they tell what is left to gain, with no more steps."""
        self.normal, self.system, self.trusted = normal, system, trusted
        self.dense_degree = min(DIRECT, system.lmax) if patchy and isinstance(normal, Normal) else -1
        """The highest that may be solved densely."""
        self.steps = 0
        self._dense = (-1, np.zeros((0, 0)))

    def solver(self, damping: Spectrum) -> Callable[[Coefficients, Coefficients | None, float], Coefficients]:
        """A function of the right-hand side, a guess, and the fall in the objective that does not matter."""
        precondition, lmax = self._preconditioner(damping), len(damping) - 1

        def solve(right: Coefficients, guess: Coefficients | None, enough: float) -> Coefficients:
            def excess(state: Iterate) -> float:
                left = min(state.size if self.trusted else np.inf, state.recent_gain)
                return float(left / max(enough, ROUNDING * state.first))

            found = conjugate_gradients(
                lambda x: self.normal(x) + damping * x,
                precondition,
                resize(right, lmax),
                excess,
                None if guess is None else resize(guess, lmax),
            )
            self.steps += len(found.gains)
            return found.x

        return solve

    def _preconditioner(self, damping: Spectrum) -> Callable[[Coefficients], Coefficients]:
        last = len(damping) - 1 if self.trusted else int(np.flatnonzero(damping < FLAT).max(initial=0))
        low = min(self.dense_degree, last)
        # Steps cost ten times as much with the larger matrix, and go as the root of the least damping left.
        if last > low == DIRECT and min(damping[DIRECT:].min(initial=1), 1e-2) < 100 * damping[SOME:].min():
            low = SOME

        def invert(block: Block) -> tuple[int, slice, Array] | None:
            high = block.between(low + 1, last)
            return (high.order, high.degrees, high.inverse(damping)) if high.normal.size else None

        inverses = [each for each in self.system.map(invert, last) if each] if last > low else []
        index, dense = real_unknowns(low), self._dense_factor(damping, low) if low >= 0 else None

        def precondition(residual: Coefficients) -> Coefficients:
            result = residual / (1 + damping)
            source, target = as_pairs(residual), as_pairs(result)
            for order, degrees, inverse in inverses:
                target[order, degrees] = inverse @ source[order, degrees]
            if dense is not None:
                target[index] = blas.dtrsv(
                    dense, blas.dtrsv(dense, source[index], lower=True), lower=True, trans=1
                )
            return result

        return precondition

    def _dense_factor(self, damping: Spectrum, lmax: int) -> Array:
        if lmax > self._dense[0]:
            assert isinstance(self.normal, Normal)
            self._dense = lmax, self.normal.dense(lmax)
        degree = real_unknowns(self._dense[0])[1]
        matrix = self._dense[1][np.ix_(degree <= lmax, degree <= lmax)]
        matrix.flat[:: len(matrix) + 1] += damping[degree[degree <= lmax]]
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            raise undetermined(len(damping) - 1)
        return factor
