"""Signal and noise by their marginal likelihood, averaged over the hypotheses that the data allow."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from shreg.arrays import Array, Spectrum
from shreg.solvers.protocol import DataSpectrum
from shreg.spectra import known_noise
from shreg.spectra.learned import Spectra
from shreg.spectra.likelihood import Setting
from shreg.spectra.sample import FIRST, Sample
from shreg.spectra.search import search
from shreg.threads import single_blas_thread

SIGNIFICANT = (10.8, 5.4)
"""Power over noise that chance gives degrees 0 and 1 once in a thousand times."""
REMEDY = "Give the noise's standard deviation with --noise (0 if there is none), or its spectrum in Python."


def learn(
    data: DataSpectrum, log_symbol: Spectrum, noise: float | Spectrum | None = None, rising_until: int = 0
) -> tuple[Spectra, str]:
    """The spectra, and a doubt about them for the user, or "".

    `noise` is the user's level or spectrum in SI units. `rising_until` is the degree of a reference model.
    """
    sample = Sample.of(data)
    if noise is None:
        known = known_noise.measured(data, sample)
    elif np.ndim(noise):
        known = known_noise.stated_spectrum(np.asarray(noise), sample)
    else:
        known = known_noise.stated_level(float(noise), data, sample)
    known_power = known.power(data)
    # Where white noise is in sight it is all the noise, and what remains of a reference may be any shape.
    in_sight = noise is not None or np.min((data.power / known_power)[FIRST : sample.band + 1]) < 2
    log_known = np.log(known_power)
    setting = Setting(sample, 2 * log_symbol, log_known, known.spread, np.log(data.gain), rising_until * in_sight)
    if sample.usable.any():
        with single_blas_thread():
            candidates = search(setting, coloured=noise is None)
        odds = np.array([each.log_odds for each in candidates])
        components = np.array([each.components for each in candidates])
    else:
        odds, components = np.zeros(1), np.array([[log_known - 30, log_known - 3000, log_known]])

    odds -= logsumexp(odds)
    totals = logsumexp(components, axis=1)
    shares = logsumexp(components - totals[:, None] + odds[:, None, None], axis=0)
    log_signal, log_coloured, log_fitted = shares + np.exp(odds) @ totals
    scale = np.exp(np.median(log_fitted - log_known)) if noise is None else 1.0
    coloured = np.exp(log_coloured) + known.coloured
    power = coloured + scale * known.white * data.white
    log_signal = _with_exceptions(log_signal, power, data, sample, log_symbol)
    spectra = Spectra(log_signal, power / data.gain, float(scale * known.white), coloured / data.gain)
    doubt = "" if noise is not None else _doubt(odds, components, spectra, sample, log_symbol, in_sight)
    return spectra, doubt


def _with_exceptions(
    log_signal: Spectrum, noise: Spectrum, data: DataSpectrum, sample: Sample, log_symbol: Spectrum
) -> Spectrum:
    """A degree far off the spline speaks for itself: Mars's degree 2, or one that was removed."""
    own = np.log(np.maximum(data.power - noise, 0.1 * noise))
    excess = sample.log_power - np.logaddexp(log_signal, np.log(noise))
    far = np.abs(excess) > 4 * np.sqrt(sample.variance) + 1
    # A spike in the noise is left to it where the operator would amplify it a thousandfold.
    plausible = (log_signal > np.log(noise)) | ((excess > 2) & (log_symbol > log_symbol.max() - 7))
    plausible[sample.band + 1 :] = False
    result = np.where(far & plausible, own, log_signal)
    significant = data.power[:FIRST] > SIGNIFICANT * noise[:FIRST]
    result[:FIRST] = np.where(significant, own[:FIRST], np.log(0.1 * noise[:FIRST]))
    return result


def _doubt(
    odds: Array, components: Array, spectra: Spectra, sample: Sample, log_symbol: Spectrum, in_sight: bool
) -> str:
    """Why the data cannot separate signal from noise, if they cannot."""
    band = slice(FIRST, sample.band + 1)
    if not (spectra.log_damping[FIRST:] < 0).any():
        return f"The data cannot separate signal from noise: no degree stands above the noise. {REMEDY}"

    # What the averaged filter loses under each hypothesis, against that hypothesis's own best filter.
    degree = np.arange(sample.lmax + 1)[band]
    lift = 3 * np.log(degree + 1) - 2 * log_symbol[band]
    signal, noise = components[:, 0, band], logsumexp(components[:, 1:, band], axis=1)
    kept = -np.logaddexp(0, spectra.log_damping[band])
    removed = kept + spectra.log_damping[band]
    actual = logsumexp(lift + np.logaddexp(2 * removed + signal, 2 * kept + noise), axis=1)
    least = logsumexp(lift - np.logaddexp(-signal, -noise), axis=1)
    whole = logsumexp(lift + signal, axis=1)
    costly = (actual - least > 2 * np.log(1.25)) & (actual - whole > 2 * np.log(0.1))
    if np.exp(odds[costly]).sum() > 0.1:
        return f"The data cannot separate signal from noise: their spectrum fits either. {REMEDY}"

    last = slice(max(sample.band // 2, FIRST), sample.band + 1)
    unfiltered = np.median(spectra.log_damping[last][-5:]) < np.log(0.1)
    if unfiltered and not in_sight and spectra.white < 1e-8 * np.exp(sample.log_power[last].min()) * degree[-1] ** 2:
        place = np.log(np.arange(sample.lmax + 1)[last])
        if len(place) > 2 and np.polyfit(place, sample.log_power[last], 1)[0] > -2:
            return (
                "The data cannot separate signal from noise: their spectrum never falls faster than that of "
                f"noise might. They are taken to be free of noise. {REMEDY}"
            )
    return ""
