"""Regions added to global data: the kernel form again, with the global posterior as its prior.

With the global solution x₀, whose error has the spectrum P, x = x₀ + P Aᵀ (A P Aᵀ + N)⁻¹ (y − A x₀).
For a complete grid that is the minimiser of the sum. P is scaled to what the regions' residuals show, which
allows for a rough region, and for one where the global data are worse than elsewhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy  # it loads scipy.spatial, which is slow to import, on first use

from shreg.solvers import uncertainty
from shreg.solvers.equations import (
    FIRST,
    DataSpectrum,
    ErrorSources,
    MapGeometry,
    NormalEquations,
    Spectra,
    Variances,
)
from shreg.solvers.kernel import KernelEquations, as_spectrum, drawn
from shreg.solvers.kernel.sites import Sites
from shreg.solvers.rings import active_degree
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import modes, resize
from shreg.sphere.grids import Grid
from shreg.sphere.spin import unit_vectors
from shreg.surveys.functionals import OBSERVABLES, Functional
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.survey import Prediction, Survey

RESOLVED = 1.0
"""The damping up to which the global data know a degree's power better than the planet's law does."""
SEEN = 3 * np.pi
"""How far beyond its edge a region has its own power, in radians times the last degree."""
LARGEST_LOG = 200.0
"""Of a damping. Products of two are still doubles."""


@dataclass(frozen=True, eq=False)
class GlobalData:
    """Their equations with what was learned of them. Spectra are in the terms of their own unknowns."""

    equations: NormalEquations
    functional: Functional
    spectra: Spectra
    log_response: Spectrum
    """Of the unknowns to the Stokes coefficients."""

    @cached_property
    def damping(self) -> Spectrum:
        return np.exp(self.spectra.log_damping.clip(max=LARGEST_LOG))

    @cached_property
    def solution(self) -> Coefficients:
        return self.equations.solve(self.damping)

    @cached_property
    def lmax(self) -> int:
        """The last degree of which they tell anything."""
        return max(active_degree(self.damping), FIRST)

    @property
    def log_noise(self) -> Spectrum:
        """Of a Stokes coefficient."""
        return (np.log(self.spectra.noise) - 2 * self.log_response[: len(self.damping)])[: self.lmax + 1]

    def prediction(self, solution: Coefficients) -> Prediction:
        coefficients = self.equations.at_radius(resize(solution, self.lmax))
        return Prediction(self.functional, self.equations.radius, coefficients)

    def residuals(self, surveys: Sequence[Survey], solution: Coefficients) -> list[Survey]:
        return [each.map(partial(_less, self.prediction(solution))) for each in surveys]

    def as_prior(self, prior: KaulaPrior, surveys: Sequence[Survey], last: int) -> KaulaPrior:
        """For what their solution lacks at these surveys, to the degree `last`."""
        known = int(np.flatnonzero(self.damping < RESOLVED).max(initial=FIRST))
        log_signal = prior.log_variance(max(last, self.lmax))
        own = (self.log_noise - np.log(self.damping[: self.lmax + 1]))[: known + 1]
        log_signal[FIRST : known + 1] = own[FIRST:]
        log_error = log_signal.copy()
        log_error[: self.lmax + 1] = -np.logaddexp(-log_signal[: self.lmax + 1], -self.log_noise)
        gap = self._share_in_gaps(surveys)
        return replace(
            prior, log_error=np.log((1 - gap) * np.exp(log_error) + gap * np.exp(log_signal)), known_to=known
        )

    def _share_in_gaps(self, surveys: Sequence[Survey]) -> float:
        if (density := self.equations.density) is None:
            return 0.0
        last = min(len(density) - 1, 60)
        smooth = resize(density, last) * np.exp(-2 * (np.arange(last + 1) / last) ** 2)
        found = [
            each.sampling.synthesise(smooth, each.radii[0])[np.isfinite(each.values)] for each in surveys
        ]
        return float(np.mean(np.concatenate(found) < 0.3))

    def error_draws(self, random: np.random.Generator, damping: Spectrum) -> Array:
        """[order, degree, draw], to their `lmax`."""
        sources = ErrorSources(damping, self.spectra, np.zeros(self.lmax + 1))
        if found := self.equations.error_draws(sources):
            last = len(found[0]) - 1
            errors = drawn(uncertainty.unsolved(sources, last), random, len(found))
            return errors + np.stack([resize(each, self.lmax) for each in found], axis=2)
        equator = MapGeometry(np.ones((1, self.lmax + 1)), np.full(1, np.pi / 2), np.ones(1), np.zeros(1))
        variance = self.equations.variances(sources, equator).coefficients
        return drawn(np.ones(self.lmax + 1), random) * np.sqrt(np.triu(variance))[..., None]


def _nearness(sites: Sites, grid: Grid) -> Array:
    """[ring, longitude]: 1 as far as the sites see, and falling smoothly to 0 beyond."""
    longitude, width = 2 * np.pi * np.arange(grid.columns) / grid.columns, SEEN / grid.lmax
    nodes = unit_vectors(*np.meshgrid(grid.colatitude, longitude, indexing="ij"))
    tree = scipy.spatial.KDTree(sites.direction[:: sites.size // 20_000 + 1])
    distance = tree.query(nodes, distance_upper_bound=2 * width)[0]
    return np.sin(np.pi / 2 * np.clip(2 - distance / width, 0, 1)) ** 2


def _less(prediction: Prediction, survey: Survey) -> Survey:
    return replace(survey, values=prediction.residual(survey))


class UpdatedEquations(NormalEquations):
    """The unknowns are coefficients of the potential, times the response of all the data in the regions."""

    name = "combined"

    def __init__(
        self,
        whole: GlobalData,
        region: KernelEquations,
        surveys: Sequence[Survey],
        prior: KaulaPrior,
        white: float,
    ) -> None:
        """`region` is of the `surveys` less the global solution. The noise gets the variance `white`."""
        self.whole, self.region, self.surveys = whole, region, surveys
        self.radius, self.mean_weight, self.density = region.radius, region.mean_weight, region.density
        self.variance, lmax, body = white, max(region.limit, whole.lmax), prior.body

        def padded(logs: Spectrum) -> Spectrum:
            return np.pad(logs, (0, lmax + 1 - len(logs)), constant_values=-np.inf)

        own = surveys[0].functional.radial
        response = own.log_response(region.limit, body.gm, body.radius, region.radius)
        response += region.log_heights(region.limit)
        information = (
            padded(2 * response - np.log(region.white * region.mean_weight)),
            padded(-whole.log_noise),
        )
        noise = white * self.mean_weight
        log_response = (np.logaddexp(*information) + np.log(noise)) / 2
        potential = OBSERVABLES["potential"].log_response(lmax, body.gm, body.radius, self.radius)
        self.log_height_factor = log_response - potential
        self.regional_share = np.exp(information[0] - np.logaddexp(*information))
        """By degree, of the information within the regions."""
        # From the unknowns of either to these.
        self._gains = [
            np.sign(functional.by_degree(last)) * np.exp(log_response[: last + 1] - logs[: last + 1])
            for functional, last, logs in (
                (whole.functional, whole.lmax, whole.log_response),
                (own, region.limit, response),
            )
        ]
        held, seen = slice(whole.lmax + 1), slice(region.limit + 1)
        found = np.exp(whole.spectra.log_signal[held]) * self._gains[0] ** 2
        signal = np.full(lmax + 1, 1e-30 * noise)
        signal[held] += found / (1 + whole.damping[held])
        signal[seen] += region.signal * self._gains[1] ** 2
        signal[region.limit + 1 :] += (found / (1 + 1 / whole.damping[held]))[region.limit + 1 :]
        # The signal in the degrees of which the global data tell nothing.
        stokes, told = prior.log_variance(lmax), min(len(whole.damping), lmax + 1)
        stokes[:told] = whole.spectra.log_signal[:told] - 2 * whole.log_response[:told]
        self._unseen = np.exp(stokes + 2 * log_response) * (np.arange(lmax + 1) > whole.lmax)
        self.spectra = Spectra(np.log(signal), np.full(lmax + 1, noise), white, np.zeros(lmax + 1))

    @cached_property
    def spectrum(self) -> DataSpectrum:
        return as_spectrum(np.exp(self.spectra.log_signal), self.spectra.white, self.region.sites)

    def solve(self, damping: Spectrum) -> Coefficients:
        first, second = self._dampings(damping)
        region, solution = self.region, self.whole.solution
        if not np.allclose(first[: self.whole.lmax + 1], self.whole.damping[: self.whole.lmax + 1], 1e-6, 0):
            solution = self.whole.equations.solve(first)
            region = region.with_values(self.whole.residuals(self.surveys, solution))
        before = resize(solution, self.whole.lmax) * self._gains[0]
        return resize(before, len(damping) - 1) + resize(
            region.solve(second) * self._gains[1], len(damping) - 1
        )

    def error_draws(self, sources: ErrorSources) -> list[Coefficients]:
        """The global solution's errors, less what the regions find of them."""
        (first, second), random = self._dampings(sources.damping), np.random.default_rng(1)
        errors, region = self.whole.error_draws(random, first), self.region
        size, seen, count = len(self.spectra.noise), region.limit + 1, errors.shape[2]
        fields = drawn(self._unseen, random, count)
        fields[: len(errors), : len(errors)] -= errors * self._gains[0][:, None]
        # Near the regions it has the power that they show. It is blended white, so that no degree leaks.
        spread = np.sqrt((np.abs(fields) ** 2).sum(axis=(0, 2)) / count / modes(size - 1))[:seen] + 1e-300
        local, grid = np.sqrt(region.signal) * np.abs(self._gains[1]), Grid(region.limit)
        near = _nearness(region.sites, grid)
        for field in np.moveaxis(fields[:seen, :seen], 2, 0):
            field += (local - spread) * grid.multiply(near, field / spread)
        gain = np.where(self._gains[1], self._gains[1], 1)
        found = region.errors(second, fields[:seen, :seen] / gain[:, None], region.white, random)
        fields *= -1
        fields[:seen, :seen] = np.stack(found, axis=2) * gain[:, None]
        return list(np.moveaxis(fields, 2, 0).copy())

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        return uncertainty.from_draws(self.error_draws(sources), sources, geometry)

    def _dampings(self, damping: Spectrum) -> tuple[Spectrum, Spectrum]:
        """Of the global data and of the regions, for a prior that is so much tighter than the learned one."""
        whole, region = self.whole, self.region
        ratio = np.ones(max(len(whole.damping), len(self.spectra.noise)))
        learned = self.spectra.log_damping[: len(damping)]
        ratio[: len(damping)] = np.exp((np.log(damping + 1e-300) - learned).clip(-LARGEST_LOG, LARGEST_LOG))
        hidden = np.ones(len(ratio))
        hidden[: len(whole.damping)] = 1 / (1 + 1 / whole.damping)
        noise = region.white * region.mean_weight
        own = (
            noise
            / np.maximum(region.signal, 1e-30 * noise)
            * (1 - hidden + hidden * ratio)[: region.limit + 1]
        )
        return whole.damping * ratio[: len(whole.damping)], np.maximum(own, 1e-100)
