"""The noise of a series by frequency, in a result."""

import numpy as np
import xarray as xr

from shreg.choice.fitting import Learned
from shreg.results.variables import variable
from shreg.surveys.survey import data_sets

FREQUENCIES = 400
"""Enough to draw the lines at the first multiples of the orbital frequency."""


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
