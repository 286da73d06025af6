"""From reduced surveys to a fit at orbit height, in three steps: learn, choose and solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from shreg.choice.combination import Alone, Combination, combine
from shreg.choice.continuation import Continuation
from shreg.choice.regularisation import Regularisation, regularise
from shreg.choice.series import Densities, is_independent, series_solver
from shreg.choice.settings import Settings
from shreg.choice.spectra import evidence
from shreg.choice.spectra.likelihood import StaticField
from shreg.errors import recorded_warnings
from shreg.solvers import is_regional, own_degree, pick_solver
from shreg.solvers.protocol import Solver, at_radius
from shreg.solvers.spectra import FIRST, Spectra
from shreg.solvers.whitened import WhitenedSolver
from shreg.sphere.arrays import Coefficients, Spectrum
from shreg.sphere.coefficients import modes
from shreg.sphere.degree_variances import LAWS
from shreg.sphere.models import Model
from shreg.surveys.functionals import OBSERVABLES, Functional
from shreg.surveys.reduction import Expected, Reduced
from shreg.surveys.survey import Prediction, Survey, data_sets


@dataclass(frozen=True)
class Learned:
    """The surveys' equations, and the spectra of signal and noise in them."""

    reduced: Reduced
    solver: Solver
    functional: Functional
    """Of which the solver's unknowns are the coefficients, but for its `log_height_factor`."""
    continuation: Continuation
    spectra: Spectra
    doubt: str
    """For the user, if the data cannot tell signal from noise."""
    combination: Combination | None = None
    densities: Sequence[Densities | None] = ()
    """Of the noise of each data set that is a series."""

    def is_correlated(self, survey: Survey) -> bool:
        """Whether its noise was learned as a spectrum in time."""
        return bool(self.densities and self.densities[survey.data_set])

    @property
    def log_symbol(self) -> Spectrum:
        return self.continuation.log_symbol[: self.reduced.lmax + 1]


@dataclass(frozen=True)
class Fit:
    learned: Learned
    filters: Regularisation
    coefficients: Coefficients
    """The solver's unknowns, which may run beyond M."""

    @property
    def prediction(self) -> Prediction:
        return Prediction(
            self.learned.functional,
            self.learned.solver.radius,
            at_radius(self.learned.solver, self.coefficients),
        )

    @property
    def noise_left(self) -> float:
        """About what share of the variance of white noise stays in the residuals."""
        damping, whole = self.filters.damping, self.learned.solver.spectrum()
        data = whole.up_to(len(damping) - 1)
        absorbed = np.minimum(data.modes, modes(data.lmax)) @ (1 / (1 + damping))
        return float(max(1 - absorbed / (data.redundancy + whole.modes.sum()), 0.1))


Choose: TypeAlias = Callable[[Learned, Settings], Regularisation]


def learn(reduced: Reduced, settings: Settings, solver: Solver | None = None) -> Learned:
    """With the solver that suits the surveys, unless one is given."""
    sets, functional = data_sets(reduced.rest), reduced.rest[0].functional.radial
    if not solver and len(sets) == 1 and reduced.expected and _goes_round(sets[0][0]):
        return _of_series(reduced, settings, reduced.expected)
    if (
        solver
        or len(sets) == 1
        or (is_regional(reduced.rest, reduced.lmax) and not any(map(_goes_round, reduced.rest)))
    ):
        solver = solver or pick_solver(reduced.rest, reduced.lmax, reduced.expected)
        return _learned(reduced, settings, solver, functional)
    body = reduced.body
    assert body
    alone, densities = [], []
    for surveys in sets:
        own = replace(reduced, rest=surveys, lmax=own_degree(surveys[0], reduced.lmax, body.radius))
        found = learn(own, settings)
        stated = _stated_noise(surveys[0], settings, found.solver) is not None
        densities.append(found.densities[0] if found.densities else None)
        alone.append(Alone(found.reduced.rest, found.solver, found.continuation, found.spectra, stated))
    reduced = replace(reduced, rest=[survey for each in alone for survey in each.surveys])
    combination = combine(alone, reduced.lmax, body, settings.is_optimal)
    return replace(
        _learned(reduced, settings, combination.solver, OBSERVABLES["potential"]),
        combination=combination,
        densities=densities,
    )


def _goes_round(survey: Survey) -> bool:
    """Whether it is a series of whole revolutions. Passes over a region are too short to show a spectrum."""
    box = survey.coverage and survey.coverage.bounds
    return survey.is_series and (not box or (box.east - box.west > 300 and box.south < 0 < box.north))


def _of_series(reduced: Reduced, settings: Settings, expected: Expected) -> Learned:
    """Radial data whose noise proves to be independent keep their one pass."""
    survey, functional = reduced.rest[0], reduced.rest[0].functional.radial
    if len(reduced.rest) == 1 and survey.functional.is_radial:
        with recorded_warnings(quietly=True):
            found = _learned(reduced, settings, pick_solver(reduced.rest, reduced.lmax, expected), functional)
            prediction = solve(found, choose(found, Settings())).prediction
        if is_independent(prediction, survey, expected.body):
            return found
    solver, densities = series_solver(reduced.rest, reduced.lmax, expected)
    pairs = zip(reduced.rest, densities.levels, strict=True)
    rest = [replace(each, noise=replace(each.noise, level=level), coverage=None) for each, level in pairs]
    return replace(_learned(replace(reduced, rest=rest), settings, solver, functional), densities=[densities])


def _learned(reduced: Reduced, settings: Settings, solver: Solver, functional: Functional) -> Learned:
    lmax, known = reduced.lmax, reduced.reference
    if reduced.body:
        continuation = Continuation.of_gravity(functional, reduced.body, solver)
    else:
        assert settings.symbol is not None
        ratio = (settings.inner_radius or solver.radius) / solver.radius
        continuation = Continuation.of_symbol(settings.symbol, ratio, lmax)
    noise = _stated_noise(reduced.rest[0], settings, solver)
    size = lmax + 1 if isinstance(noise, np.ndarray) else len(continuation.log_symbol)
    data, log_symbol = solver.spectrum().up_to(size - 1), continuation.log_symbol[:size]
    # A region may be far rougher or smoother than its planet.
    law = LAWS.get(reduced.body.name) if reduced.body and not (known or data.is_fitted) else None
    static = StaticField(law, continuation.log_scale) if law else None
    spectra, doubt = evidence.learn(data, log_symbol, noise, known.lmax if known else 0, static)
    if isinstance(solver, WhitenedSolver):
        # A series hardly sees the mass and the origin, so even a small share of them would be far out.
        unseen = (np.arange(size) < FIRST) & (spectra.log_damping > 0)
        spectra = replace(spectra, log_signal=spectra.log_signal - 20 * unseen)
    if known:
        spectra = _with_its_errors(spectra, known, continuation.log_response)
    return Learned(reduced, solver, functional, continuation, spectra, doubt)


def _stated_noise(survey: Survey, settings: Settings, solver: Solver) -> float | Spectrum | None:
    """In SI units."""
    if isinstance(solver, WhitenedSolver):
        return float(np.sqrt(solver.variance))
    own = settings if survey.noise.given is None else replace(settings, noise=survey.noise.given)
    noise = None if survey.noise.stated else own.stated_noise(solver.lmax)
    return survey.stated_noise if noise is None else noise * survey.source.unit_in_si


def choose(learned: Learned, settings: Settings) -> Regularisation:
    filters = regularise(learned.solver, learned.spectra, learned.log_symbol, settings)
    return replace(filters, doubt=learned.doubt) if settings.rests_on_spectra else filters


def solve(learned: Learned, filters: Regularisation) -> Fit:
    return Fit(learned, filters, learned.solver.solve(filters.damping))


def _with_its_errors(spectra: Spectra, model: Model, log_response: Spectrum) -> Spectra:
    """What the model lacks is at least what its sigmas say, in degrees where the data cannot deny it."""
    if model.sigma is None:
        return spectra
    size, log_signal = model.lmax + 1, spectra.log_signal.copy()
    variance = (model.sigma**2).sum(axis=(0, 2)) / modes(model.lmax)
    stated = np.log(variance + 1e-300) + 2 * log_response[:size]
    unseen = np.log(spectra.noise[:size] * np.sqrt(2 / modes(model.lmax)))
    log_signal[:size] = np.maximum(log_signal[:size], np.minimum(stated, unseen))
    return replace(spectra, log_signal=log_signal)
