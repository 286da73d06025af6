"""The kernel back end, for a part of the globe: the dual form of the same minimiser.

With the reproducing kernel K = A Q⁻¹ Aᵀ of the damping Q, solve (K + Ω⁻¹) u = y. Then z = Q⁻¹ Aᵀ u. A region
has only its share of the (M + 1)² degrees of freedom, and nothing is solved for outside it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from shreg.solvers import uncertainty
from shreg.solvers.blocks import undetermined
from shreg.solvers.equations import FIRST, DataSpectrum, ErrorSources, MapGeometry, NormalEquations, Variances
from shreg.solvers.kernel.likelihood import fit_spectrum
from shreg.solvers.kernel.sites import Sites
from shreg.solvers.kernel.system import LARGEST_KERNEL, KernelSystem
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import draw, modes, resize
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.survey import Survey, data_sets

NEGLIGIBLE = 1e3
"""A degree that is damped by more than this adds 3% of its own noise."""
LEAST_LEVEL = 1e-4
"""Of a data set's noise over its RMS. Patches cannot tell less from none."""
ROUGHLY, CLOSELY = 2e-2, 1e-6
"""What may be left of the squared residual, over the noise's: in a draw, and in the solution."""


class KernelEquations(NormalEquations):
    """Of any regional data sets."""

    name = "regional"

    def __init__(self, surveys: Sequence[Survey], limit: int, prior: KaulaPrior | None) -> None:
        self.sites, self.limit = Sites.of(surveys, limit), limit
        self.radius, self.area = self.sites.radius, float(self.sites.weight.sum())
        self.mean_weight = float(self.sites.cell @ self.sites.weight / self.area)
        self.density = self.sites.density(limit)
        self._log_expected = (
            prior.log_power(surveys[0].functional.radial, limit, self.radius)
            if prior
            else -2 * np.log(np.arange(limit + 1) + 1.0)
        )
        self.levels = np.array([each.noise.level for each in surveys])
        """Each survey's noise in its own SI unit, over the white noise of `spectrum`."""
        if self.sites.mixture:
            self._balance(surveys)
        self._latest: tuple[Spectrum, KernelSystem] | None = None

    @cached_property
    def spectrum(self) -> DataSpectrum:
        signal, variance = self._fitted
        count = modes(self.limit) * self.area
        unexplained = max(self.area - count.sum() * self.mean_weight, 0.02 * self.area)
        return DataSpectrum(
            power=signal + variance * self.mean_weight,
            modes=count,
            gain=np.ones_like(count),
            white=np.full_like(count, self.mean_weight),
            residual=variance * unexplained,
            white_residual=unexplained,
            redundancy=max(self.sites.size - count.sum(), 0.02 * self.sites.size),
            is_fitted=True,
        )

    def solve(self, damping: Spectrum) -> Coefficients:
        system = self._system(damping)
        solution = system.solve(system.values[None], self._fitted[1] * self.mean_weight, CLOSELY)[..., 0]
        return resize(solution, len(damping) - 1)

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        """From the errors of the solutions for simulated fields and noise."""
        system, spectra, random = self._system(sources.damping), sources.spectra, np.random.default_rng(0)
        size = system.lmax + 1

        def drawn(variance: Spectrum) -> Array:
            return np.stack([draw(variance, random) for _ in range(uncertainty.DRAWS)], axis=2)

        fields, coloured = drawn(np.exp(spectra.log_signal[:size])), spectra.coloured[:size]
        values = system.operator(fields + drawn(coloured) if coloured.any() else fields)
        values += np.sqrt(spectra.white) * system.white_noise(uncertainty.DRAWS, random)
        found = system.solve(values, spectra.noise[:size].min(), ROUGHLY)
        errors = list(np.moveaxis(found - fields, 2, 0).copy())
        damping = np.where(np.arange(len(sources.damping)) < size, sources.damping, 1e100)
        return uncertainty.from_draws(errors, replace(sources, damping=damping), geometry)

    def _balance(self, surveys: Sequence[Survey]) -> None:
        """Scale the data sets to the first one's noise, and the unknowns to the response of them all."""
        mixture, sets = self.sites.mixture, data_sets(surveys)
        assert mixture
        listed = [each for own in sets for each in own]
        # A stated noise is learned as a factor too, unless every data set has one.
        stated = np.array(
            [(each.stated_noise or 1) / (own[0].stated_noise or 1) for own in sets for each in own]
        )
        sites, noise = self.sites.over(stated[mixture.survey]), np.ones(len(sets))
        if all(each.noise.stated for each in surveys):
            noise = np.array([own[0].stated_noise for own in sets])
        elif len(sets) > 1:
            noise = np.sqrt(np.bincount(mixture.data_set, sites.value**2) / np.bincount(mixture.data_set))
            noise[noise == 0] = 1
            trial, factor = sites.over(noise[mixture.data_set]).normalised()
            fitted = fit_spectrum(trial, self._log_expected + 2 * np.log(factor), mixture.data_set)
            noise *= np.sqrt(np.maximum(fitted.noise, LEAST_LEVEL**2))
        self.sites, factor = sites.over(noise[mixture.data_set] / noise[0]).normalised()
        self.log_height_factor = np.log(factor)
        self._log_expected = self._log_expected + 2 * self.log_height_factor
        levels = stated * np.repeat(noise / noise[0], [len(own) for own in sets])
        self.levels *= levels[[listed.index(each) for each in surveys]]

    @cached_property
    def _fitted(self) -> tuple[Spectrum, float]:
        """The power of a coefficient by degree, and the variance of the white noise at a point."""
        fitted = fit_spectrum(self.sites, self._log_expected, np.zeros(self.sites.size, int))
        signal, variance = fitted.signal, float(fitted.noise[0])
        return signal, max(variance, signal @ modes(self.limit) / LARGEST_KERNEL / self.mean_weight, 1e-250)

    def _system(self, damping: Spectrum) -> KernelSystem:
        if not damping.all():
            raise undetermined(len(damping) - 1)
        active = damping[: np.flatnonzero(damping < NEGLIGIBLE).max(initial=FIRST) + 1]
        if self._latest is None or not np.array_equal(active, self._latest[0]):
            self._latest = None  # or both would be in memory
            self._latest = active, KernelSystem(self.sites, 1 / np.clip(active, 1e-100, 1e100))
        return self._latest[1]
