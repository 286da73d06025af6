"""Signal and noise by their marginal likelihood, averaged over the hypotheses that the data allow."""

from dataclasses import replace

import numpy as np

from shreg.choice.spectra import known_noise
from shreg.choice.spectra.doubt import doubt
from shreg.choice.spectra.likelihood import Setting
from shreg.choice.spectra.sample import Sample
from shreg.choice.spectra.search import Candidate, search
from shreg.choice.spectra.verdict import Verdict
from shreg.running.threads import single_blas_thread
from shreg.solvers.spectra import FIRST, DataSpectrum, Spectra
from shreg.sphere.arrays import Spectrum

SIGNIFICANT = (10.8, 5.4)
"""Power over noise that chance gives degrees 0 and 1 once in a thousand times."""
DETECTED = 4.0
"""The log likelihood ratio at which some signal is as likely as none: a spline finds less in noise."""
FEWEST_MODES = 0.5
"""The bias of a log power grows without bound as the modes go to 0, as they may in data with gaps."""


def learn(
    data: DataSpectrum, log_symbol: Spectrum, noise: float | Spectrum | None = None, rising_until: int = 0
) -> tuple[Spectra, str]:
    """The spectra, and a doubt about them for the user, or "".

    `noise` is the user's level or spectrum in SI units. `rising_until` is the degree of a reference model.
    """
    data = replace(data, modes=np.maximum(data.modes, FEWEST_MODES))
    sample = Sample.of(data)
    if noise is None:
        known = known_noise.measured(data, sample)
    elif np.ndim(noise):
        known = known_noise.stated_spectrum(np.asarray(noise), sample)
    else:
        known = known_noise.stated_level(float(noise), data, sample)
    known_power = known.power(data)
    log_known = np.log(known_power)
    # Where white noise is in sight it is all the noise, and what remains of a reference may be any shape.
    in_sight = noise is not None or bool((data.power < 2 * known_power)[FIRST : sample.band + 1].any())
    if sample.usable.any():
        rising_until *= in_sight
        setting = Setting(sample, 2 * log_symbol, log_known, known.spread, np.log(data.gain), rising_until)
        with single_blas_thread():
            candidates = search(setting, coloured=noise is None)
    else:
        candidates = [Candidate(0.0, False, log_known + np.array([[-30], [-3000], [0]]))]

    verdict = Verdict.of(candidates, sample.band, in_sight and known.spread < 1)
    log_signal, log_coloured, log_fitted = verdict.accepted
    white = known.white * (float(np.exp(np.median(log_fitted - log_known))) if noise is None else 1.0)
    # A spline may run anywhere through degrees that it was not fitted to.
    ceiling = np.log(data.power.max() + sample.floor) + 5
    rest = np.exp(np.minimum(log_coloured, ceiling)) + known.coloured
    power = rest + white * data.white
    log_signal = np.minimum(log_signal, ceiling)
    log_signal += _log_chance_of_signal(log_signal, white * data.white + known.coloured, data)
    log_signal = _with_exceptions(log_signal, power, data, sample, log_symbol)
    spectra = Spectra(log_signal, power / data.gain, float(white), rest / data.gain)
    return spectra, doubt(verdict, spectra, sample, log_symbol, in_sight) if noise is None else ""


def _log_chance_of_signal(log_signal: Spectrum, known: Spectrum, data: DataSpectrum) -> float:
    """Against the known noise alone, in whose scatter a spline always finds a little signal."""
    log_total = np.logaddexp(0, log_signal - np.log(known))
    support = data.modes / 2 * (-np.expm1(-log_total) * data.power / known - log_total)
    return -float(np.logaddexp(0, DETECTED - max(support[FIRST:].sum(), 0)))


def _with_exceptions(
    log_signal: Spectrum, noise: Spectrum, data: DataSpectrum, sample: Sample, log_symbol: Spectrum
) -> Spectrum:
    """A degree far off the spline speaks for itself: Mars's degree 2, or one that was removed."""
    own = np.log(np.maximum(data.power - noise, 0.1 * noise))
    surplus = sample.log_power - np.logaddexp(log_signal, np.log(noise))
    far = np.abs(surplus) > 4 * np.sqrt(sample.variance) + 1
    # A spike in the noise is left to it where the operator would amplify it a thousandfold.
    plausible = (log_signal > np.log(noise)) | ((surplus > 2) & (log_symbol > log_symbol.max() - 7))
    plausible[sample.band + 1 :] = False
    result = np.where(far & plausible, own, log_signal)
    significant = data.power[:FIRST] > SIGNIFICANT * noise[:FIRST]
    result[:FIRST] = np.where(significant, own[:FIRST], np.log(0.01 * noise[:FIRST]))
    return result
