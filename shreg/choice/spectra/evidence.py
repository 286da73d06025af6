"""Signal and noise by their marginal likelihood, averaged over the hypotheses that the data allow."""

from dataclasses import replace

import numpy as np

from shreg.choice.spectra import known_noise
from shreg.choice.spectra.doubt import doubt
from shreg.choice.spectra.likelihood import Setting, StaticField
from shreg.choice.spectra.sample import Sample
from shreg.choice.spectra.search import Candidate, search
from shreg.choice.spectra.verdict import Verdict
from shreg.running.threads import single_blas_thread
from shreg.solvers.spectra import FIRST, DataSpectrum, Spectra
from shreg.sphere.arrays import Array, Spectrum

SIGNIFICANT = (10.8, 5.4)
"""Power over noise that chance gives degrees 0 and 1 once in a thousand times."""
DETECTED = 4.0
"""The log likelihood ratio at which some signal is as likely as none: a spline finds less in noise."""
FEWEST_MODES = 0.5
"""The bias of a log power grows without bound as the modes go to 0, as they may in data with gaps."""
FITTED_MODES = 8.0
"""A region has no long waves of its own, but its fitted spectrum holds what is expected of them."""


def learn(
    data: DataSpectrum,
    log_symbol: Spectrum,
    noise: float | Spectrum | None = None,
    rising_until: int = 0,
    static: StaticField | None = None,
) -> tuple[Spectra, str]:
    """The spectra, and a doubt about them for the user, or "".

    `noise` is the user's level or spectrum in SI units. `rising_until` is the degree of a reference model.
    """
    data = replace(data, modes=np.maximum(data.modes, FITTED_MODES if data.is_fitted else FEWEST_MODES))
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
    setting = Setting(
        sample, 2 * log_symbol, log_known, known.spread, np.log(data.gain), rising_until * in_sight, static
    )
    # What interpolation or rounding leaves beyond a model's end says nothing of the noise before it.
    last = sample.band if noise is None and sample.ends_at_cliff else sample.lmax
    verdict = _verdict(setting.up_to(last), noise is None, in_sight)
    log_signal, log_coloured, log_fitted = _with_tail(verdict.accepted, sample, log_known)
    white = known.white * (float(np.exp(np.median(log_fitted - log_known))) if noise is None else 1.0)
    # A spline may run anywhere through degrees that it was not fitted to.
    ceiling = np.log(data.power.max() + sample.floor) + 5
    rest = np.exp(np.minimum(log_coloured, ceiling)) + known.coloured
    power = rest + white * data.white
    log_signal = _falling_once_hidden(np.minimum(log_signal, ceiling), power, log_symbol, rising_until)
    log_signal += _log_chance_of_signal(log_signal, white * data.white + known.coloured, data)
    log_signal = _with_exceptions(log_signal, power, data, sample, log_symbol)
    spectra = Spectra(log_signal, power / data.gain, float(white), rest / data.gain)
    return spectra, doubt(verdict, spectra, sample, log_symbol, in_sight) if noise is None else ""


def _verdict(setting: Setting, coloured: bool, in_sight: bool) -> Verdict:
    if setting.sample.usable.any():
        with single_blas_thread():
            candidates = search(setting, coloured)
    else:
        candidates = [Candidate(0.0, False, False, setting.white + np.array([[-30], [-3000], [0]]))]
    return Verdict.of(candidates, setting.sample.band, in_sight and setting.white_spread < 1)


def _with_tail(components: Array, sample: Sample, log_known: Spectrum) -> Array:
    """Beyond the last degree that was fitted all is noise, except on the way down a tapered end."""
    size = components.shape[1]
    if size > sample.lmax:
        return components
    white = log_known[size:] + components[2, -1] - log_known[size - 1]
    power, floor = sample.log_power[size:], sample.tail()
    coloured = np.where(floor > white + 0.5, floor, -3000)
    return np.hstack([components, [np.where(power > floor + 3, power, floor - 30), coloured, white]])


def _falling_once_hidden(log_signal: Spectrum, noise: Spectrum, log_symbol: Spectrum, start: int) -> Spectrum:
    """Under the noise the surface spectrum may not climb, or a far-fetched hypothesis is amplified."""
    last = int(np.flatnonzero(log_signal > np.log(0.1 * noise)).max(initial=FIRST))
    last = min(max(last, start), len(noise) - 1)
    most = log_signal[last] + 2 * (log_symbol - log_symbol[last]) + 1
    return np.where(np.arange(len(noise)) > last, np.minimum(log_signal, most), log_signal)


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
