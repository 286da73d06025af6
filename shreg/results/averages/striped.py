"""The error of a sum of destriped coefficients, from the covariances that the result holds."""

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.results.coverage import Nodes
from shreg.results.places import locate
from shreg.results.slices import stack_dims
from shreg.results.variables import COEFFICIENT_DIMS
from shreg.running.progress import progress
from shreg.solvers.spectra import FIRST
from shreg.solvers.striped import Prior, StripedEquations
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import to_cilm
from shreg.surveys.noise import StripedNoise

SHARED = ("signal_power", "noise_sigma", "noise_correlation", "noise_uncorrelated")
MONTHLY = ("signal_spectrum", "noise_scale", "last_degree", "coefficients_std")
TOLERANCE = 1e-4
"""The variance is a difference of terms up to 10⁴ times as large. But conjugate gradients from zero err in
those by the square of this, and only so as to make the variance larger."""
AT_ONCE = 12
"""Months that are solved together."""


def striped_variances(result: xr.Dataset, body: Body, h: Coefficients) -> Array:
    """Of h·x in each month: hᵀSh − hᵀS(S + N)⁻¹Sh, and the sigmas of what passed unfiltered."""
    dims = stack_dims(result)
    whole = all(name in result for name in SHARED + MONTHLY) and Nodes.exist(result)
    if not whole or Nodes(result, body).outside > 1e-3 or result["noise_sigma"].ndim > 2:
        raise InputError(
            "The error of an average needs the covariances over the whole globe. Average the result as "
            "destripe gave it: select months if you like, but no variables or places, and join runs after."
        )

    def monthly(name: str, *own: str) -> Array:
        values = result[name].transpose(*dims, *own).to_numpy()
        return values.reshape(-1, *values.shape[len(dims) :])

    last, scale = monthly("last_degree"), monthly("noise_scale", "order").T
    sigma, variances = monthly("coefficients_std", *COEFFICIENT_DIMS), np.full(len(last), np.nan)
    if not (filled := np.flatnonzero(np.isfinite(last))).size:
        return variances
    passed = np.zeros(sigma.shape, bool)
    passed[:, :, :FIRST] = True
    if "replaced" in result:
        passed |= monthly("replaced", *COEFFICIENT_DIMS) > 0
    signal = _signal(result, body, monthly("signal_spectrum", "degree")[filled[0]])
    noise = StripedNoise(
        result["noise_sigma"].transpose("order", "degree").to_numpy(),
        result["noise_correlation"].to_numpy(),
        result["noise_uncorrelated"].to_numpy(),
    )
    solvers = {each: StripedEquations(noise, signal.spectrum, int(each)) for each in np.unique(last[filled])}
    alike = [np.flatnonzero(last == each) for each in solvers]
    batches = [some for each in alike for some in np.array_split(each, -(-len(each) // AT_ONCE))]
    for some in progress(batches, "Finding the errors"):
        cilm = to_cilm(h) * ~passed[some]
        filtered = (cilm[:, 0] - 1j * cilm[:, 1]).T.copy()
        prior = signal(filtered)
        known = solvers[last[some[0]]].solve(signal, prior, scale[:, some], TOLERANCE)[0]
        variances[some] = np.maximum((filtered.conj() * (prior - known)).real.sum(axis=(0, 1)), 0)
        variances[some] += ((to_cilm(h) * sigma[some] * passed[some]) ** 2).sum(axis=(1, 2, 3))
    return variances


def _signal(result: xr.Dataset, body: Body, amplitude: Array) -> Prior:
    spectrum = (amplitude * body.radius / body.gm) ** 2
    grid = Prior(spectrum).grid
    lat, lon = 90 - np.degrees(grid.colatitude), np.arange(grid.columns) * 360 / grid.columns
    places = locate(result, body, lat, lon, {}, False)
    return Prior(spectrum, Nodes(result, body).sample("signal_power", places))
