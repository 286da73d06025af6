"""Values that lie far from the rest: noticing them, and down-weighting them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shreg.choice.fitting import Fit
from shreg.choice.prediction import Prediction
from shreg.errors import recorded_warnings, warn
from shreg.running.parts import map_parts
from shreg.sphere.arrays import Array
from shreg.surveys.survey import Observations, Points, Rings

THRESHOLD = 5.0
"""In standard deviations of the noise. Gaussian noise passes it once in two million."""
ROUNDS = 10
LOOKED_AT = 120_000
"""How many values the check for heavy tails looks at."""
ROUNDING = 1e-6
"""Residuals below this share of the data's size are never blunders."""
_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Blunders:
    """Those that are down-weighted, in the solver's order. Angles are in radians, and geocentric."""

    index: Array
    colatitude: Array
    longitude: Array
    residual: Array
    size: Array
    """In standard deviations."""

    def down_weighted(self, observations: Observations) -> Observations:
        weights, (here, own) = observations.point_weights.copy(), observations.among(self.index)
        weights.ravel()[own] *= (4 / self.size[here]) ** 4
        return replace(observations, weights=weights)


@dataclass(frozen=True)
class Screen:
    """Judges values by their distance from one fit."""

    prediction: Prediction
    noise_left: float
    left_out: Array
    """The indices of the values that the fit was kept from following."""

    def sizes(self, observations: Observations) -> tuple[Array, Array]:
        """The residuals, and their sizes as if each had the variance of noise of weight 1.

        A value of leverage h is left a variance of 1 − h, or 1/(1 − h) if it is kept out of the fit.
        """
        residual, sampling = self.prediction.residual(observations), observations.sampling
        cell = np.pi / 2 * np.sin(sampling.colatitude)[:, None] if isinstance(sampling, Rings) else 1.0
        left = np.broadcast_to(np.maximum(1 - (1 - self.noise_left) * cell, 0.1), residual.shape)
        sizes = _weighted(residual, observations) / np.sqrt(left)
        here = np.unravel_index(observations.among(self.left_out)[1], sizes.shape)
        sizes[here] *= left[here]
        return residual, sizes

    def caught(self, scale: float, observations: Observations) -> Array:
        """The fields of `Blunders`, as rows."""
        (residual, sizes), sampling = self.sizes(observations), observations.sampling
        far = np.nonzero(sizes > THRESHOLD * scale)
        index = observations.start + np.ravel_multi_index(far, sizes.shape)
        return np.array(
            [
                index,
                sampling.colatitude[far[0]],
                sampling.longitude[far[-1]],
                residual[far],
                sizes[far] / scale,
            ]
        )


def fit_robustly(fit_to: Callable[[Observations], Fit], observations: Observations) -> tuple[Fit, Blunders]:
    """Fit, down-weight what lies far from the fit, and fit again until nothing changes."""
    screened, found = observations, Blunders(_NONE, *np.zeros((4, 0)))
    for done in range(ROUNDS):
        with recorded_warnings(quietly=True) as warnings:
            fit = fit_to(screened)
        screen = Screen(fit.prediction, fit.noise_left, found.index)
        scale = _scale(screen.sizes(observations)[1], observations)
        index, *rest = np.hstack(
            list(map_parts(partial(screen.caught, scale), observations.parts, "Looking for blunders"))
        )
        earlier, found = found, Blunders(index.astype(np.int64), *rest)
        # Values at the threshold may come and go for ever, and make no difference.
        same = np.setxor1d(earlier.index, found.index).size <= 0.02 * max(done - 2, 1) * earlier.index.size
        if same and found.size.max(initial=0) <= 2 * earlier.size.max(initial=0):
            break
        screened = observations.map(found.down_weighted)
    else:
        warnings.append(
            f"--robust did not settle in {ROUNDS} rounds, so blunders may remain. See --residuals."
        )
    for message in warnings:
        warn(message)
    return fit, found


def warn_of_heavy_tails(fit: Fit, observations: Observations) -> None:
    """Blunders stand alone or are huge, unlike what is left of the field over rough terrain."""
    sample = _thinned(observations)
    sizes = Screen(fit.prediction, fit.noise_left, _NONE).sizes(sample)[1]
    scale, squares = _scale(sizes, sample), np.sum(sizes**2)
    far = np.nonzero(sizes > THRESHOLD * scale)
    beside = (far[-1][:, None] + np.array([-4, -3, -2, 2, 3, 4])) % sizes.shape[-1]
    around = np.median(sizes[(*(each[:, None] for each in far[:-1]), beside)], axis=1)
    alone = sizes[far][sizes[far] > 2 * THRESHOLD * around]
    # A few huge ones may miss the sample, but not the estimate of the noise.
    data = fit.solver.spectrum()
    variance = data.residual / max(data.white_residual, 1e-9) * np.sum(sample.point_weights)
    missed = sample.size < observations.size and variance > 9 * max(squares, scale**2 * sample.count)
    huge = sizes[sizes > 4 * THRESHOLD * scale]
    if (
        missed
        or huge @ huge > 0.3 * squares
        or alone.size > max(3e-4 * sample.count, 2)
        or alone @ alone > 0.1 * squares
    ):
        warn(
            "The residuals have heavy tails: some values lie far from the rest, as blunders do, and "
            "spoil the field. Use --robust to down-weight them, or --residuals to see them."
        )


def _weighted(values: Array, observations: Observations) -> Array:
    """Their sizes at a weight of 1, and 0 where one is missing."""
    weights = observations.weights
    return np.nan_to_num(np.abs(values) if weights is None else np.abs(values) * np.sqrt(weights), copy=False)


def _scale(sizes: Array, observations: Observations) -> float:
    """The standard deviation that the median implies."""
    present = np.isfinite(observations.values)
    least = ROUNDING * np.median(_weighted(observations.values, observations)[present])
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
