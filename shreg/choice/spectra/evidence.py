"""Signal and noise by their marginal likelihood, averaged over the hypotheses that the data allow."""

from dataclasses import dataclass, replace

import numpy as np

from shreg.choice.spectra.likelihood import Setting, StaticField
from shreg.choice.spectra.sample import Sample
from shreg.choice.spectra.search import Candidate, Verdict, doubt, search
from shreg.errors import warn
from shreg.running.threads import single_blas_thread
from shreg.solvers.equations import FIRST, DataSpectrum, Spectra
from shreg.sphere.arrays import Array, Spectrum

STATED = 1e-4
"""The spread of a level that is not to be fitted: none would make the prior singular."""
SIGNIFICANT = (10.8, 5.4)
"""Power over noise that chance gives degrees 0 and 1 once in a thousand times."""
DETECTED = 4.0
"""The log likelihood ratio at which some signal is as likely as none: a spline finds less in noise."""
FEWEST_MODES = 0.5
"""The bias of a log power grows without bound as the modes go to 0, as they may in data with gaps."""
FITTED_MODES = 8.0
"""A region has no long waves of its own, but its fitted spectrum holds what is expected of them."""


@dataclass(frozen=True)
class KnownNoise:
    white: float
    """The variance at a point."""
    coloured: Spectrum
    """Power per coefficient."""
    spread: float
    """The standard deviation of the log of their level."""

    def power(self, data: DataSpectrum) -> Spectrum:
        return self.white * data.white + self.coloured


def measured(data: DataSpectrum, sample: Sample) -> KnownNoise:
    """White noise, from what no degree explains: a grid has about twice as many points as coefficients."""
    # Signal beyond the last degree also lies in the residual, but the spectrum bounds the noise too.
    tail = slice(None, FIRST - 1, -1)
    modes = np.cumsum(data.modes[tail])
    means = np.cumsum((data.power / data.white * data.modes)[tail]) / modes
    most = float(np.min(means * (1 + 4 * np.sqrt(2 / modes))))
    least, none = sample.floor / data.white.min(), np.zeros(data.lmax + 1)
    if data.redundancy < 1 or data.white_residual <= 0 or data.residual / data.white_residual > most:
        return KnownNoise(max(most, least), none, 1.0)
    spread = float(np.sqrt(4 / data.redundancy + 0.03**2))
    return KnownNoise(max(data.residual / data.white_residual, least), none, spread)


def stated_level(level: float, data: DataSpectrum, sample: Sample) -> KnownNoise:
    """A standard deviation at each point. It is white unless the data show that it stops at a degree."""
    variance, found, band = level**2, measured(data, sample), sample.band
    if band < data.lmax and found.white < 0.01 * variance:
        each = variance / (band + 1) ** 2
        if np.median(data.power[max(band - 4, FIRST) : band + 1]) > each / 2:
            warn(
                f"The data hold nothing above degree {band}, so --noise is spread over the degrees up to it."
            )
            return KnownNoise(found.white, each * data.gain * (np.arange(data.lmax + 1) <= band), STATED)
    if level and found.spread < 1 and found.white > 2 * variance + sample.floor / data.white.min():
        warn(
            f"The data scatter {np.sqrt(found.white / variance):.3g} times as much as --noise says, so the "
            "result is too rough and its errors are too small. Check the unit, or leave --noise out."
        )
    return KnownNoise(max(variance, sample.floor / data.white.min()), np.zeros(data.lmax + 1), STATED)


def stated_spectrum(rms: Spectrum, sample: Sample) -> KnownNoise:
    """The RMS of a coefficient of the noise at each degree."""
    return KnownNoise(0.0, rms**2 + sample.floor, STATED)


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
        known = measured(data, sample)
    elif np.ndim(noise):
        known = stated_spectrum(np.asarray(noise), sample)
    else:
        known = stated_level(float(noise), data, sample)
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
