"""The result as a CF Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from shreg.choice.regularisation import LARGEST_LOG, Regularisation
from shreg.results import diagnostics
from shreg.results.densities import density_variables
from shreg.results.fields import abstract_field, gravity_field
from shreg.results.solution import Solution
from shreg.results.surveys import survey_variables
from shreg.results.variables import variable
from shreg.results.version import VERSION

FORMAT_VERSION = 1


def describe(solution: Solution) -> xr.Dataset:
    """The coefficients, the maps, the parameters, the spectra and the provenance."""
    body, normal = solution.learned.reduced.body, solution.learned.reduced.normal
    field = gravity_field(solution, body, normal) if body and normal else abstract_field(solution)
    result = field.assign_coords(harmonic_coordinates(solution.lmax))
    result = result.assign(_parameters(solution) | _spectra(solution) | _criterion(solution.filters))
    result = result.merge(survey_variables(solution)).merge(density_variables(solution.learned))
    if solution.settings.amplification:
        result = result.assign(diagnostics.amplification(solution))
    if solution.settings.residuals:
        result = result.assign(diagnostics.residuals(solution))
    if solution.blunders:
        result = result.assign(diagnostics.blunders(solution, solution.blunders))
    result.attrs = _provenance(solution) | field.attrs
    for name in result.coords:
        result.variables[name].encoding["_FillValue"] = None
    return result


def harmonic_coordinates(lmax: int) -> dict[str, xr.Variable]:
    degrees, parts = np.arange(lmax + 1, dtype=np.int32), np.arange(2, dtype=np.int32)
    part = {"long_name": "cosine or sine term", "flag_values": parts, "flag_meanings": "cosine sine"}
    return {
        "part": xr.Variable("part", parts, part),
        "degree": variable("degree", degrees, "spherical harmonic degree"),
        "order": variable("order", degrees, "spherical harmonic order"),
    }


def preamble(title: str, history: str) -> dict[str, Any]:
    """The attributes that every result starts with."""
    return {
        "Conventions": "CF-1.8",
        "title": title,
        "source": f"shreg {VERSION}",
        "history": history,
        "format_version": np.int32(FORMAT_VERSION),
    }


def _parameters(solution: Solution) -> dict[str, xr.Variable]:
    chosen, survey = solution.filters, solution.survey
    noise = (
        chosen.problem.spectra.noise_level
        * solution.learned.reduced.rest[0].noise.level
        / survey.source.unit_in_si
    )
    return {
        "alpha": variable((), float(chosen.choice.alpha), "parameter of the collocation filter"),
        "lambda": variable((), float(chosen.choice.lambda_), "parameter of the smoothing filter"),
        "noise": variable(
            (), noise, "standard deviation of the noise at a point", survey.source.units or "1"
        ),
        "resolved_degree": variable((), np.int32(chosen.resolved_degree), "last resolved degree"),
    }


def _spectra(solution: Solution) -> dict[str, xr.Variable]:
    chosen, survey = solution.filters, solution.survey
    problem, size = chosen.problem, solution.lmax + 1
    variables = {
        "symbol": variable("degree", np.exp(problem.log_symbol), "symbol, as the filters see it"),
        "weights": variable(
            "degree", np.exp(np.minimum(problem.log_weights, LARGEST_LOG)), "squared weights"
        ),
        "collocation_filter": variable("degree", chosen.collocation, "share kept by collocation"),
        "smoothing_filter": variable("degree", chosen.smoothing, "share kept by smoothing"),
    }
    # What a Stokes coefficient of 1 gives in the spectra below, over the symbol.
    variables["symbol"].attrs["scale"] = float(
        np.exp(solution.learned.continuation.log_scale) / survey.source.unit_in_si
    )
    data = problem.equations.spectrum
    variances = {
        "data": data.power[:size],
        "signal": np.exp(np.minimum(problem.spectra.log_signal[:size], LARGEST_LOG)),
        "noise": (problem.spectra.noise[:size] * data.gain[:size]),
    }
    for name, variance in variances.items():
        long_name = f"RMS of a coefficient of the {name} at orbit height"
        rms = np.sqrt(variance) / survey.source.unit_in_si
        variables[f"{name}_spectrum"] = variable("degree", rms, long_name, survey.source.units or "1")
    return variables


def _criterion(chosen: Regularisation) -> dict[str, xr.Variable]:
    problem, choice = chosen.problem, chosen.choice
    if choice.criterion is None:
        return {}
    variables = {
        "criterion": variable(("alpha_rung", "lambda_rung"), choice.criterion, choice.criterion_name),
        "alpha_ladder": variable("alpha_rung", problem.alphas, "values of alpha that were tried"),
        "lambda_ladder": variable("lambda_rung", problem.lambdas, "values of lambda that were tried"),
    }
    if choice.outer_criterion is not None:
        variables["outer_criterion"] = variable("alpha_rung", choice.outer_criterion, "criterion for alpha")
    return variables


def _provenance(solution: Solution) -> dict[str, Any]:
    settings, survey = solution.settings, solution.survey
    weights = settings.chosen_weights
    held = {"alpha": settings.alpha, "lambda": settings.lambda_, "noise": settings.noise}
    return {
        **preamble("Surface field by two-parameter regularisation", "shreg.invert"),
        "input": "\n".join(dict.fromkeys(each.description for each in solution.learned.reduced.disturbing)),
        **{
            name if name not in ("source", "units") else f"input_{name}": value
            for name, value in survey.source.provenance.items()
        },
        "lmax": np.int32(solution.lmax),
        "solver": solution.learned.equations.name,
        "rule": settings.rule,
        "weights": weights if isinstance(weights, str) else "given",
        "held": " ".join(name for name, value in held.items() if value is not None),
        "smoothing": "local" if settings.local else "global",
        **({"region": str(solution.mapped.coverage.bounds)} if solution.mapped.coverage else {}),
        **({"reference": settings.reference.name or "given"} if settings.reference else {}),
    }
