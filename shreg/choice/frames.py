"""Which way x, y and z point. In a wrong frame no potential explains the components together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations, product

import numpy as np

from shreg.errors import InputError
from shreg.solvers.kernel.likelihood import Fitted, costs, fit_spectrum
from shreg.solvers.kernel.sites import Sites
from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import modes
from shreg.surveys.functionals import Component
from shreg.surveys.normal_field import centrifugal, zonal_values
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
CUSTOMARY = ("nwu", "ned", "enu", "seu", "neu", "end")
"""Of frames that give the same field, the first of these is named."""
DECIDED, REFUTED = 10.0, 30.0
"""Logs of ratios of likelihoods. A real field is not quite isotropic, so they are generous."""
HOPELESS = 150.0
"""A frame that is so far behind with another's spectrum and noise would not catch up with its own."""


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


@dataclass(frozen=True)
class Candidate:
    frame: str
    surveys: list[Survey]
    """The sample in that frame, less what fits best of the normal field."""
    sign: int

    @property
    def meaning(self) -> Array:
        """Frames that agree in this give the same field."""
        return self.sign * np.concatenate([each.functional.parts.ravel() for each in self.surveys])


def settle(surveys: Sequence[Survey], lmax: int, body: Body) -> Sequence[Survey]:
    """One data set."""
    if not any(_has_letters(each) for each in surveys):
        return surveys
    stated = surveys[0].source.conventions.frame
    # Some potential explains any one component. Only the field's isotropy could speak, and ranges lack it.
    if len(surveys) == 1:
        if stated:
            return surveys
        raise InputError(
            f"{surveys[0].name} is one horizontal component, and the data cannot tell its frame. "
            "Say where x, y and z point, as in --frame nwu. If it is the radial one, correct its name."
        )
    sample = Sample(surveys, lmax, KaulaPrior(body, None))
    sample.surveys = [each for each in sample.surveys if each.count]
    candidates = _candidates(sample.surveys, stated, body)
    costs = _costs(Readings(sample, [each.surveys for each in candidates]), bool(stated))
    best = candidates[int(np.argmax(costs < costs.min() + 1e-3))].frame
    rivals = [
        each.frame for each, cost in zip(candidates, costs, strict=True) if cost < costs.min() + DECIDED
    ]
    if stated:
        if costs[0] > costs.min() + REFUTED:
            raise InputError(
                f"The components do not fit the frame {stated}: no potential explains them. They fit "
                f"{' or '.join(rivals)}. Give --frame {best}, or check which component is which."
            )
        return surveys
    if len(rivals) > 1:
        raise InputError(
            f"The data cannot tell their frame: {', '.join(rivals[:4])} fit, but give different fields. "
            f"Say where x, y and z point, as in --frame {rivals[0]}."
        )
    return [each.map(partial(_settled, best)) for each in surveys]


def _costs(readings: Readings, stated: bool) -> Array:
    """Minus the log likelihood of each, less the best's. Fits are made only as far as there is doubt.

    If the first is `stated`, all that matters is whether another is much better.
    """
    guess = readings.guess()
    if not guess.noise.all():
        return np.zeros(len(readings.patches))
    behind = readings.costs(guess)
    best = int(behind.argmin())
    behind -= behind[best]
    if len(behind) == 1 or (behind[0] < DECIDED if stated else np.sort(behind)[1] > HOPELESS):
        return behind
    fits = {each: readings.fit(each) for each in {best, 0 if stated else best}}
    while True:
        best = min(fits, key=lambda each: fits[each].cost)
        behind = readings.costs(fits[best])
        behind -= behind[best]
        doubtful = (behind < (0 if stated else HOPELESS)) & (abs(behind) > 1e-3)
        behind[list(fits)] = [each.cost - fits[best].cost for each in fits.values()]
        doubtful[list(fits)] = False
        if not doubtful.any():
            return behind
        fits |= {each: readings.fit(each) for each in np.flatnonzero(doubtful).tolist()}


def _candidates(surveys: list[Survey], stated: str | None, body: Body) -> list[Candidate]:
    """One for each field that the data might mean, the stated frame first."""
    vertical = {2, next(at for at, letter in enumerate(stated or "nwu") if letter in "ud")}
    frames = [
        "".join(each)
        for letters in product("ns", "we", "ud")
        for each in permutations(letters)
        if each.index(letters[2]) in vertical
    ]
    found, where, normal = [], surveys[0].sampling, body.normal_field()
    derivative = surveys[0].functional.derivative
    units = [
        replace(Component.in_frame("z" * derivative, "nwu"), weights=each)
        for each in np.eye(2 * derivative + 1)
    ]
    full, mass = (
        np.array([zonal_values(model, each, where) for each in units])
        for model in (normal, normal.to_degree(0))
    )
    held = [full, full - mass]
    if derivative == 1:
        held.append(full + np.array([centrifugal(body.spin, each, where) for each in units]))
    for frame in dict.fromkeys([stated or CUSTOMARY[0], *CUSTOMARY, *frames]):
        found.append(_less_normal(frame, [_turned(frame, each) for each in surveys], held))
    # Where the normal field shows the sign, the frame that needs no change of sign is the one to name.
    usual = surveys[0].source.conventions.sign or surveys[0].source.conventions.usual_sign
    found.sort(key=lambda each: (each.frame != stated, each.sign != usual))
    return [
        each
        for at, each in enumerate(found)
        if not any(np.allclose(each.meaning, e.meaning) for e in found[:at])
    ]


def _less_normal(frame: str, surveys: list[Survey], held: list[Array]) -> Candidate:
    """`held` has the parts [part, point] of each kind of normal field that the data may hold."""
    stated, values = surveys[0].source.conventions, np.array([each.values for each in surveys])
    usual, parts = (
        stated.sign or stated.usual_sign,
        np.array([each.functional.parts_at(len(values.T)) for each in surveys]),
    )
    options = [(usual, usual * values)]
    options += [
        (sign, sign * values - (parts * each).sum(axis=1)) for sign in (usual, -usual) for each in held
    ]
    # A normal field that is there takes away far more than half, and a weak component must not hide that.
    sizes = np.array([np.nanmean(rest**2, axis=1) for _, rest in options]) + 1e-250
    gains = np.log(sizes / sizes[0]).sum(axis=1)
    sign, rest = options[int(gains.argmin()) if gains.min() < -np.log(2) else 0]
    return Candidate(
        frame, [replace(each, values=own) for each, own in zip(surveys, rest, strict=True)], sign
    )


def _has_letters(survey: Survey) -> bool:
    return isinstance(survey.functional, Component) and bool(set(survey.functional.axes) & set("xyz"))


def _turned(frame: str, survey: Survey) -> Survey:
    if not isinstance(survey.functional, Component) or not _has_letters(survey):
        return survey
    weights = Component.in_frame(survey.functional.axes, frame).weights
    return replace(survey, functional=replace(survey.functional, weights=weights))


def _settled(frame: str, survey: Survey) -> Survey:
    source, (what, *rest) = survey.source, survey.source.phrases
    source = replace(
        source,
        provenance=source.provenance | {"frame": frame},
        phrases=(f"{what} in the frame {frame} (going by the data)", rest[0], rest[1]),
        conventions=replace(source.conventions, frame=frame),
    )
    return replace(_turned(frame, survey), source=source)
