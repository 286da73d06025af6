"""Values that lie far from the rest: noticing them, and down-weighting them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shreg.choice.file_weights import fit_file_weights
from shreg.choice.patches import find_patches
from shreg.choice.posterior import Choose, Learned, Posterior, solve
from shreg.choice.settings import Settings
from shreg.errors import recorded_warnings, warn
from shreg.running.cluster import map_parts
from shreg.sphere.arrays import Array
from shreg.surveys.arcs import spikes
from shreg.surveys.reduction import Reduced
from shreg.surveys.samplings import Points, Rings
from shreg.surveys.survey import Prediction, Survey

THRESHOLD = 5.0
"""In standard deviations of the noise. Gaussian noise passes it once in two million."""
ROUNDS = 10
"""Each is a whole fit, so a list of blunders that keeps changing is cut short."""
LOOKED_AT = 120_000
"""How many values the check for heavy tails looks at: enough to meet one blunder in ten thousand."""
ROUNDING = 1e-6
"""Residuals below this share of the data's size are never blunders."""
REGIONAL_ROUNDING = 1e-4
"""The same for a region, whose solver follows clean data less closely, above all at the edge."""
_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Blunders:
    """Those that are down-weighted, in the solver's order. Angles are in radians, and geocentric."""

    index: Array
    colatitude: Array
    longitude: Array
    residual: Array
    size: Array
    """In standard deviations, and infinite in a patch."""

    def is_as(self, earlier: "Blunders", share: float) -> bool:
        """But for a share. Values at the threshold may come and go for ever, and make no difference."""
        now, before = (each.size.max(initial=0, where=np.isfinite(each.size)) for each in (self, earlier))
        return bool(
            np.setxor1d(earlier.index, self.index).size <= share * earlier.index.size and now <= 2 * before
        )

    def down_weighted(self, survey: Survey) -> Survey:
        weights, (here, own) = survey.weights.copy(), survey.among(self.index)
        weights.ravel()[own] *= (4 / self.size[here]) ** 4
        return replace(survey, noise=replace(survey.noise, weights=weights))


@dataclass(frozen=True)
class Screen:
    """Judges values by their distance from one fit."""

    prediction: Prediction
    noise_left: float
    left_out: Array
    """The indices of the values that the fit was kept from following."""
    patches: Array
    """The indices of those that are blunders however near the fit comes, which only guesses there."""
    in_time: bool = False
    """Whether the noise is correlated in time, so that a value is judged against its neighbours."""

    def sizes(self, survey: Survey) -> tuple[Array, Array]:
        """The residuals, and their sizes as if each had the variance of noise of weight 1.

        A value of leverage h is left a variance of 1 − h, or 1/(1 − h) if it is kept out of the fit.
        """
        residual, sampling = self.prediction.residual(survey), survey.sampling
        if self.in_time:
            assert isinstance(sampling, Points) and sampling.time is not None
            residual = spikes(residual, sampling.time)
            return residual, np.nan_to_num(np.abs(residual))
        cell = np.pi / 2 * np.sin(sampling.colatitude)[:, None] if isinstance(sampling, Rings) else 1.0
        left = np.broadcast_to(np.maximum(1 - (1 - self.noise_left) * cell, 0.1), residual.shape)
        sizes = _weighted(residual, survey) / np.sqrt(left)
        here = np.unravel_index(survey.among(self.left_out)[1], sizes.shape)
        sizes[here] *= left[here]
        return residual, sizes

    def caught_in(self, survey: Survey) -> Array:
        """`caught` over all of a survey's parts, at the scale of its own residuals."""
        sample = survey.parts[0]() if self.in_time else survey
        job = partial(self.caught, _scale(self.sizes(sample)[1], sample, self.in_time))
        return np.hstack(list(map_parts(job, survey.parts, "Looking for blunders")))

    def caught(self, scale: float, survey: Survey) -> Array:
        """The fields of `Blunders`, as rows."""
        (residual, sizes), sampling = self.sizes(survey), survey.sampling
        here = np.unravel_index(survey.among(self.patches)[1], sizes.shape)
        sizes[here] = np.inf  # with any weight left, together they would pull the fit along
        far = np.nonzero(sizes > THRESHOLD * scale)
        index = survey.start + np.ravel_multi_index(far, sizes.shape)
        place = sampling.colatitude[far[0]], sampling.longitude[far[-1]]
        return np.array([index, *place, residual[far], sizes[far] / scale])


def learn_robustly(reduced: Reduced, settings: Settings, choose: Choose) -> tuple[Learned, list[Blunders]]:
    """Fit, down-weight what lies far from the fit, and fit again until nothing changes."""
    patches = [_patches(survey) for survey in reduced.rest]
    found = [Blunders(each, 0.0 * each, 0.0 * each, 0.0 * each, each + np.inf) for each in patches]
    for done in range(ROUNDS):
        pairs = zip(reduced.rest, found, strict=True)
        screened = [survey.map(own.down_weighted) if own.index.size else survey for survey, own in pairs]
        with recorded_warnings(quietly=True) as warnings:
            learned = fit_file_weights(replace(reduced, rest=screened), settings)
            fit = solve(learned, choose(learned, settings))
        earlier, found = found, []
        for survey, before, patch in zip(reduced.rest, earlier, patches, strict=True):
            index, *rest = Screen(
                fit.prediction, fit.noise_left, before.index, patch, learned.is_correlated(survey)
            ).caught_in(survey)
            found.append(Blunders(index.astype(np.int64), *rest))
        if all(
            now.is_as(before, 0.02 * max(done - 2, 1)) for now, before in zip(found, earlier, strict=True)
        ):
            break
    else:
        warnings.append(
            f"--robust did not settle in {ROUNDS} rounds, so blunders may remain. See --residuals."
        )
    for message in warnings:
        warn(message)
    return learned, found


def has_heavy_tails(fit: Posterior, survey: Survey) -> bool:
    """Blunders stand alone, are huge or form a patch, unlike what is left of the field over rough terrain."""
    sample = _thinned(survey, LOOKED_AT // len(fit.learned.reduced.rest))
    sizes = Screen(fit.prediction, fit.noise_left, _NONE, _NONE).sizes(sample)[1]
    scale, squares = _scale(sizes, sample), np.sum(sizes**2)
    far = np.nonzero(sizes > THRESHOLD * scale)
    beside = (far[-1][:, None] + np.array([-4, -3, -2, 2, 3, 4])) % sizes.shape[-1]
    around = np.median(sizes[(*(each[:, None] for each in far[:-1]), beside)], axis=1)
    alone = sizes[far][sizes[far] > 2 * THRESHOLD * around]
    # A few huge ones may miss the sample, but not the estimate of the noise.
    data = fit.learned.equations.spectrum
    variance = data.residual / max(data.white_residual, 1e-9) * np.sum(sample.weights)
    alone_in_fit = len(fit.learned.reduced.rest) == 1
    missed = (
        alone_in_fit and sample.size < survey.size and variance > 9 * max(squares, scale**2 * sample.count)
    )
    huge = sizes[sizes > 4 * THRESHOLD * scale]
    return bool(
        missed
        or huge @ huge > 0.3 * squares
        or alone.size > max(3e-4 * sample.count, 2)
        or alone @ alone > 0.1 * squares
        or _patches(survey).size
    )


def _patches(survey: Survey) -> Array:
    return survey.start + find_patches(survey.values) if isinstance(survey.sampling, Rings) else _NONE


def _weighted(values: Array, survey: Survey) -> Array:
    """Their sizes at a weight of 1, and 0 where one is missing."""
    weights = survey.noise.weights
    return np.nan_to_num(np.abs(values) if weights is None else np.abs(values) * np.sqrt(weights), copy=False)


def _scale(sizes: Array, survey: Survey, biased: bool = False) -> float:
    """The standard deviation that the median implies."""
    present = np.isfinite(survey.values)
    share = REGIONAL_ROUNDING if survey.coverage else ROUNDING
    values = survey.values - np.nanmedian(survey.values) if biased else survey.values
    least = share * np.median(_weighted(values, survey)[present])
    return float(max(np.median(sizes[present]) / 0.6745, least, 1e-150))


def _thinned(survey: Survey, most: int) -> Survey:
    """Every nth ring or point, of those that have a value."""
    values, rows = survey.values, np.arange(len(survey.values))
    if survey.count < survey.size:
        rows = np.flatnonzero(np.isfinite(values.reshape(len(values), -1)).any(axis=1))
    return survey.subset(rows[:: values[0].size * len(rows) // most + 1])
