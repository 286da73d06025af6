"""One set of filters for a whole stack, chosen for its mean spectrum."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import xarray as xr

from shreg.api.method import Job
from shreg.api.stacks.slicing import Stack, is_empty
from shreg.choice.blunders import fit_robustly
from shreg.choice.regularisation import Common
from shreg.errors import InputError, recorded_warnings
from shreg.results.solution import Reduced
from shreg.solvers import pick_solver
from shreg.solvers.protocol import DataSpectrum, Solver


@dataclass(frozen=True)
class _Pooled:
    """One slice's solver, with the spectrum of them all."""

    solver: Solver
    mean: DataSpectrum

    def spectrum(self) -> DataSpectrum:
        return self.mean

    def __getattr__(self, name: str) -> Any:
        return getattr(self.solver, name)


def common_filters(stack: Stack, first: xr.DataArray, job: Job) -> Common:
    """This reads the whole stack once."""
    if job.settings.local:
        raise InputError("--local follows each slice's own terrain, so it cannot be --shared. Leave one out.")
    reduced = job.reduced(first)
    solver = _solver(reduced)
    like: dict[Hashable, xr.Variable] = {
        name: xr.Variable(("degree",)[: np.ndim(value)], np.asarray(value, float))
        for name, value in vars(solver.spectrum()).items()
    }
    spectra = xr.Dataset(stack.map(partial(_spectrum, job), like)).compute().mean(stack.dims)
    means: dict[str, Any] = {str(name): each.values[()] for name, each in spectra.items()}
    return reduced.method.choose(cast(Solver, _Pooled(solver, DataSpectrum(**means))), reduced.rest)[1].common


def _solver(reduced: Reduced) -> Solver:
    with recorded_warnings(quietly=True):
        if reduced.method.settings.robust:
            return fit_robustly(reduced.method.fit, reduced.rest)[0].solver
        return pick_solver(reduced.rest, reduced.method.lmax)


def _spectrum(job: Job, data: xr.DataArray, name: str) -> dict[Any, Any]:
    try:
        with recorded_warnings(quietly=True):
            return {} if is_empty(data) else dict(vars(_solver(job.reduced(data)).spectrum()))
    except InputError:
        return {}  # the slice's own inversion will say why
