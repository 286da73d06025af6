"""From normal equations to their spectra, the filters and the posterior, whatever the back end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from shreg.choice.continuation import Continuation
from shreg.choice.regularisation import Regularisation, regularise
from shreg.choice.settings import Settings
from shreg.choice.spectra import evidence
from shreg.choice.spectra.likelihood import StaticField
from shreg.solvers.combined import Combination
from shreg.solvers.equations import FIRST, NormalEquations, Spectra
from shreg.sphere.arrays import Coefficients, Spectrum
from shreg.sphere.coefficients import modes
from shreg.sphere.models import LAWS, Model
from shreg.surveys.correlated import Densities
from shreg.surveys.functionals import Functional
from shreg.surveys.reduction import Reduced
from shreg.surveys.survey import Prediction, Survey


@dataclass(frozen=True)
class Learned:
    """The surveys' equations, and the spectra of signal and noise in them."""

    reduced: Reduced
    equations: NormalEquations
    functional: Functional
    """Of which the solver's unknowns are the coefficients, but for its `log_height_factor`."""
    continuation: Continuation
    spectra: Spectra
    doubt: str
    """For the user, if the data cannot tell signal from noise."""
    combination: Combination | None = None
    densities: Sequence[Densities | None] = ()
    """Of the noise of each data set that is a series."""
    separate: Sequence["Learned"] = ()
    """What the global data sets of a sum show, each by itself."""

    def is_correlated(self, survey: Survey) -> bool:
        """Whether its noise was learned as a spectrum in time."""
        return bool(self.densities and self.densities[survey.data_set])

    @property
    def log_symbol(self) -> Spectrum:
        return self.continuation.log_symbol[: self.reduced.lmax + 1]


@dataclass(frozen=True)
class Posterior:
    learned: Learned
    filters: Regularisation
    coefficients: Coefficients
    """The solver's unknowns, which may run beyond M."""

    @property
    def prediction(self) -> Prediction:
        return Prediction(
            self.learned.functional,
            self.learned.equations.radius,
            self.learned.equations.at_radius(self.coefficients),
        )

    @property
    def noise_left(self) -> float:
        """About what share of the variance of white noise stays in the residuals."""
        damping, whole = self.filters.damping, self.learned.equations.spectrum
        data = whole.up_to(len(damping) - 1)
        absorbed = np.minimum(data.modes, modes(data.lmax)) @ (1 / (1 + damping))
        return float(max(1 - absorbed / (data.redundancy + whole.modes.sum()), 0.1))


Choose: TypeAlias = Callable[[Learned, Settings], Regularisation]


def learn_spectra(
    reduced: Reduced, settings: Settings, equations: NormalEquations, functional: Functional
) -> Learned:
    lmax, known = reduced.lmax, reduced.reference
    if reduced.body:
        continuation = Continuation.of_gravity(functional, reduced.body, equations, lmax)
    else:
        assert settings.symbol is not None
        ratio = (settings.inner_radius or equations.radius) / equations.radius
        continuation = Continuation.of_symbol(settings.symbol, ratio, lmax)
    noise = stated_noise(reduced.rest[0], settings, equations, lmax)
    size = lmax + 1 if isinstance(noise, np.ndarray) else len(continuation.log_symbol)
    data, log_symbol = equations.spectrum.up_to(size - 1), continuation.log_symbol[:size]
    # A region may be far rougher or smoother than its planet.
    law = LAWS.get(reduced.body.name) if reduced.body and not (known or data.is_fitted) else None
    static = StaticField(law, continuation.log_scale) if law else None
    spectra, doubt = evidence.learn(data, log_symbol, noise, known.lmax if known else 0, static)
    if equations.variance:
        # A series hardly sees the mass and the origin, so even a small share of them would be far out.
        unseen = (np.arange(size) < FIRST) & (spectra.log_damping > 0)
        spectra = replace(spectra, log_signal=spectra.log_signal - 20 * unseen)
    if reduced.body and (unsteady := reduced.rest[0].source.conventions.unsteady):
        # What looks like the field leaves no residual from which it could be learned.
        degree = np.arange(size).clip(FIRST)
        log_error = np.log(unsteady / reduced.body.radius / degree / np.sqrt(2 * degree + 1))
        added = np.exp(2 * (log_error + continuation.log_response[:size]))
        spectra = replace(spectra, coloured=spectra.coloured + added * (np.arange(size) >= FIRST))
    if known:
        spectra = _with_its_errors(spectra, known, continuation.log_response)
    return Learned(
        reduced, equations, functional, continuation, spectra, doubt, densities=equations.densities
    )


def stated_noise(
    survey: Survey, settings: Settings, equations: NormalEquations, lmax: int
) -> float | Spectrum | None:
    """In SI units."""
    if equations.variance:
        return float(np.sqrt(equations.variance))
    own = settings if survey.noise.given is None else replace(settings, noise=survey.noise.given)
    noise = None if survey.noise.stated else own.stated_noise(lmax)
    return survey.stated_noise if noise is None else noise * survey.source.unit_in_si


def choose(learned: Learned, settings: Settings) -> Regularisation:
    filters = regularise(learned.equations, learned.spectra, learned.log_symbol, settings)
    return replace(filters, doubt=learned.doubt) if settings.rests_on_spectra else filters


def solve(learned: Learned, filters: Regularisation) -> Posterior:
    return Posterior(learned, filters, learned.equations.solve(filters.damping))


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
