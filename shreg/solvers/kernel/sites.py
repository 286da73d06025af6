"""A region's values as one list, with what each of them measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from shreg.running import limits
from shreg.running.cluster import map_parts
from shreg.solvers.rings import area_weights
from shreg.sphere import spin, transforms
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.surveys.coverage import union
from shreg.surveys.functionals import Functional
from shreg.surveys.samplings import Rings
from shreg.surveys.survey import Survey, data_sets

APART = 1e10
"""Seconds between the clocks of two surveys, whose noise has nothing in common."""


@dataclass(frozen=True, eq=False)
class Mixture:
    """The first four have an entry for each site, and the others one for each data set."""

    survey: Array
    data_set: Array
    """Both are counted from 0."""
    place: Array
    """A number that the components at one place of a data set share."""
    weights: Array
    """[spin, site]: of a spin's first part, plus i times that of its second."""
    functionals: tuple[Functional, ...]
    """The radial ones."""
    grids: tuple[Rings | None, ...]
    responses: Array
    """[data set, spin, degree]: the coefficients of a spin on the data set's sphere, over the unknowns."""

    @cached_property
    def derivative(self) -> Array:
        """Of each site."""
        return np.array([each.derivative for each in self.functionals])[self.data_set]

    def mean_squares(self, weight: Array) -> Array:
        """[data set, degree]: its part in the mean square response. A spin's two parts share its power."""
        sums = np.array([np.bincount(self.data_set, weight * abs(each) ** 2) for each in self.weights])
        return np.einsum("sd,s,dsk->dk", sums / weight.sum(), [1, 0.5, 0.5], self.responses**2)


def by_spin(parts: Array) -> Array:
    """From the weights of the five parts to `Mixture.weights`."""
    return np.array([parts[0], parts[1] + 1j * parts[2], parts[3] + 1j * parts[4]])


def response(functional: Functional, radius: float, first: Functional, sphere: float, lmax: int) -> Array:
    """[spin, degree]: a functional's parts at a radius, over the coefficients of the first on its sphere."""
    symbols = np.pad(spin.symbols(functional.derivative, lmax), ((0, 2 - functional.derivative), (0, 0)))
    power = np.arange(lmax + 1) + functional.derivative + 1
    return symbols * functional.relative_to(first, lmax, sphere) * (sphere / radius) ** power


@dataclass(frozen=True, eq=False)
class Sites:
    """The values that are not missing. The arrays have one entry for each."""

    colatitude: Array
    longitude: Array
    log_ratio: Array
    """Of its radius over its data set's. The lowest data set's is the solver's."""
    value: Array
    weight: Array
    """ω. Their sum is the region's share of the sphere."""
    cell: Array
    """Its own share of the sphere, so that white noise has a variance in proportion to cell / ω."""
    time: Array
    """In seconds, on a clock that sets the surveys far apart; 0 on that clock for those without any."""
    radius: float
    derivative: int
    rings: Rings | None
    """The grid, if they are one radial derivative on one."""
    mixture: Mixture | None = None
    """None for one radial derivative. Otherwise the values are scaled so that their noise is alike."""
    level: Array | float = 1.0
    """By which each value was divided."""
    correlated: Array | None = None
    """[data set, term]: the variances of the noise along the passes, over that of the white noise."""

    @classmethod
    def of(cls, surveys: Sequence[Survey], lmax: int) -> Sites:
        """Each value is over its `noise.level`. The surveys are numbered a data set at a time."""
        count, plain = (
            sum(each.count for each in surveys),
            len(surveys) == 1 and surveys[0].functional.is_radial,
        )
        limits.require_memory((200 if plain else 400) * count, f"A region of {count:,} values", "Thin them.")
        sets = data_sets(surveys)
        surveys = [each for own in sets for each in own]
        area = covered.area if (covered := union([own[0].coverage for own in sets])) else 1.0
        lists = [_weighted(each, plain) for each in surveys]
        colatitude, longitude, radius, value, weight, cell, time, *rest = np.hstack(lists)
        grids = tuple(own[0].sampling if isinstance(own[0].sampling, Rings) else None for own in sets)
        first = surveys[0].functional.radial
        if plain:
            mean, log_ratio = _about_mean(radius, weight)
            return cls(
                colatitude, longitude, log_ratio, value, weight, cell, time, mean, first.derivative, grids[0]
            )

        survey = np.repeat(np.arange(len(lists)), [each.shape[1] for each in lists])
        data_set = np.repeat(np.arange(len(sets)), [len(own) for own in sets])[survey]
        # A value counts by its noise alone, however dense its survey is.
        share = (area / len(cell) * np.bincount(survey) / np.maximum(np.bincount(survey, cell), 1e-300))[
            survey
        ]
        means, log_ratio = np.empty(len(sets)), np.empty(len(value))
        for number in range(len(sets)):
            own = data_set == number
            means[number], log_ratio[own] = _about_mean(radius[own], weight[own])
        functionals = tuple(own[0].functional.radial for own in sets)
        responses = [
            response(*each, first, means.min(), lmax) for each in zip(functionals, means, strict=True)
        ]
        place = rest[0].astype(int) * len(sets) + data_set
        mixture = Mixture(
            survey, data_set, place, by_spin(np.array(rest[1:])), functionals, grids, np.array(responses)
        )
        shares = weight * share, cell * share
        sites = cls(
            colatitude,
            longitude,
            log_ratio,
            value,
            *shares,
            time + APART * survey,
            means.min(),
            first.derivative,
            None,
            mixture,
        )
        return sites.over(np.array([each.noise.level for each in surveys])[survey])

    def over(self, level: Array) -> Sites:
        """With what each site measures divided by a number."""
        assert self.mixture
        mixture = replace(self.mixture, weights=self.mixture.weights / level)
        return replace(self, value=self.value / level, mixture=mixture, level=self.level * level)

    def normalised(self) -> tuple[Sites, Spectrum]:
        """For unknowns to which the RMS response is 1; and by degree, those over the former ones."""
        assert self.mixture
        factor = np.sqrt(self.mixture.mean_squares(self.weight).sum(axis=0))
        factor[factor == 0] = factor[np.argmax(factor > 0)]  # the lowest degrees may not be seen at all
        return replace(self, mixture=replace(self.mixture, responses=self.mixture.responses / factor)), factor

    def reach(self, index: Array | slice = slice(None)) -> float:
        """No less than the greatest angle between these sites."""
        centre = self.direction[index].sum(axis=0)
        cosine = (self.direction[index] @ centre).min() / max(float(np.linalg.norm(centre)), 1e-300)
        return min(2 * float(np.arccos(np.clip(cosine, -1, 1))) + 1e-6, np.pi)

    @cached_property
    def axes(self) -> Array:
        return spin.local_axes(self.colatitude, self.longitude)

    @cached_property
    def data_set(self) -> Array:
        return self.mixture.data_set if self.mixture else np.zeros(self.size, int)

    @cached_property
    def mean_weight(self) -> float:
        return float(self.cell @ self.weight / self.weight.sum())

    @property
    def size(self) -> int:
        return len(self.value)

    @cached_property
    def direction(self) -> Array:
        """[site, axis]: unit vectors."""
        return spin.unit_vectors(self.colatitude, self.longitude)

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """On a grid: its ring, counted among those that have values, and its column."""
        assert self.rings
        steps = (self.longitude - self.rings.first_longitude) * self.rings.columns / (2 * np.pi)
        return np.unique(self.colatitude, return_inverse=True)[1], steps.round().astype(int)

    def density(self, lmax: int) -> Coefficients:
        """Of the weight over the sphere."""
        return transforms.adjoint_points(self.weight, self.colatitude, self.longitude, lmax)


def _about_mean(radius: Array, weight: Array) -> tuple[float, Array]:
    mean = float(np.average(radius, weights=weight))
    return mean, np.log(radius / mean) * (np.ptp(radius) > 1e-12 * mean)


def _weighted(survey: Survey, plain: bool) -> Array:
    """[colatitude, longitude, radius, value, ω, cell, time; site]; unless `plain`, place and parts too."""
    listed = np.hstack(list(map_parts(partial(_listed, plain=plain), survey.parts, "Reading the points")))
    if not isinstance(survey.sampling, Rings):
        listed[5] *= (survey.coverage.area if survey.coverage else 1.0) / max(listed.shape[1], 1)
    listed[4] *= listed[5] * listed.shape[1] / max(listed[4].sum(), 1e-300)
    return listed


def _listed(survey: Survey, plain: bool) -> Array:
    sampling, weights = survey.sampling, survey.weights
    where = np.nonzero(weights)
    cell, time = np.ones(len(weights)), np.zeros(len(weights))
    if isinstance(sampling, Rings):
        cell = area_weights(sampling.colatitude) / sampling.columns
    elif sampling.time is not None:
        time = sampling.time
    rows = where[0]
    place = sampling.colatitude[rows], sampling.longitude[where[-1]], sampling.radius[rows]
    listed = [*place, survey.values[where], weights[where], cell[rows], time[rows]]
    if not plain:
        parts = survey.functional.parts_at(len(weights))[:, rows]
        listed += [survey.start + np.flatnonzero(weights), *np.pad(parts, ((0, 5 - len(parts)), (0, 0)))]
    return np.array(listed)
