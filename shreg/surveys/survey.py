"""The one form in which all input reaches the solvers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shreg.running.cluster import Part
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.models import Model
from shreg.surveys.coverage import Coverage
from shreg.surveys.functionals import Functional
from shreg.surveys.noise import IndependentNoise
from shreg.surveys.samplings import Points, Sampling
from shreg.surveys.source import Source


@dataclass(frozen=True, eq=False)
class Track:
    """More points than are kept in memory, or points from several files."""

    parts: tuple[Part[Survey], ...]
    size: int
    count: int
    """Of the points that have a value."""
    weight: float
    """The sum of their weights, as they were read."""
    lowest: float
    highest: float
    """Radii."""
    sampled: Array
    """The place in the whole of each point of the sample."""
    seams: Array
    """Where in the sample each part but the first begins."""


@dataclass(frozen=True, eq=False)
class Survey:
    """Values of a functional of the field, on a sampling, with a model of their noise."""

    functional: Functional
    sampling: Sampling
    noise: IndependentNoise
    values: Array
    """In SI units and double precision, and NaN where one is missing."""
    source: Source
    start: int = 0
    """Of a part: the place of its first value in the whole."""
    track: Track | None = None
    """The whole, where the values above are only a sample."""
    coverage: Coverage | None = None
    """None where the data are global."""
    sign: int = 1
    """−1 once the values have been turned round, since the input was the negative of its functional."""
    data_set: int = 0
    """Surveys with one number are the components of one input, on one sampling. They may share errors."""
    removed: tuple[Model, ...] = ()
    """What has been taken from the values: the normal field, and then any reference model."""

    @property
    def description(self) -> str:
        what, layout, where = self.source.phrases
        missing = self.size - self.count
        if self.coverage:
            kind = "values of a grid" if self.source.axes else "points"
            layout = f"{self.count:,} {kind} over {self.coverage.description}"
            missing = 0
        return f"{what}, {layout}{f' ({missing:,} missing)' if missing else ''}, {where}"

    @property
    def name(self) -> str:
        """Its file and variable, as far as it has them."""
        words = (self.source.provenance.get(key) for key in ("source", "variable"))
        return ": ".join(str(each) for each in words if each) or self.functional.formula

    @property
    def is_series(self) -> bool:
        """Whether its noise is to be learned as a spectrum. Passes over a region are too short for that."""
        return self.is_timed and not self.coverage

    @property
    def is_timed(self) -> bool:
        """Whether its noise is to be learned, and may be correlated in time."""
        timed = isinstance(self.sampling, Points) and self.sampling.time is not None
        return timed and not self.noise.stated and self.noise.given is None

    @property
    def size(self) -> int:
        return self.track.size if self.track else self.values.size

    @cached_property
    def count(self) -> int:
        """How many values are not missing."""
        if self.track:
            return self.track.count
        return self.values.size - (int(np.isnan(self.values).sum()) if np.isnan(self.values.sum()) else 0)

    @property
    def radii(self) -> tuple[float, float]:
        """The lowest and the highest."""
        radius = self.sampling.radius
        return (self.track.lowest, self.track.highest) if self.track else (radius.min(), radius.max())

    @property
    def weights(self) -> Array:
        return np.isfinite(self.values).astype(float) if self.noise.weights is None else self.noise.weights

    @property
    def stated_noise(self) -> float | None:
        """The standard deviation of a point of mean weight, where the user gave one for each."""
        if not self.noise.stated:
            return None
        return float(np.sqrt(self.count / (self.track.weight if self.track else self.weights.sum())))

    @property
    def parts(self) -> tuple[Part[Survey], ...]:
        return self.track.parts if self.track else (Part(self, lambda whole: whole),)

    def subset(self, rows: Array) -> Survey:
        """These rings or points of the values at hand."""
        sampling, noise = self.sampling.subset(rows), self.noise.subset(rows)
        functional, values = self.functional.subset(rows), self.values[rows]
        return replace(self, functional=functional, sampling=sampling, noise=noise, values=values, track=None)

    def among(self, index: Array) -> tuple[Array, Array]:
        """For these places in the whole: which are at hand, and their places in the flattened values."""
        if self.track is None:
            own = index - self.start
            here = (own >= 0) & (own < self.values.size)
        else:
            own = np.searchsorted(self.track.sampled, index).clip(max=self.values.size - 1)
            here = self.track.sampled[own] == index
        return here, own[here]

    def map(self, change: Callable[[Survey], Survey]) -> Survey:
        """With a change made to the values at hand, and to each part when it is read."""
        if self.track is None:
            return change(self)
        parts = tuple(part.then(change) for part in self.track.parts)
        return replace(change(self), track=replace(self.track, parts=parts))


def data_sets(surveys: Sequence[Survey]) -> list[list[Survey]]:
    """The surveys of each input."""
    numbers = dict.fromkeys(each.data_set for each in surveys)
    return [[each for each in surveys if each.data_set == number] for number in numbers]


@dataclass(frozen=True, eq=False)
class Prediction:
    """A field as the coefficients of one functional on a sphere near the data, where nothing underflows."""

    functional: Functional
    radius: float
    coefficients: Coefficients

    def residual(self, survey: Survey) -> Array:
        """The values at hand less their prediction."""
        factor = survey.functional.relative_to(self.functional, len(self.coefficients) - 1, self.radius)
        return survey.values - survey.functional.continued(
            self.coefficients * factor, self.radius, survey.sampling
        )
