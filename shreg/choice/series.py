"""The noise of a series, learned in turns with the field.

Noise that is learned from the raw series would swallow the signal, so the first fit takes the differences to
be white, and hardly damps.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from shreg.choice.posterior import Learned, choose, learn_spectra, solve
from shreg.choice.settings import Settings
from shreg.errors import InputError, recorded_warnings, warn
from shreg.running.cluster import map_parts
from shreg.running.progress import progress
from shreg.solvers.back_ends import normal_equations
from shreg.solvers.equations import FIRST
from shreg.solvers.iterative import Iteration, IterativeEquations
from shreg.solvers.series import NO_CUTS, TINY, Key, Noises, Residuals, Revolutions, Series, memory
from shreg.solvers.whitened import whitened_equations
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.bodies import Body
from shreg.surveys.correlated import CorrelatedNoise, Densities
from shreg.surveys.levels import pooled
from shreg.surveys.reduction import KaulaPrior, Reduced
from shreg.surveys.samplings import Points
from shreg.surveys.scales import calibrated, fit_scales
from shreg.surveys.survey import Prediction, Survey

ROUNDS = 8
"""Two are usual, and up to five with many gaps, several levels or a wrong scale."""
PATIENCE = 30
"""Steps in a round. Weights that are still wrong make more both slow and useless, and right ones need ten."""
SETTLED = 0.25
"""The RMS change of the log power, below which other weights would gain under 1%."""
UNSETTLED = 1.0
"""The same change in the last round, above which the weights and the stated errors are in doubt."""
LIGHTLY = 10.0
"""The first fits expect this many times the planet's power."""
MOST_ABSORBED = 0.85
"""Of the noise at a frequency. Where the field takes more, the residuals say too little."""
LEAST_NOISE = 1e-10
"""Of the raw power: what the passes resolve."""
ROUNDING = 1e-4
"""Of the data. Residuals below it are the solver's own, and smooth."""
LOOKED_AT = 100_000
"""Residuals that show their correlation to a few per cent."""
LARGEST_MASS = 1e-8
"""The C₀₀ by which models differ at most. It is 6 cm of the Earth's geoid."""
CORRELATED = 1.3
"""The variance of the residuals' means over that of independent ones, from which correlation matters."""
REMEDY = "Change --lmax, try --robust, or give --noise to take the noise as independent."


def correlation_of(prediction: Prediction, part: Survey, shortest: int = 4) -> float:
    """The largest such ratio beyond chance, for runs of several lengths in order of time or of the file."""
    time = part.sampling.time if isinstance(part.sampling, Points) else None
    part = part.subset(
        (np.arange(len(part.values)) if time is None else np.argsort(time, kind="stable"))[:LOOKED_AT]
    )
    residual = prediction.residual(part) * np.sqrt(part.weights)
    values, found = residual[np.isfinite(residual)], 1.0
    if not values.size or values.std() < ROUNDING * np.nanstd(part.values * np.sqrt(part.weights)):
        return found
    for length in shortest * 8 ** np.arange(3):
        if (count := len(values) // length) >= 20 and values.any():
            means = values[: count * length].reshape(count, length).mean(axis=1)
            found = max(found, length * np.mean(means**2) / np.mean(values**2) / (1 + 4 * np.sqrt(2 / count)))
    return found


def is_independent(prediction: Prediction, survey: Survey, body: Body) -> bool:
    """Whether a fit that took the noise to be so leaves no correlation, and took no bias for the mass."""
    response = prediction.functional.log_response(0, body.gm, body.radius, prediction.radius)[0]
    if abs(prediction.coefficients[0, 0]) > LARGEST_MASS * np.exp(response):
        return False
    some = survey.parts[:: len(survey.parts) // 4 + 1]
    return max(map_parts(partial(correlation_of, prediction), some, "")) < CORRELATED


def series_equations(
    surveys: Sequence[Survey], lmax: int, prior: KaulaPrior
) -> tuple[IterativeEquations, Densities, Sequence[Survey]]:
    """With the surveys less any error of scale."""
    series, given, scales = Series(surveys, lmax), surveys, np.zeros(len(surveys))
    kaula = np.exp(-prior.log_power(surveys[0].functional, lmax, series.radius).clip(-600)) / LIGHTLY
    raw, spread = (
        series.residuals(None, {}, NO_CUTS),
        np.log(surveys[0].radii[1] / surveys[0].radii[0]) * lmax,
    )
    # An orbit whose height varies much is not alike from one day to the next.
    windows = series.windows(2 if spread < 1.5 and len({step for _, step in raw}) == 1 else 6)
    noises = {
        key: CorrelatedNoise(np.full(2, np.quantile(each.power, 0.1) + TINY), 0) for key, each in raw.items()
    }
    cuts = np.vstack([_cuts(key, each, np.ones(len(each.spans))) for key, each in raw.items()])
    counts, field = {key: each.size for key, each in raw.items()}, None
    for done in progress(range(ROUNDS), "Learning the noise"):
        sample = Revolutions(series, windows, noises, counts)
        system = sample.system()
        right = series.right(noises, cuts)
        damping = np.append(1e6 * np.diag(system.blocks[0].normal)[:FIRST] + kaula[FIRST], kaula[FIRST:])
        normal = partial(series.right, noises, cuts)
        solve = Iteration(normal, system, False, trusted=True, patience=PATIENCE).solver(damping)
        field = solve(right, field, 0.05 * (lmax + 1) ** 2 if done else 0.02 * sum(counts.values()))
        left, absorbed = series.residuals(field, noises, cuts), sample.absorbed(system, damping)
        counts, learned, levels = {key: each.size for key, each in left.items()}, {}, {}
        for key, each in left.items():
            power, levels[key] = _noise_in(each, absorbed.get(key))
            power += LEAST_NOISE * raw.get(key, each).power.mean() + TINY
            known = surveys[key[0]].source.conventions.least_noise
            power = np.maximum(power, _white(known, key[1], len(power)))
            learned[key] = CorrelatedNoise(power, memory(series.period, key[1], each.size))
        later = np.vstack([_cuts(key, each, levels[key]) for key, each in left.items()])
        # The first weights are a guess, which cannot judge a scale.
        change = _change(noises, learned, left, levels) if done else np.inf
        found, gain = _scales(left, scales, surveys[0], series.radius, field) if done else (scales, 0.0)
        if done == ROUNDS - 1 or (change < SETTLED and gain < 1 and len(later) <= 1.02 * len(cuts)):
            break
        noises, cuts = learned, later
        if gain >= 1:
            scales = found
            surveys = [each.map(partial(calibrated, own)) for each, own in zip(given, scales, strict=True)]
            del series, sample, normal, solve  # their arcs make room for the new ones
            series = Series(surveys, lmax)
    assert field is not None
    _report(given, scales, change)
    blockwise, count = system(field) + damping * field, sum(counts.values())
    equations = whitened_equations(series, noises, cuts, system, right, blockwise, count)
    return equations, _densities(noises, counts, len(surveys)), surveys


def _noise_in(left: Residuals, absorbed: tuple[Array, Array] | None) -> tuple[Array, Array]:
    """Its power, and each span's level. The mean weight is 1, so that the blocks need not know the levels."""
    if not (np.isfinite(left.power).all() and np.isfinite(left.spans).all()):
        raise InputError(f"The noise of the series cannot be learned: its fit diverges. {REMEDY}")
    share = np.interp(np.linspace(0, 1, len(left.power)), *absorbed) if absorbed else np.zeros(1)
    share, (variances, counts) = np.minimum(share, MOST_ABSORBED), left.spans.T
    variances = pooled(variances, counts)
    # The field takes more of the noise where the weight is larger.
    taken = share.mean() / variances / np.average(1 / variances, weights=counts)
    variances *= (1 - share.mean()) / (1 - np.minimum(taken, MOST_ABSORBED))
    usual = 1 / np.average(1 / variances, weights=counts)
    return usual * left.power / (1 - share), variances / usual


def _white(density: float, step: float, size: int) -> Array:
    """The power of the differences of white noise."""
    return 2 * density**2 / step * np.sin(np.linspace(0, np.pi / 2, size)) ** 2


def _cuts(key: Key, left: Residuals, levels: Array) -> Array:
    time, span = left.starts.T[:2]
    return np.c_[np.full(len(time), key[0]), time, levels[span.astype(int)]]


def _scales(
    left: dict[Key, Residuals], applied: Array, survey: Survey, radius: float, field: Coefficients
) -> tuple[Array, float]:
    """As `fit_scales`, but an error that models' masses may differ by is none."""
    if not any(len(each.products) for each in left.values()):
        return applied, 0.0
    products = [
        np.vstack([np.zeros((0, 3, 3)), *(each.products for key, each in left.items() if key[0] == channel)])
        for channel in range(len(applied))
    ]
    normal = survey.removed[0].to_degree(2)
    own = normal.cilm[0, 2, 0] * np.exp(
        survey.functional.log_response(2, normal.gm, normal.radius, radius)[2]
    )
    found, gain = fit_scales(products, applied, field[0, 2].real / own if own else 0.0)
    return found, gain if np.abs(found - applied).max() > LARGEST_MASS else 0.0


def _change(earlier: Noises, later: Noises, left: dict[Key, Residuals], levels: dict[Key, Array]) -> float:
    """The RMS change of the log power, over frequency and time."""
    squares = 0.0
    for key in later.keys() & earlier.keys():
        _, span, level, count = left[key].starts.T
        squares += count.sum() * np.mean(np.log(later[key].power / earlier[key].power) ** 2)
        squares += count @ np.log(levels[key][span.astype(int)] / level) ** 2
    return float(np.sqrt(squares / sum(each.size for each in left.values())))


def _report(surveys: Sequence[Survey], scales: Array, change: float) -> None:
    if change > UNSETTLED:
        warn(
            f"The noise of the series does NOT settle: after {ROUNDS} rounds its power still changes by a "
            f"factor of {np.exp(change):.2g}, so the field and its errors are unreliable. {REMEDY}"
        )
    if scales.any():
        found = [f"{each.name} by {1 + own:.8g}" for each, own in zip(surveys, scales, strict=True) if own]
        warn(
            f"Going by the signal of the mass, the scale is off, so shreg divides {', '.join(found)}. "
            "If the instrument is calibrated, check --body and the height."
        )


def _densities(noises: Noises, counts: dict[Key, int], channels: int) -> Densities:
    """Of each channel at its commonest rate."""
    keys = [
        max((key for key in noises if key[0] == number), key=lambda key: counts.get(key, 0), default=None)
        for number in range(channels)
    ]
    steps = [key[1] for key in keys if key]
    longest = max(key[1] * (noises[key].order + 2) for key in keys if key)
    frequency = np.geomspace(0.2 / longest, 0.5 / min(steps), 400)
    density = np.array(
        [noises[key].density(frequency, key[1]) if key else frequency * np.nan for key in keys]
    )
    levels = np.array([noises[min(noises)].taps[0] / noises[key].taps[0] if key else 1e6 for key in keys])
    return Densities(frequency, density, levels)


def fit_series(reduced: Reduced, settings: Settings, prior: KaulaPrior) -> Learned:
    """Radial data whose noise proves to be independent keep their one pass."""
    survey, functional = reduced.rest[0], reduced.rest[0].functional.radial
    redundant = survey.count > 2 * (reduced.lmax + 1) ** 2
    if len(reduced.rest) == 1 and survey.functional.is_radial and redundant:
        with recorded_warnings(quietly=True):
            found = learn_spectra(
                reduced, settings, normal_equations(reduced.rest, reduced.lmax, prior), functional
            )
            prediction = solve(found, choose(found, Settings())).prediction
        if is_independent(prediction, survey, prior.body):
            return found
    equations, densities, surveys = series_equations(reduced.rest, reduced.lmax, prior)
    pairs = zip(surveys, densities.levels, strict=True)
    rest = [replace(each, noise=replace(each.noise, level=level), coverage=None) for each, level in pairs]
    return replace(
        learn_spectra(replace(reduced, rest=rest), settings, equations, functional), densities=[densities]
    )
