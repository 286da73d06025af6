"""The variances of regional data: one spectrum for them all, and a noise for each data set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

import numpy as np

from shreg.errors import warn
from shreg.solvers.equations import FIRST
from shreg.solvers.kernel import passes
from shreg.solvers.kernel.likelihood import Fitted, fit_spectrum, patches_of
from shreg.solvers.kernel.sites import Sites
from shreg.sphere.arrays import Array, Spectrum
from shreg.surveys.correlated import Densities
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.survey import Survey, data_sets

LEAST_LEVEL = 1e-4
"""Of the noise of one of several data sets, over its RMS. Patches cannot tell less from none."""
HIDDEN_NOISE = 1e-4
"""The least variance of noise over that of data whose field goes on below their spacing, and hides it."""
PASS_NOISE = 1e-8
"""The same for white noise beside noise that is correlated along the passes."""
DECIDED = 8.0
"""The log likelihood ratio from which a model with more in it is taken."""
UNDERSTATED = 1.5
"""The noise that is found over that which is stated, from which the user is told."""


@dataclass(frozen=True)
class RegionalFit:
    sites: Sites
    """Scaled so that all have the white noise of the first data set."""
    log_height_factor: Spectrum | float
    signal: Spectrum
    """The variance of an unknown by degree, as far as the field goes on."""
    noise: Array
    """Each data set's white noise at a point, as an RMS in its own SI unit."""
    levels: Array
    """Each survey's noise over the sites'."""
    densities: list[Densities | None]
    """Of each data set whose noise is correlated along its passes."""


def fit_region(surveys: Sequence[Survey], limit: int, last: int, prior: KaulaPrior | None) -> RegionalFit:
    """The field ends at the degree `limit`, or goes on to `last`."""
    sets, sites = data_sets(surveys), Sites.of(surveys, last)
    levels = [np.array([(_stated(each) or 1) / (_stated(own[0]) or 1) for each in own]) for own in sets]
    trial, size, factor = sites, np.ones(len(sets)), np.ones(last + 1)
    if sites.mixture:
        sites = sites.over(np.concatenate(levels)[sites.mixture.survey])
        size = np.sqrt(np.bincount(sites.data_set, sites.value**2) / np.bincount(sites.data_set))
        size[size == 0] = 1
        trial, factor = sites.over(size[sites.data_set]).normalised()
    expected = _log_expected(prior, surveys[0], sites, last) + 2 * np.log(factor)
    fitted = _most_likely(sets, trial, expected, limit, prior)

    noise, signal = size * np.sqrt(fitted.noise), fitted.signal
    log_factor: Spectrum | float = 0.0
    # The one noise of a plain region is stated later, with its spectra.
    if len(sets) > 1 or len(signal) > limit + 1 or (prior and prior.known_to):
        noise = np.array(
            list(map(_unless_stated, sets, np.maximum(noise, LEAST_LEVEL * size * (len(sets) > 1))))
        )
    relative = noise / noise[0] if len(sets) > 1 else np.ones(1)
    if sites.mixture:
        sites, final = sites.over(relative[sites.data_set]).normalised()
        signal, log_factor = signal * (final / factor)[: len(signal)] ** 2, np.log(final)
    if fitted.correlated is not None:
        sites = replace(sites, correlated=fitted.correlated / fitted.noise[:, None])
    by_survey = {
        each: level * ratio * each.noise.level
        for own, found, ratio in zip(sets, levels, relative, strict=True)
        for each, level in zip(own, found, strict=True)
    }
    densities = [_densities(own, sites, number, noise[number]) for number, own in enumerate(sets)]
    return RegionalFit(
        sites, log_factor, signal, noise, np.array([by_survey[each] for each in surveys]), densities
    )


def _most_likely(
    sets: Sequence[Sequence[Survey]], sites: Sites, expected: Spectrum, limit: int, prior: KaulaPrior | None
) -> Fitted:
    """Data that were made from a model may end with it, and those in time may have independent noise."""
    patches = []
    for number, own in enumerate(sets):  # each has its own, or a small one's noise would go unseen
        part, index = (
            sites if len(sets) == 1 else Sites.of(own, FIRST),
            np.flatnonzero(sites.data_set == number),
        )
        found = patches_of(part, _log_expected(prior, own[0], part, len(expected) - 1), limit)
        patches += [index[each] for each in found]
    fit = partial(
        fit_spectrum, sites, groups=sites.data_set, patches=patches, known_to=prior.known_to if prior else 0
    )
    best, least = fit(expected[: limit + 1]), PASS_NOISE
    if (
        len(expected) > limit + 1
        and (longer := fit(expected, least_noise=HIDDEN_NOISE)).cost < best.cost - DECIDED
    ):
        best, least = longer, HIDDEN_NOISE
    if timed := [number for number, own in enumerate(sets) if own[0].is_timed]:
        correlated = fit(expected[: len(best.signal)], least_noise=least, timed=timed)
        best = correlated if correlated.cost < best.cost - DECIDED else best
    return best


def _stated(survey: Survey) -> float | None:
    """The user's standard deviation at a point, in SI units."""
    given = survey.noise.given
    return survey.stated_noise or (
        float(given) * survey.source.unit_in_si if isinstance(given, Real) else None
    )


def _unless_stated(surveys: Sequence[Survey], found: float) -> float:
    stated = _stated(surveys[0]) or found
    if found > UNDERSTATED * stated:
        warn(
            f"Data set {surveys[0].data_set + 1} scatters {found / stated:.3g} times as much as --noise "
            "says, so the result is too rough and its errors are too small. Check the unit, or leave "
            "--noise out."
        )
    return stated


def _log_expected(prior: KaulaPrior | None, survey: Survey, sites: Sites, lmax: int) -> Spectrum:
    if not prior:
        return -2 * np.log(np.arange(lmax + 1) + 1.0)
    # Away from the equator the ground lies inside the reference sphere, and the field is no rougher for it.
    return prior.log_power(survey.functional.radial, lmax, max(sites.radius, prior.body.radius))


def _densities(surveys: Sequence[Survey], sites: Sites, number: int, noise: float) -> Densities | None:
    if sites.correlated is None or not sites.correlated[number].any():
        return None
    step = float(np.median(np.diff(np.unique(sites.time[sites.data_set == number]))))
    frequency = np.geomspace(0.1 / max(passes.BIAS, step), 0.5 / step, 400)
    levels = np.array([each.noise.level for each in surveys])
    density = noise * passes.density(frequency, sites.correlated[number], 1, step)
    return Densities(frequency, np.outer(levels, density), levels)
