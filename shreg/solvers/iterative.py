"""The iterative back end, for any data and any sum: a normal matrix that is applied, and never formed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from shreg.running.progress import progress
from shreg.solvers import incomplete, uncertainty
from shreg.solvers.blocks import Block, System, undetermined
from shreg.solvers.conjugate_gradients import MOST_STEPS, ROUNDING, Iterate, conjugate_gradients
from shreg.solvers.equations import DataSpectrum, ErrorSources, MapGeometry, Variances
from shreg.solvers.incomplete import Incomplete, smoothed
from shreg.solvers.normal_matrix import Normal, StoredSystem, as_pairs, real_unknowns
from shreg.solvers.rings import active_degree
from shreg.solvers.uncertainty import last_solved, on_blocks
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power, draw, modes, resize

DIRECT, SOME = 64, 32
"""Patchy data are solved densely to the first degree (140 MB); if they go beyond it, to either degree."""
FLAT = 30.0
"""From the degree where the damping stays above this, the matrix is as good as diagonal."""
ROUGHLY, CLOSELY = 1e-3, 1e-5
"""What may be left of the objective, over what the noise puts into the solution: in a trial, and at last."""
SPARSELY = 0.02
"""The same between tracks that lie far apart. It adds 1% to the errors, and halves the steps."""
DENSELY_SAMPLED = 20
"""Points for each unknown, above which the averaged blocks stand for an even set of points."""
DEEPEST_ITERATED = 1e-6
"""The least damping at which conjugate gradients fill a patch in reasonable time."""
MISMATCH = 0.1
"""The mean square by which blocks may miss a product, and still give errors that hold to 10%."""
WEAK = 0.01
"""Of the mean weight. Directions with less, as in a polar gap, are left to the prior."""
BRISK = 4.0
"""The factor by which a step cuts the residual where the blocks are near the matrix."""


def blocks_hold(normal: Callable[[Coefficients], Coefficients], system: StoredSystem) -> bool:
    """Whether the blocks stand for the matrix. They do not between tracks that are far apart or repeat."""
    probe, damping = draw(np.ones(system.lmax + 1), np.random.default_rng(0)), np.full(system.lmax + 1, WEAK)
    factors = system.map(lambda block: block.factor(damping), system.lmax)

    def whitened(values: Coefficients, transposed: bool) -> Coefficients:
        for order, factor in enumerate(factors):
            own = as_pairs(values)[order, order:]
            own[:] = lapack.dtrtrs(factor, own, lower=True, trans=transposed)[0]
        return values

    probe = whitened(probe, True)
    missed = whitened(normal(probe) - system(probe), False)
    return bool(degree_power(missed).sum() < MISMATCH * (system.lmax + 1) ** 2)


class Iteration:
    """The preconditioner is the normal matrix averaged along each parallel, which has a block per order."""

    def __init__(
        self,
        normal: Callable[[Coefficients], Coefficients],
        system: System,
        patchy: bool,
        trusted: bool = False,
        patience: int = MOST_STEPS,
    ) -> None:
        """`trusted` blocks tell what is left to gain, with no more steps, as long as the steps are brisk.

        After `patience` steps a solution will do as it is, for a caller who goes on from it.
        """
        self.patience = patience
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
                if len(state.gains) >= self.patience:
                    return 0.0
                brisk = not state.gains or BRISK * state.size < state.gains[-1]
                left = min(state.size if self.trusted and brisk else np.inf, state.recent_gain)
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


@dataclass(eq=False, kw_only=True)
class IterativeEquations(Incomplete):
    """The weights are scaled so that the normal matrix is near the identity where there are data."""

    normal: Callable[[Coefficients], Coefficients]
    system: System
    """Its blocks by order, which precondition it."""
    right: Coefficients
    noise: Callable[[np.random.Generator], Coefficients]
    """Draws the right-hand side of white noise of variance 1."""
    radius: float
    points: int
    mean_weight: float
    name: str = "scattered"
    squares: float = 0.0
    """The weighted sum of the squares of the data. It is not needed where the `variance` is known."""
    area: float = 1.0
    channels: float = 1.0
    log_height_factor: Spectrum | float = 0.0
    density: Coefficients | None = None
    variance: float | None = None
    patchy: bool = False
    """Whether there are gaps or crowds that do not go round the globe, and so are not in the blocks."""
    project: Callable[[Array], tuple[Coefficients, float]] | None = None
    """`right` and `squares` for other values at the same places, with zeros where they are missing."""
    blockwise: tuple[Callable[[Coefficients], Coefficients], Coefficients] | None = None
    """The blocks' product, and a right-hand side with which they give nearly the same solution, cheaply.

    The spectrum is then learned from those, and only the last solution takes the exact matrix.
    """
    lmax: int = 0
    """The M of the result, if the equations end before it because nothing but noise is left."""
    least_damping = 1e-11

    def __post_init__(self) -> None:
        self.iteration = Iteration(self.normal, self.system, self.patchy, trusted=bool(self.blockwise))
        # Large problems settle for less, which overstates their noise and errors a little.
        self._roughly = ROUGHLY * float(np.clip((self.system.lmax / 80) ** 3, 1, 15))
        if self.patchy and self.variance:  # hundreds of steps, each a pass over a series
            self._roughly = max(self._roughly, SPARSELY)
        self._latest: Coefficients | None = None
        self._image: Coefficients | None = None
        sparse = self.points < DENSELY_SAMPLED * self.area * (self.system.lmax + 1) ** 2
        self._uneven = self.patchy or (sparse and not self.variance)

    @cached_property
    def spectrum(self) -> DataSpectrum:
        found = self._learned[1]
        return incomplete.with_white_tail(found, self.lmax) if self.lmax > found.lmax else found

    def solve(self, damping: Spectrum) -> Coefficients:
        own = self._floored(damping[: self.system.lmax + 1])
        if self.blockwise and self.variance:
            self._trial(own, self.variance)
        active = own[: active_degree(own) + 1]
        solution = self.iteration.solver(active)(self.right, self._latest, self._tolerance(active))
        return resize(solution, len(damping) - 1)

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        sources = self._as_solved(sources)
        averaged = on_blocks(sources, geometry, self.system)
        if not self._uneven:
            return averaged
        return uncertainty.rescaled(averaged, self._errors(sources, 2), sources, geometry)

    def error_draws(self, sources: ErrorSources) -> list[Coefficients]:
        count = uncertainty.DRAWS // (2 if self.name == "series" else 1)  # each step is a pass over its arcs
        return self._errors(self._as_solved(sources), count) if self.patchy else []

    def _as_solved(self, sources: ErrorSources) -> ErrorSources:
        beyond = np.arange(len(sources.damping)) > self.system.lmax
        return replace(sources, damping=np.where(beyond, 1e100, self._floored(sources.damping)))

    def _errors(self, sources: ErrorSources, count: int) -> list[Coefficients]:
        """The errors of the solution for simulated fields and noise; half as many if they are slow."""
        spectra, size = sources.spectra, last_solved(sources.damping, sources.spectra) + 1
        damping, random = sources.damping[:size], np.random.default_rng(0)
        errors: list[Coefficients] = []
        solve, enough = self.iteration.solver(damping), self._enough(damping, spectra.white * self._roughly)
        start = self.iteration.steps
        for _ in progress(range(count), "Estimating the errors"):
            if 2 * len(errors) >= count and self.iteration.steps - start > MOST_STEPS / (
                10 if self.variance else 2
            ):
                break
            signal = draw(np.exp(spectra.log_signal[:size]), random)
            right = self.normal(signal + draw(spectra.coloured[:size], random))
            right += np.sqrt(spectra.white) * resize(self.noise(random), size - 1)
            errors.append(solve(right, None, enough) - signal)
        return errors

    def _tolerance(self, damping: Spectrum) -> float:
        """For the last solution. Where steps are few and cheap, they go on to the limit of rounding."""
        if self.variance:  # each step may be a pass over the points, and gains a factor of a hundred
            return self._enough(damping, ROUGHLY * self.variance) if damping.any() else 0
        data, costly = self.spectrum, len(damping) > (DIRECT + 1 if self.patchy else 80)
        return (
            self._enough(damping, data.residual / data.white_residual * CLOSELY)
            if costly and damping.any()
            else 0
        )

    def _enough(self, damping: Spectrum, variance: float) -> float:
        return variance * self.mean_weight * self.area * float(modes(len(damping) - 1) @ (1 / (1 + damping)))

    def _first_guess(self) -> Spectrum:
        return degree_power(self.right) / modes(self.system.lmax) / self.area

    def _least_variance(self, guess: Spectrum) -> float:
        if self.variance:
            return self.variance
        iterated = guess[self.iteration.dense_degree + 1 :].max(initial=0) * self.patchy
        return max(1e-12 * self.squares / self.area, DEEPEST_ITERATED * iterated / self.mean_weight, 1e-290)

    def _trial(self, damping: Spectrum, variance: float) -> tuple[Coefficients, float]:
        if self.blockwise:
            product, right = self.blockwise
            solve = Iteration(product, self.system, False, trusted=True).solver(damping)
            self._latest = solve(right, None, self._enough(damping, 1e-6 * variance))
            return self._latest, variance * self.area
        self._trial_solver, enough = (
            self.iteration.solver(damping),
            self._enough(damping, variance * self._roughly),
        )
        self._latest = x = self._trial_solver(self.right, self._latest, enough)
        return x, max(self.squares - np.vdot(x, 2 * self.right - self.normal(x)).real, 0.0)

    @cached_property
    def _signs(self) -> Coefficients:
        drawn = draw(np.ones(self.system.lmax + 1), np.random.default_rng(1))
        return np.sign(drawn.real) + 1j * np.sign(drawn.imag)

    def _resolution_ratio(self, damping: Spectrum, resolved: Spectrum) -> Spectrum:
        """By Hutchinson's probe, scaled so that the resolution matrix is symmetric and at most 1."""
        if not self._uneven:
            return np.ones_like(resolved)
        probe = self._signs / np.sqrt(damping)
        guess = self._image / np.sqrt(damping) if self.variance and self._image is not None else None
        image = self._trial_solver(self.normal(probe), guess, self._roughly * resolved.sum())
        self._image = image * np.sqrt(damping)
        found = np.einsum("mk,mk->k", probe.conj(), image).real * damping
        return np.clip(smoothed(found / resolved, modes(len(found) - 1), 0.25), 0.02 * self.area, 1.0)
