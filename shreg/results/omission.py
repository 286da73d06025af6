"""The field above the last degree, which the maps lack and their standard errors do not count."""

import numpy as np
import xarray as xr

from shreg.results.maps import MGAL
from shreg.results.solution import Solution
from shreg.solvers.equations import FIRST
from shreg.sphere.arrays import Spectrum
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import degree_power, from_cilm, modes
from shreg.sphere.models import LAWS

FINEST = 2160
"""The degree of 5′ means, and of the most detailed models. By Kaula's rule gravity has no finite variance."""


def omission(solution: Solution, body: Body) -> dict[str, xr.Variable]:
    """By the planet's law, at the level of the last degrees that the data or the reference resolve."""
    last = solution.restored_degree
    end = max(FINEST, 2 * last)
    log_law = LAWS.get(body.name, LAWS["earth"]).log_variance(end)
    resolved = slice(max(solution.filters.resolved_degree, FIRST) + 1)
    log_signal = solution.filters.problem.spectra.log_signal[resolved]
    level = _level(log_signal + 2 * solution.learned.continuation.log_downward[resolved], log_law)
    if reference := solution.learned.reduced.whole_reference:
        power = degree_power(from_cilm(reference.cilm)) / modes(reference.lmax)
        level = max(level, _level(np.log(power + 1e-300), log_law))
    power, degree = (level * np.exp(log_law) * modes(end))[last + 1 :], np.arange(last + 1, end + 1)
    rms = {
        "geoid_height": (body.radius * np.sqrt(power.sum()), "m"),
        "gravity_anomaly": (body.gm / body.radius**2 / MGAL * np.sqrt(power @ (degree - 1) ** 2), "mGal"),
    }
    comment = f"On the reference sphere, from degree {last + 1} to {end}, by Kaula's rule."
    attrs = {"long_name": "RMS of the field above the last degree", "comment": comment}
    return {
        f"{name}_omission": xr.Variable((), value, attrs | {"units": units})
        for name, (value, units) in rms.items()
    }


def _level(log_variance: Spectrum, log_law: Spectrum) -> float:
    """A spectrum over the law, in the upper half of its degrees."""
    size = min(len(log_variance), len(log_law))
    upper = slice(max(size // 2, FIRST), size)
    return float(np.exp(np.median(log_variance[upper] - log_law[upper]))) if size > FIRST else 0.0
