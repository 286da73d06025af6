"""The trend and the season of a monthly series, as linear functionals of it."""

import numpy as np

from shreg.sphere.arrays import Array
from shreg.surveys.months import in_years
from shreg.surveys.time_modes import SEASON_SPAN, TREND_SPAN

YEAR = 365.25
"""Days."""
FEWEST = 8
"""Months for a season, and twice as many for its second harmonic."""


def fit_weights(time: Array) -> dict[str, Array]:
    """By month, the weights that give the `trend` a year, and the annual wave's `cosine` and `sine` from
    1 January. They are those of ordinary least squares with a mean and a semiannual wave. What the months
    cannot tell is left out.
    """
    years = in_years(time)
    span, angle, columns = np.ptp(years), 2 * np.pi * years, {"mean": np.ones(len(years))}
    if span >= TREND_SPAN and len(years) > 2:
        columns["trend"] = years - years.mean()
    for harmonic, names in ((1, ("cosine", "sine")), (2, ("second cosine", "second sine"))):
        waves = dict(zip(names, (np.cos(harmonic * angle), np.sin(harmonic * angle)), strict=True))
        design = np.transpose([*columns.values(), *waves.values()])
        # The same month of every year has no season.
        apart = len(years) >= harmonic * FEWEST and np.linalg.cond(design / np.abs(design).max(axis=0)) < 20
        if span >= SEASON_SPAN and apart:
            columns |= waves
    weights = dict(zip(columns, np.linalg.pinv(np.transpose([*columns.values()])), strict=True))
    return {name: weights[name] for name in ("trend", "cosine", "sine") if name in weights}


def amplitude_and_phase(annual: Array, along: Array, across: Array) -> dict[str, tuple[Array, Array]]:
    """Of the wave cosine + i sine, each with its variance. The phase is in days from 1 January.

    The variance `along` the wave changes its amplitude, and that `across` it its phase.
    """
    amplitude, days = np.abs(annual), YEAR / (2 * np.pi)
    # A phase that is wholly unknown is spread evenly over the year.
    spread = np.minimum(across / np.maximum(amplitude, 1e-100) ** 2, np.pi**2 / 3)
    return {
        "amplitude": (amplitude, along),
        "phase": (np.angle(annual) % (2 * np.pi) * days, spread * days**2),
    }
