"""What each component and each data set brought to a result, and the noise of a series by frequency."""

import numpy as np
import xarray as xr

from shreg.choice.posterior import Learned
from shreg.results.solution import Solution
from shreg.results.variables import variable
from shreg.solvers.channels import Channels
from shreg.surveys.survey import data_sets

FREQUENCIES = 400
"""Enough to draw the lines at the first multiples of the orbital frequency."""


def short_names(result: xr.Dataset) -> list[str]:
    """Of the surveys, less a file's name that they all share. Names that are alike get their number."""
    names = [str(each) for each in result["survey_name"].values]
    if len({name.rpartition(": ")[0] for name in names}) == 1:
        names = [name.rpartition(": ")[2] for name in names]
    return [f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]


def survey_variables(solution: Solution) -> xr.Dataset:
    """Each one's noise, and its share of the information at each degree. Nothing if there is only one."""
    learned, size = solution.learned, solution.lmax + 1
    surveys, combination = learned.reduced.rest, learned.combination
    if len(surveys) == 1:
        return xr.Dataset()
    noise, shares = [], []
    for number, own in enumerate(data_sets(surveys)):
        information = Channels.of(own).information(solution.lmax)
        if combination:
            information *= combination.shares[number, :size] / np.maximum(information.sum(axis=0), 1e-300)
        level = combination.noise[number] if combination else learned.spectra.noise_level
        noise += [level * each.noise.level / each.source.unit_in_si for each in own]
        shares.append(information)
    share = np.vstack(shares)
    variables = {
        "survey_noise": variable("survey", noise, "RMS of the noise at a point, in survey_units"),
        "survey_share": variable(
            ("survey", "degree"), share / np.maximum(share.sum(axis=0), 1e-300), "share of the information"
        ),
    }
    coords = {
        "survey": variable("survey", np.arange(1, len(surveys) + 1, dtype=np.int32), "number of the survey"),
        "survey_name": xr.Variable(
            "survey", [each.name for each in surveys], {"long_name": "file and variable"}
        ),
        "survey_units": xr.Variable(
            "survey", [each.source.units for each in surveys], {"long_name": "unit of the survey"}
        ),
    }
    return xr.Dataset(variables, coords)


def per_root_hertz(unit: str) -> str:
    """The label of a density's unit."""
    return f"({unit})/√Hz" if "/" in unit else f"{unit or 1}/√Hz"


def density_variables(learned: Learned) -> xr.Dataset:
    """It is missing for a survey that is no series, and beyond a series' own frequencies."""
    known = [each.frequency for each in learned.densities if each]
    if not known:
        return xr.Dataset()
    frequency, rows = np.geomspace(np.min(known), np.max(known), FREQUENCIES), []
    for surveys, found in zip(data_sets(learned.reduced.rest), learned.densities, strict=True):
        for number, survey in enumerate(surveys):
            row = np.full(FREQUENCIES, np.nan)
            if found:
                row = np.interp(frequency, found.frequency, found.density[number], np.nan, np.nan)
            rows.append(row / survey.source.unit_in_si)
    density = variable(("survey", "frequency"), rows, "one-sided amplitude spectral density of the noise")
    density.attrs["comment"] = "In the survey's unit per root hertz."
    return xr.Dataset(
        {"noise_density": density}, {"frequency": variable("frequency", frequency, "frequency", "Hz")}
    )
