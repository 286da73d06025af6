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
from shreg.errors import recorded_warnings
from shreg.running.cluster import map_parts
from shreg.running.progress import progress
from shreg.solvers.back_ends import normal_equations
from shreg.solvers.degrees import solved_degree
from shreg.solvers.equations import FIRST
from shreg.solvers.iterative import Iteration, IterativeEquations
from shreg.solvers.normal_matrix import StoredSystem
from shreg.solvers.series import Key, Noises, Revolutions, Series
from shreg.solvers.whitened import whitened_equations
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.surveys.correlated import CorrelatedNoise, Densities
from shreg.surveys.reduction import KaulaPrior, Reduced
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Prediction, Survey

ROUNDS = 5
"""Two are usual."""
SETTLED = 0.25
"""The RMS change of the log power, below which other weights would gain under 1%."""
LIGHTLY = 10.0
"""The first fits expect this many times the planet's power."""
MOST_ABSORBED = 0.85
"""Of the noise at a frequency. Where the field takes more, the residuals say too little."""
LEAST_NOISE = 1e-10
"""Of the raw power: what the passes resolve."""
ROUNDING = 1e-4
"""Of the data. Residuals below it are the solver's own, and smooth."""
TINY = 1e-60
"""A power that stands in for none, and whose filter single precision still holds."""
LOOKED_AT = 100_000
"""Residuals that show their correlation to a few per cent."""
LARGEST_MASS = 1e-8
"""The C₀₀ by which models differ at most. It is 6 cm of the Earth's geoid."""
CORRELATED = 1.3
"""The variance of the residuals' means over that of independent ones, from which correlation matters."""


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
) -> tuple[IterativeEquations, Densities]:
    series = Series(surveys, lmax)
    prior = np.exp(-prior.log_power(surveys[0].functional, lmax, series.radius).clip(-600)) / LIGHTLY
    (raw, cuts), spread = series.spectra(None), np.log(surveys[0].radii[1] / surveys[0].radii[0]) * lmax
    # An orbit whose height varies much is not alike from one day to the next.
    windows = series.windows(2 if spread < 1.5 and len({step for _, step in raw}) == 1 else 6)
    noises = {
        key: CorrelatedNoise(np.full(2, np.quantile(power, 0.1) + TINY), 0) for key, (power, _) in raw.items()
    }
    counts, field = {key: count for key, (_, count) in raw.items()}, None
    powers: dict[Key, Array] = {}
    for done in progress(range(ROUNDS), "Learning the noise"):
        sample = Revolutions(series, windows, noises, counts)
        system, right = StoredSystem(sample.normals, lmax, 1.0), series.right(noises, cuts)
        damping = np.append(1e6 * np.diag(system.blocks[0].normal)[:FIRST] + prior[FIRST], prior[FIRST:])
        solve = Iteration(partial(series.right, noises, cuts), system, False, trusted=True).solver(damping)
        field = solve(right, field, 0.05 * (lmax + 1) ** 2 if done else 0.02 * sum(counts.values()))
        (left, jumps), absorbed = series.spectra(field), sample.absorbed(system, damping)
        earlier, powers, counts = powers, {}, {key: count for key, (_, count) in left.items()}
        for key, (power, _) in left.items():
            share = np.interp(np.linspace(0, 1, len(power)), *absorbed[key]) if key in absorbed else 0
            powers[key] = (
                power / (1 - np.minimum(share, MOST_ABSORBED))
                + LEAST_NOISE * raw.get(key, left[key])[0].mean()
                + TINY
            )
        if done == ROUNDS - 1 or (
            earlier and np.isin(jumps[:, 1], cuts[:, 1]).all() and _change(earlier, powers, counts) < SETTLED
        ):
            break
        cuts = jumps
        noises = {
            key: CorrelatedNoise(power, series.memory(key[1], counts[key])) for key, power in powers.items()
        }
    assert field is not None
    densities = _densities(noises, counts, len(surveys))
    return whitened_equations(
        series, noises, cuts, system, right, system(field) + damping * field, sum(counts.values())
    ), densities


def _change(earlier: dict[Key, Array], later: dict[Key, Array], counts: dict[Key, int]) -> float:
    keys = [key for key in later if key in earlier]
    squares = [np.mean(np.log(later[key] / earlier[key]) ** 2) for key in keys]
    return float(np.sqrt(np.average(squares, weights=[counts[key] for key in keys])))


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
    if len(reduced.rest) == 1 and survey.functional.is_radial:
        with recorded_warnings(quietly=True):
            found = learn_spectra(
                reduced, settings, normal_equations(reduced.rest, reduced.lmax, prior), functional
            )
            prediction = solve(found, choose(found, Settings())).prediction
        if is_independent(prediction, survey, prior.body):
            return found
    lmax = solved_degree(reduced.rest, reduced.lmax, prior)
    equations, densities = series_equations(reduced.rest, lmax, prior)
    pairs = zip(reduced.rest, densities.levels, strict=True)
    rest = [replace(each, noise=replace(each.noise, level=level), coverage=None) for each, level in pairs]
    return replace(
        learn_spectra(replace(reduced, rest=rest), settings, equations, functional), densities=[densities]
    )
