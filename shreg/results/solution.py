"""From a fit at orbit height to the field at the surface, with its errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shreg.choice.blunders import Blunders
from shreg.choice.posterior import Learned, Posterior
from shreg.choice.regularisation import Regularisation
from shreg.choice.settings import Settings
from shreg.choice.terrain import Terrain, find_terrain
from shreg.results.maps import default_axes, holding
from shreg.solvers.equations import ErrorSources, MapGeometry, Variances
from shreg.solvers.uncertainty import from_draws, isotropic
from shreg.sphere.arrays import Coefficients
from shreg.sphere.coefficients import from_cilm, modes, resize
from shreg.surveys.coverage import union
from shreg.surveys.source import Axes
from shreg.surveys.survey import Prediction, Survey, data_sets


@dataclass(frozen=True)
class Solution:
    """Everything that an inversion found."""

    settings: Settings
    learned: Learned
    filters: Regularisation
    terrain: Terrain | None
    """None for the user's own symbol, unless the smoothing follows it."""
    blunders: list[Blunders] | None
    """Of each survey."""
    coefficients: Coefficients
    """Of the disturbing field less the reference, or of the paper's x."""

    @property
    def lmax(self) -> int:
        return len(self.coefficients) - 1

    @property
    def restored_degree(self) -> int:
        return max(self.lmax, self.settings.restored_degree)

    @property
    def restored(self) -> Coefficients:
        """The coefficients with the reference added back."""
        reference, last = self.learned.reduced.whole_reference, self.restored_degree
        if reference is None:
            return self.coefficients
        return resize(self.coefficients, last) + from_cilm(resize(reference.cilm, last))

    @property
    def survey(self) -> Survey:
        """The first, less the normal field. The result answers in its terms."""
        return self.learned.reduced.disturbing[0]

    @property
    def mapped(self) -> Survey:
        """The one whose grid the maps take: the largest, and a global one if any is. Or all the regions."""
        surveys = self.learned.reduced.disturbing
        best = min(surveys, key=lambda each: (bool(each.coverage), each.source.axes is None, -each.size))
        if best.coverage and len(sets := data_sets(surveys)) > 1:
            covered = union([own[0].coverage for own in sets])
            return replace(best, coverage=covered, source=replace(best.source, axes=None))
        return best

    @cached_property
    def axes(self) -> Axes:
        """Of the maps, whose nodes are point values. A single grid keeps its own, and all others hold M."""
        survey, surveys = self.mapped, self.learned.reduced.disturbing
        if survey.source.axes and all(each.data_set == survey.data_set for each in surveys):
            return survey.source.axes
        axes = survey.source.axes or (survey.coverage.axes if survey.coverage else default_axes(self.lmax))
        return holding(axes, self.lmax, survey.coverage.bounds if survey.coverage else None)

    @property
    def prediction(self) -> Prediction:
        """Of the data less the reference."""
        equations, continuation = self.learned.equations, self.learned.continuation
        response = np.exp(continuation.log_response[: self.lmax + 1]) * continuation.signs
        return Prediction(
            self.learned.functional, equations.radius, equations.at_radius(self.coefficients * response)
        )

    @cached_property
    def _sources(self) -> ErrorSources:
        log_downward = self.learned.continuation.log_downward
        return ErrorSources(self.filters.damping, self.filters.problem.spectra, log_downward)

    @cached_property
    def _draws(self) -> list[Coefficients]:
        return self.filters.problem.equations.error_draws(self._sources)

    @property
    def error_draws(self) -> list[Coefficients]:
        """Of the coefficients, to the last degree that was solved for. Some back ends need none."""
        continuation = self.learned.continuation
        downward = np.exp(np.minimum(continuation.log_downward, 300)) * continuation.signs
        return [resize(each, min(self.lmax, len(each) - 1)) * downward[: len(each)] for each in self._draws]

    def variances(self, geometry: MapGeometry) -> Variances:
        """Of the restored coefficients, and of the maps. Above M they are those of the reference."""
        found = self._solved_variances(replace(geometry, factors=geometry.factors[:, : self.lmax + 1]))
        prior, last = self.learned.reduced.prior, self.restored_degree
        if prior is None or last == self.lmax:
            return found
        above = np.exp(prior.log_variance(last)) * (np.arange(last + 1) > self.lmax)
        return Variances(
            resize(found.coefficients, last) + above, found.maps + isotropic(geometry, above)[..., None]
        )

    def _solved_variances(self, geometry: MapGeometry) -> Variances:
        problem, sources, log_downward = self.filters.problem, self._sources, self._sources.log_downward
        if draws := self._draws:
            unsolved = np.arange(len(sources.damping)) >= len(draws[0])
            sources = replace(sources, damping=np.where(unsolved, 1e100, sources.damping))
            found = from_draws(draws, sources, geometry)
        else:
            found = problem.equations.variances(sources, geometry)
        if self.terrain is None:
            return found
        log_terms = np.log(geometry.factors**2 * modes(self.lmax) + 1e-300) + 2 * log_downward
        ratios = self.terrain.variance_ratios(log_terms, geometry.colatitude, geometry.longitude)
        ratios *= found.maps
        return Variances(found.coefficients, ratios)


def restore(fit: Posterior, settings: Settings, blunders: list[Blunders] | None) -> Solution:
    """Continue the fit down to the surface."""
    reduced = fit.learned.reduced
    terrain = None
    if reduced.body or settings.local:
        terrain = find_terrain(fit.filters, fit.coefficients, adapt=settings.local)
    at_height = terrain.coefficients if terrain else resize(fit.coefficients, reduced.lmax)
    coefficients = fit.learned.continuation.downward(at_height)
    return Solution(settings, fit.learned, fit.filters, terrain, blunders, coefficients)
