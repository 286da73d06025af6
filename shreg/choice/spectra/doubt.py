"""When the data cannot separate signal from noise."""

import numpy as np
from scipy.special import logsumexp

from shreg.choice.spectra.sample import Sample
from shreg.choice.spectra.verdict import Verdict
from shreg.solvers.spectra import FIRST, Spectra
from shreg.sphere.arrays import Spectrum

COSTLY = 1.15
"""The filter's error over the least, under a rival hypothesis, that is worth a warning."""
LARGE = 0.1
"""That error must also be this share of the signal."""
LIKELY = 0.5
"""The probability that such rivals must have together: below it, most who were asked had clean data."""
FLATTEST = -2.0
"""The slope of log variance against log degree that no planet's field reaches. Kaula's is −4."""


def doubt(verdict: Verdict, spectra: Spectra, sample: Sample, log_symbol: Spectrum, in_sight: bool) -> str:
    """What to tell the user, or "". `in_sight` says that white noise reaches the spectrum."""
    if not (spectra.log_damping[FIRST:] < 0).any():
        reason = "no degree stands above the noise"
    elif _has_costly_rivals(verdict, spectra, sample, log_symbol):
        reason = "their spectrum fits either"
    elif not (in_sight or verdict.static) and _could_be_all_noise(spectra, sample, log_symbol):
        reason = (
            "their spectrum never falls faster than that of noise might. They are taken to be free of noise"
        )
    else:
        return ""
    return (
        f"The data cannot separate signal from noise: {reason}. Give the noise's standard deviation "
        "with --noise (0 if there is none), or its spectrum in Python."
    )


def _has_costly_rivals(verdict: Verdict, spectra: Spectra, sample: Sample, log_symbol: Spectrum) -> bool:
    """What the filter loses in gravity under each hypothesis, against that hypothesis's own best filter."""
    band = slice(FIRST, sample.band + 1)
    to_gravity = 3 * np.log(np.arange(FIRST, sample.band + 1) + 1) - 2 * log_symbol[band]
    signal, coloured, white = verdict.components[:, :, band].swapaxes(0, 1)
    noise = np.logaddexp(coloured, white)
    kept = -np.logaddexp(0, spectra.log_damping[band])
    removed = kept + spectra.log_damping[band]
    actual = logsumexp(to_gravity + np.logaddexp(2 * removed + signal, 2 * kept + noise), axis=1)
    least = logsumexp(to_gravity - np.logaddexp(-signal, -noise), axis=1)
    whole = np.maximum(
        logsumexp(to_gravity + signal, axis=1), logsumexp(to_gravity + spectra.log_signal[band])
    )
    costly = (actual - least > 2 * np.log(COSTLY)) & (actual - whole > 2 * np.log(LARGE))
    # With white noise well above any rounding, a second noise that mimics the whole signal is far-fetched.
    if white[0, -1] > sample.log_power[sample.band] - 14:
        costly &= (coloured > signal).mean(axis=1) < 0.5
    return bool(np.exp(verdict.odds[costly]).sum() > LIKELY)


def _could_be_all_noise(spectra: Spectra, sample: Sample, log_symbol: Spectrum) -> bool:
    """Whether the upper half of the band is left unfiltered, although it is flatter than any planet's."""
    last = np.arange(max(sample.band // 2, FIRST), sample.band + 1)
    if len(last) < 3 or np.median(spectra.log_damping[last[-5:]]) > np.log(0.1):
        return False
    only_rounding = spectra.white < 1e-8 * np.exp(sample.log_power[last].min()) * sample.band**2
    power = sample.log_power[last]
    at_height, at_surface = (
        np.polyfit(np.log(last), each, 1)[0] for each in (power, power - 2 * log_symbol[last])
    )
    return bool(only_rounding and min(at_height, at_surface) > FLATTEST)
