"""One set of filters for every slice of a stack, from the mean of their spectra."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from shreg.api.method import Job
from shreg.api.slicing import Stack, is_empty
from shreg.choice.posterior import Learned, choose, learn_spectra
from shreg.choice.regularisation import Regularisation
from shreg.choice.rules import Choice, Problem
from shreg.choice.settings import Settings
from shreg.errors import InputError, recorded_warnings, warn
from shreg.sphere.arrays import Array, Spectrum
from shreg.surveys.reduction import remove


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
    learned = _learned(first, job)
    job = replace(job, settings=replace(job.settings, lmax=learned.reduced.lmax))
    equations, log_response = learned.equations, learned.continuation.log_response
    like: dict[Hashable, xr.Variable] = {
        name: xr.Variable(("degree",)[: np.ndim(value)], value)
        for name, value in _powers(learned, log_response).items()
    }
    means = xr.Dataset(stack.map(partial(_of_slice, job, log_response), like)).compute().mean(stack.dims)
    own, variance = equations.spectrum.up_to(len(log_response) - 1), float(means["variance"])
    pooled = replace(own, power=means["power"].values, floor=float(means["floor"]))
    if equations.variance:  # the level of a series' noise is in its weights
        pooled = replace(pooled, white=means["noise"].values / equations.variance)
    else:
        pooled = replace(pooled, residual=variance * own.white_residual)
    learned = learn_spectra(
        learned.reduced, job.settings, equations.with_spectrum(pooled), learned.functional
    )
    chosen = choose(learned, job.settings)
    if chosen.doubt:
        warn(chosen.doubt)
    problem = chosen.problem
    return SharedFilters(problem.log_weights, problem.alphas, problem.lambdas, chosen.choice, chosen.damping)


def _learned(data: xr.DataArray, job: Job) -> Learned:
    with recorded_warnings(quietly=True):  # each slice's own inversion will repeat them
        return job.learn(remove(*job.check(data), job.body, job.settings.reference))[0]


def _powers(learned: Learned, log_response: Spectrum) -> dict[str, Array]:
    """In the terms of the first slice, whose unknowns have this response. Each back end has its own."""
    size = min(len(log_response), len(learned.continuation.log_response))
    data = learned.equations.spectrum.up_to(size - 1)
    change = np.exp(2 * (log_response[:size] - learned.continuation.log_response[:size]))
    variance = data.residual / data.white_residual if data.white_residual > 0 else 0.0
    return {
        "power": data.power * change,
        "noise": variance * data.white * change,
        "variance": np.array(variance),
        "floor": np.array(data.floor),
    }


def _of_slice(job: Job, log_response: Spectrum, data: xr.DataArray, name: str) -> dict[Any, Any]:
    try:
        return {} if is_empty(data) else _powers(_learned(data, job), log_response)
    except InputError:
        return {}  # the slice's own inversion will say why
