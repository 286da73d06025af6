"""One set of filters for a whole stack, chosen for its mean spectrum."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from shreg.api.method import Job
from shreg.api.stacks.slicing import Stack, is_empty
from shreg.choice.components import weigh
from shreg.choice.fitting import Learned, choose, fit_variances
from shreg.choice.regularisation import Regularisation
from shreg.choice.rules.protocol import Choice, Problem
from shreg.choice.settings import Settings
from shreg.errors import InputError, recorded_warnings, warn
from shreg.solvers import normal_equations
from shreg.solvers.protocol import NormalEquations
from shreg.solvers.spectra import DataSpectrum
from shreg.sphere.arrays import Array, Spectrum
from shreg.surveys.reduction import Reduced, remove


@dataclass(frozen=True)
class SharedFilters:
    """Stands in for the step that chooses the filters, and gives every slice the same."""

    log_weights: Spectrum
    alphas: Array
    lambdas: Array
    choice: Choice
    damping: Spectrum

    def __call__(self, learned: Learned, settings: Settings) -> Regularisation:
        ladders, spectra = (self.log_weights, self.alphas, self.lambdas), learned.spectra
        problem = Problem(learned.equations, learned.log_symbol, *ladders, spectra)
        return Regularisation(problem, self.choice, self.damping[: len(spectra.noise)])


def shared_filters(stack: Stack, first: xr.DataArray, job: Job) -> SharedFilters:
    """This reads the whole stack once."""
    if job.settings.local:
        raise InputError("--local follows each slice's own terrain, so it cannot be --shared. Leave one out.")
    reduced, equations = _solver(first, job)
    like: dict[Hashable, xr.Variable] = {
        name: xr.Variable(("degree",)[: np.ndim(value)], np.asarray(value, float))
        for name, value in vars(equations.spectrum).items()
    }
    spectra = xr.Dataset(stack.map(partial(_spectrum, job), like)).compute().mean(stack.dims)
    means: dict[str, Any] = {str(name): each.values[()] for name, each in spectra.items()}
    pooled = equations.with_spectrum(DataSpectrum(**means))
    chosen = choose(fit_variances(reduced, job.settings, pooled), job.settings)
    if chosen.doubt:
        warn(chosen.doubt)
    problem = chosen.problem
    return SharedFilters(problem.log_weights, problem.alphas, problem.lambdas, chosen.choice, chosen.damping)


def _solver(data: xr.DataArray, job: Job) -> tuple[Reduced, NormalEquations]:
    with recorded_warnings(quietly=True):  # each slice's own inversion will repeat them
        reduced = weigh(remove(*job.check(data), job.body, job.settings.reference))
        equations = (
            job.learn(reduced)[0].equations
            if job.settings.robust
            else normal_equations(reduced.rest, reduced.lmax, reduced.prior)
        )
    return reduced, equations


def _spectrum(job: Job, data: xr.DataArray, name: str) -> dict[Any, Any]:
    try:
        return {} if is_empty(data) else dict(vars(_solver(data, job)[1].spectrum))
    except InputError:
        return {}  # the slice's own inversion will say why
