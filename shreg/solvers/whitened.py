"""Equations whose noise is known and whitened, as those of a combination are."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from shreg.solvers import tail
from shreg.solvers.equations import Equations
from shreg.solvers.incomplete import Measured
from shreg.solvers.iteration import Iteration
from shreg.solvers.protocol import ErrorSources, MapGeometry, Variances
from shreg.solvers.scattered import ROUGHLY, ScatteredSolver
from shreg.solvers.spectra import DataSpectrum
from shreg.sphere.arrays import Coefficients, Spectrum
from shreg.sphere.coefficients import resize


class WhitenedSolver(ScatteredSolver):
    """The spectrum is learned from the blocks, and only the last solution takes the exact matrix.

    The equations may end before M, where nothing but noise is left.
    """

    def __init__(self, equations: Equations, lmax: int, name: str) -> None:
        super().__init__(equations, lmax)
        assert equations.variance
        self.name, self.variance = name, equations.variance
        self.density = None
        if equations.blockwise:
            self.iteration = Iteration(equations.normal, equations.system, False, trusted=True)

    def spectrum(self) -> DataSpectrum:
        return self._spectrum

    def estimate(self, lmax: int) -> Coefficients:
        return resize(super().estimate(lmax), lmax)

    def solve(self, damping: Spectrum) -> Coefficients:
        own = damping[: self.system.lmax + 1]
        if self.equations.blockwise:
            self._trial(self._floored(own), self.variance)
        return resize(super().solve(own), len(damping) - 1)

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        damping = np.where(np.arange(len(sources.damping)) > self.system.lmax, 1e100, sources.damping)
        return super().variances(replace(sources, damping=damping), geometry)

    @cached_property
    def _spectrum(self) -> DataSpectrum:
        found = replace(super().spectrum(), floor=0.0)
        return tail.with_white_tail(found, self.lmax) if self.lmax > found.lmax else found

    def _tolerance(self, damping: Spectrum) -> float:
        """Each step may be a pass over the points, and gains a factor of a hundred."""
        return self._enough(damping, ROUGHLY * self.variance) if damping.any() else 0

    def _measure(self, total: Spectrum, variance: float) -> Measured:
        return replace(super()._measure(total, self.variance), variance=self.variance)

    def _least_variance(self, guess: Spectrum) -> float:
        return self.variance

    def _trial(self, damping: Spectrum, variance: float) -> tuple[Coefficients, float]:
        if not self.equations.blockwise:
            return super()._trial(damping, variance)[0], variance * self.area
        product, right = self.equations.blockwise
        self._latest = Iteration(product, self.system, False, trusted=True).solver(damping)(
            right, None, self._enough(damping, 1e-6 * variance)
        )[0]
        return self._latest, variance * self.area
