"""Signal and noise by the greatest marginal likelihood."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from shreg.arrays import Array, Spectrum
from shreg.solvers.protocol import DataSpectrum
from shreg.spectra.learned import Spectra


def learn(data: DataSpectrum, log_symbol: Spectrum) -> Spectra:
    """Fit a power law for the surface field, and a level of white noise."""
    white = max(data.residual / data.white_residual, 1e-200)
    log_degree = np.log(np.arange(data.lmax + 1) + 1.0)
    log_power = np.log(np.maximum(data.power, 1e-200))

    def log_signal(guess: Array) -> Spectrum:
        return guess[0] + guess[1] * log_degree + 2 * log_symbol

    def cost(guess: Array) -> float:
        total = np.logaddexp(log_signal(guess), np.log(white * data.white))
        return float((data.modes * (total + np.exp(np.minimum(log_power - total, 200))))[2:].sum())

    level = np.median((log_power - 2 * log_symbol + 4 * log_degree)[2:8])
    start = [level, -4]
    best = minimize(cost, start, method="Nelder-Mead").x
    return Spectra(log_signal(best), white * data.white / data.gain, white, np.zeros(data.lmax + 1))
