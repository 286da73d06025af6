"""Values that lie far from the rest: noticing them, and down-weighting them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from shreg.arrays import Array
from shreg.errors import recorded_warnings, warn
from shreg.fitting import Fit
from shreg.observations.checked import Observations, Points
from shreg.parallel import map_parts
from shreg.prediction import Prediction

THRESHOLD = 5.0
"""In standard deviations of the noise. Gaussian noise passes it once in two million."""
ROUNDS = 10
LOOKED_AT = 120_000
"""How many values the check for heavy tails looks at."""
ROUNDING = 1e-6
"""Residuals below this share of the data's size are never blunders."""


@dataclass(frozen=True)
class Blunders:
    """Those that were down-weighted, the largest first. Angles are in radians, and geocentric."""

    index: Array
    """Among the values in the solver's order."""
    colatitude: Array
    longitude: Array
    residual: Array


@dataclass(frozen=True)
class Screen:
    """The weights that the residuals of one fit give."""

    prediction: Prediction
    scale: float
    """The standard deviation of the noise at a weight of 1."""

    def __call__(self, observations: Observations) -> Observations:
        sizes = _sizes(self.prediction.residual(observations), observations) / self.scale
        trust = np.where(sizes > THRESHOLD, (4 / np.maximum(sizes, THRESHOLD)) ** 4, 1.0)
        return replace(observations, weights=observations.point_weights * trust)

    def caught(self, observations: Observations) -> tuple[Array, int]:
        """The fields of `Blunders` as rows, and the number of values."""
        residual, sampling = self.prediction.residual(observations), observations.sampling
        far = np.nonzero(_sizes(residual, observations) > THRESHOLD * self.scale)
        index = np.ravel_multi_index(far, residual.shape)
        return np.array(
            [index, sampling.colatitude[far[0]], sampling.longitude[far[-1]], residual[far]]
        ), residual.size


def fit_robustly(fit_to: Callable[[Observations], Fit], observations: Observations) -> tuple[Fit, Blunders]:
    """Fit, down-weight what lies far from the fit, and fit again until the same values are caught."""
    screened, caught = observations, np.zeros((4, 0))
    for _ in range(ROUNDS):
        with recorded_warnings(quietly=True) as warnings:
            fit = fit_to(screened)
        sizes = _sizes(fit.prediction.residual(observations), observations)
        screen = Screen(fit.prediction, _scale(sizes, observations) / np.sqrt(fit.noise_left))
        earlier, caught = caught, _all_caught(screen, observations)
        # Values at the threshold may come and go for ever, and make no difference.
        if np.setxor1d(earlier[0], caught[0]).size <= 0.02 * earlier.shape[1]:
            break
        screened = observations.map(screen)
    else:
        warnings.append(
            f"--robust did not settle in {ROUNDS} rounds, so some blunders may remain. See --residuals."
        )
    for message in warnings:
        warn(message)
    index, *rest = caught[:, np.argsort(-np.abs(caught[3]))]
    return fit, Blunders(index.astype(np.int64), *rest)


def warn_of_heavy_tails(fit: Fit, observations: Observations) -> None:
    """Blunders stand alone, unlike the field's own residue over rough terrain."""
    sample = _thinned(observations)
    sizes = _sizes(fit.prediction.residual(sample), sample)
    scale = _scale(sizes, sample)
    far = np.nonzero(sizes > THRESHOLD * scale / np.sqrt(fit.noise_left))
    beside = (far[-1][:, None] + np.array([-4, -3, -2, 2, 3, 4])) % sizes.shape[-1]
    around = np.median(sizes[(*(each[:, None] for each in far[:-1]), beside)], axis=1)
    share = np.count_nonzero(sizes[far] > 3 * THRESHOLD * around) / sample.count
    # A few huge ones may miss the sample, but not the estimate of the noise.
    data = fit.solver.spectrum()
    weight = np.sum(sample.point_weights) / sample.count
    level = np.sqrt(max(data.residual, 0) / max(data.white_residual, 1e-9) * fit.noise_left * weight)
    huge = level > 3 * max(scale, np.sqrt(np.sum(sizes**2) / sample.count)) and data.redundancy > 100
    if (
        huge
        or (share > 3e-4 and share * sample.count > 2.5)
        or sizes.max() > 4 * THRESHOLD * scale > 20 * around.min(initial=np.inf)
    ):
        warn(
            "The residuals have heavy tails: some values lie far from their neighbours, as blunders do, and "
            "spoil the field. Use --robust to down-weight them, or --residuals to see them."
        )


def _all_caught(screen: Screen, observations: Observations) -> Array:
    rows, start = [], 0
    for caught, size in map_parts(screen.caught, observations.parts, "Looking for blunders"):
        caught[0] += start
        rows.append(caught)
        start += size
    return np.hstack(rows)


def _sizes(residual: Array, observations: Observations) -> Array:
    """At a weight of 1, and 0 where a value is missing."""
    sizes = (
        np.abs(residual) if observations.weights is None else np.abs(residual) * np.sqrt(observations.weights)
    )
    return np.nan_to_num(sizes, copy=False)


def _scale(sizes: Array, observations: Observations) -> float:
    """The standard deviation that the median implies."""
    present = np.isfinite(observations.values)
    least = ROUNDING * np.median(_sizes(observations.values, observations)[present])
    return float(max(np.median(sizes[present]) / 0.6745, least, 1e-150))


def _thinned(observations: Observations) -> Observations:
    """Every nth ring or point, of those that have a value."""
    sampling, values, weights = observations.sampling, observations.values, observations.weights
    rows = np.arange(len(values))
    if observations.count < observations.size:
        rows = np.flatnonzero(np.isfinite(values.reshape(len(values), -1)).any(axis=1))
    rows = rows[:: values[0].size * len(rows) // LOOKED_AT + 1]
    sampling = replace(sampling, colatitude=sampling.colatitude[rows], radius=sampling.radius[rows])
    if isinstance(sampling, Points):
        sampling = replace(sampling, longitude=sampling.longitude[rows])
    weights = None if weights is None else weights[rows]
    return replace(observations, sampling=sampling, values=values[rows], weights=weights, track=None)
