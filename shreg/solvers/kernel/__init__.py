"""The kernel back end, for a part of the globe: the dual form of the same minimiser.

With the reproducing kernel K = A Q⁻¹ Aᵀ of the damping Q, solve (K + Ω⁻¹) u = y. Then z = Q⁻¹ Aᵀ u. A region
has only its share of the (M + 1)² degrees of freedom, and nothing is solved for outside it.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from shreg.solvers import uncertainty
from shreg.solvers.blocks import undetermined
from shreg.solvers.equations import FIRST, DataSpectrum, ErrorSources, MapGeometry, NormalEquations, Variances
from shreg.solvers.kernel.sites import Sites
from shreg.solvers.kernel.system import LARGEST_KERNEL, ONE_TILE, KernelSystem
from shreg.solvers.kernel.variances import fit_region
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import draw, modes, resize
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.survey import Survey, data_sets

NEGLIGIBLE = 1e3
"""A degree that is damped by more than this adds 3% of its own noise."""
ROUGHLY, CLOSELY = 2e-2, 1e-6
"""What may be left of the squared residual, over the noise's: in a draw, and in the solution."""


class KernelEquations(NormalEquations):
    """Of any regional data sets, each scaled to the noise of the first."""

    name = "regional"

    def __init__(
        self, surveys: Sequence[Survey], limit: int, prior: KaulaPrior | None, last: int = 0
    ) -> None:
        """The unknowns end at `limit`. If the data may see as far as `last`, the rest is correlated noise."""
        fit = fit_region(surveys, limit, max(last, limit), prior)
        self.sites, self.limit, self.levels, self.noise = fit.sites, limit, fit.levels, fit.noise
        self.radius, self.area = self.sites.radius, float(self.sites.weight.sum())
        self.mean_weight = self.sites.mean_weight
        self.density, self.log_height_factor = self.sites.density(limit), fit.log_height_factor
        self.densities = fit.densities
        self.signal, self._omitted = fit.signal[: limit + 1], fit.signal[limit + 1 :]
        least = max(self.signal @ modes(limit) / LARGEST_KERNEL / self.mean_weight, 1e-250)
        self.white = max(float(fit.noise[0]) ** 2, least)
        """The variance at a point."""
        if len(data_sets(surveys)) > 1:
            self.variance = self.white
        self._latest: tuple[Spectrum, KernelSystem] | None = None

    @cached_property
    def spectrum(self) -> DataSpectrum:
        return as_spectrum(self.signal, self.white, self.sites)

    def solve(self, damping: Spectrum) -> Coefficients:
        system = self._system(damping)
        solution = system.solve(system.values[None], self.white * self.mean_weight, CLOSELY)[..., 0]
        return resize(solution, len(damping) - 1)

    def error_draws(self, sources: ErrorSources) -> list[Coefficients]:
        spectra, random = sources.spectra, np.random.default_rng(0)
        size = min(self._system(sources.damping).lmax + 1, len(sources.damping))
        fields, coloured = drawn(np.exp(spectra.log_signal[:size]), random), spectra.coloured[:size]
        noise = drawn(coloured, random) if coloured.any() else 0
        return self.errors(
            sources.damping, fields + noise if coloured.any() else fields, spectra.white, random, noise
        )

    def errors(
        self,
        damping: Spectrum,
        fields: Array,
        white: float,
        random: np.random.Generator,
        noise: Array | int = 0,
    ) -> list[Coefficients]:
        """The solutions for `fields` [order, degree, draw] with white noise, less all of them but `noise`."""
        system, count = self._system(damping), fields.shape[2]
        size = min(system.lmax + 1, len(fields))
        seen = fields[:size, :size]
        if system.lmax >= size:  # degrees that only keep the rest from leaking in
            seen = drawn(np.append(np.zeros(self.limit + 1), self._omitted)[: system.lmax + 1], random, count)
            seen[:size, :size] += fields[:size, :size]
        values = system.operator(seen) + np.sqrt(white) * system.noise(count, random)
        found = system.solve(values, self.white * self.mean_weight, ROUGHLY)
        errors = noise - fields
        errors[:size, :size] += found[:size, :size]
        return list(np.moveaxis(errors, 2, 0).copy())

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        return uncertainty.from_draws(self.error_draws(sources), sources, geometry)

    def with_values(self, surveys: Sequence[Survey]) -> "KernelEquations":
        """For other values at the same places, with the variances held."""
        other, sites = copy(self), Sites.of(surveys, FIRST)
        value = sites.value * sites.level / self.sites.level
        other.sites, other._latest = replace(self.sites, value=value), None
        return other

    def _system(self, damping: Spectrum) -> KernelSystem:
        if not damping.all():
            raise undetermined(len(damping) - 1)
        active = damping[: np.flatnonzero(damping < NEGLIGIBLE).max(initial=FIRST) + 1]
        if self._latest is None or not np.array_equal(active, self._latest[0]):
            self._latest = None  # or both would be in memory
            variance, solved = 1 / np.clip(active, 1e-100, 1e100), len(active)
            if self._omitted.size:
                omitted = self._omitted / (self.white * self.mean_weight)
                variance = np.concatenate([variance, np.zeros(self.limit + 1 - solved), omitted])
                # Between tiles only the degrees that are solved for are correlated.
                solved = solved if self.sites.size <= ONE_TILE else 3 * self.limit // 2
            self._latest = active, KernelSystem(self.sites, variance, solved - 1)
        return self._latest[1]


def drawn(variance: Spectrum, random: np.random.Generator, count: int = uncertainty.DRAWS) -> Array:
    """[order, degree, draw]."""
    return np.stack([draw(variance, random) for _ in range(count)], axis=2)


def as_spectrum(signal: Spectrum, white: float, sites: Sites) -> DataSpectrum:
    """What a cubature over the sites would show of a fitted signal, and white noise of this variance."""
    area = float(sites.weight.sum())
    count, mean_weight = modes(len(signal) - 1) * area, sites.mean_weight
    unexplained = max(area - count.sum() * mean_weight, 0.02 * area)
    return DataSpectrum(
        power=signal + white * mean_weight,
        modes=count,
        gain=np.ones_like(count),
        white=np.full_like(count, mean_weight),
        residual=white * unexplained,
        white_residual=unexplained,
        redundancy=max(sites.size - count.sum(), 0.02 * sites.size),
        is_fitted=True,
    )
