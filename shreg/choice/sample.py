"""A few patches of one data set, each place with all of its components."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shreg.solvers.regional.likelihood import Fitted, costs, fit_spectrum
from shreg.solvers.regional.sites import Sites
from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.sphere.coefficients import modes
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey

PATCHES, VALUES = 6, 180
"""They give each of six variances to 12%. The cost goes as the cube of a patch's values."""
MOST_PLACES = 70
"""Of a patch with few components, whose cost is in the pairs of places."""
POOLS = (20_000, 20_000, 2_000)
"""The places among which patches are taken, in turn. The wider patches see the longer waves."""
VISIBLE = 20
"""The log of the range of power that matters."""
NOISE_FREE = 1e-6
"""Of the data's variance. Less would be the misfit of the spectrum, and would need finer tables."""
GUESSED_NOISE = 0.2
"""Of a component's mean square."""
HIGHEST = 720
"""Degrees beyond it, and beyond the result's, are left to count as noise."""


class Sample:
    """`surveys` are the data set's at the places of the patches, as points."""

    def __init__(self, surveys: Sequence[Survey], lmax: int, prior: KaulaPrior) -> None:
        first, random = surveys[0], np.random.default_rng(0)
        present = np.flatnonzero(np.any([np.isfinite(each.values) for each in surveys], axis=0))
        pool = random.choice(present, min(len(present), POOLS[0]), replace=False)
        where = _points(first, pool)[0]
        direction = spin.local_axes(where.colatitude, where.longitude)[2].T
        places, free = min(VALUES // len(surveys), MOST_PLACES), np.arange(len(pool))
        patches: list[Array] = []
        while free.size and len(patches) < PATCHES:
            among = free[: POOLS[len(patches) % len(POOLS)]]
            patches.append(among[np.argsort(-direction[among] @ direction[among[0]])[:places]])
            free = np.setdiff1d(free, patches[-1], assume_unique=True)
        self.patch = np.repeat(np.arange(len(patches)), [len(each) for each in patches])
        self.surveys = [_at(each, pool[np.concatenate(patches)]) for each in surveys]

        held = np.sqrt(max(each.count for each in surveys) / (first.coverage.area if first.coverage else 1))
        limit = max(int(min(held, HIGHEST)), lmax, 10)
        power = prior.log_power(first.functional.radial, limit, float(where.radius.mean()))
        self.log_expected = power[: max(np.flatnonzero(power > power[2:].max() - VISIBLE).max(), 10) + 1]


class Readings:
    """Several readings of a sample's values, such as in different frames, to be compared."""

    def __init__(self, sample: Sample, readings: Sequence[Sequence[Survey]]) -> None:
        surveys, self.log_expected = [each for own in readings for each in own], sample.log_expected
        self.sites = Sites.of(surveys, len(self.log_expected) - 1)
        assert self.sites.mixture
        reading, self.component = np.divmod(self.sites.mixture.survey, len(sample.surveys))
        patch = sample.patch[self.sites.mixture.place]
        self.patches = [
            [np.flatnonzero((reading == number) & (patch == each)) for each in np.unique(patch)]
            for number in range(len(readings))
        ]

    def fit(self, number: int) -> Fitted:
        """With a variance for each component."""
        return fit_spectrum(
            self.sites, self.log_expected, self.component, self.patches[number], 0, NOISE_FREE
        )

    def guess(self) -> Fitted:
        """With no fit: the expected spectrum, and so much noise that no component is much overrated."""
        used = min(
            (np.concatenate(each) for each in self.patches), key=lambda own: self.sites.value[own].std()
        )
        squares = np.bincount(self.component[used], self.sites.value[used] ** 2) / np.bincount(
            self.component[used]
        )
        shape = np.exp(self.log_expected - self.log_expected[2:].max()).clip(max=1)
        signal = shape * np.median(squares) / (shape @ modes(len(shape) - 1))
        return Fitted(signal, GUESSED_NOISE * squares, np.ones_like(squares), np.inf)

    def costs(self, fitted: Fitted) -> Array:
        """Of each reading, with the spectrum and the noise of one of them."""
        return costs(self.sites, fitted, self.component, self.patches)


def _points(survey: Survey, index: Array) -> tuple[Points, Array]:
    """Of these places in the flattened values, and the ring or point of each."""
    where, sampling = np.unravel_index(index, survey.values.shape), survey.sampling
    rows = where[0]
    return Points(sampling.colatitude[rows], sampling.longitude[where[-1]], sampling.radius[rows]), rows


def _at(survey: Survey, index: Array) -> Survey:
    (points, rows), weights = _points(survey, index), survey.noise.weights
    noise = replace(survey.noise, weights=None if weights is None else weights.flat[index], level=1.0)
    return Survey(survey.functional.subset(rows), points, noise, survey.values.flat[index], survey.source)
