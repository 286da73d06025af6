"""The variances of water and of stripes, for each group of modes in time, and the load that they give.

One rule learns them all. The data and a few draws of the model are solved together, and each variance is
scaled by the energy of its estimate from the data over that from the draws. Its fixed point is near the
marginal likelihood's maximum (MacKay 1992). Further draws give the errors.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.ndimage import gaussian_filter1d

from shreg.choice.stripes import learn_stripes
from shreg.running.progress import progress
from shreg.running.threads import in_threads
from shreg.solvers.equations import FIRST
from shreg.solvers.incomplete import smoothed
from shreg.solvers.load import LoadGrid, LoadPrior, Loads
from shreg.solvers.striped import StripedEquations
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import modes
from shreg.sphere.grids import Grid
from shreg.sphere.loading import water_factor
from shreg.surveys.months import Months
from shreg.surveys.noise import StripedNoise
from shreg.surveys.time_modes import usual_degree

FixedFilter: TypeAlias = Callable[[Array], Array]
"""Of fields [order, degree, n]."""
REACH = 5 / 3
"""The degree of the load's grid over the data's. A basin's mean then needs no gain factor."""
POWER_SMOOTHING = {"mean": 300e3, "trend": 300e3, "annual": 450e3, "semiannual": 700e3}
USUAL_SMOOTHING = 400e3
"""Metres. Narrower follows the stripes; wider smears the ice sheets' margins."""
OFFSHORE = 300e3
"""Metres. The slow change of coastal seas is learned beyond this, where no ice leaks."""
DOUBT = 8.0
"""Degrees of freedom that a place must show before its power leaves that of its surroundings."""
ROUNDS = 6
"""More would gather the power where chance put it."""
TRIAL_DRAWS, ERROR_DRAWS = 6, 24
"""The second give a basin's standard error to 15%, for each group."""
SAMPLE = 18
"""The most fields of a group that its variances are learned from."""
STEPS = {"mean": 50, "trend": 110, "annual": 25, "remainder": 12}
USUAL_STEPS, TRIAL_STEPS = 16, 25
"""Of conjugate gradients, more for a stronger signal; and the most that a round of learning adds."""
FIELD_STEPS, MOST_STEPS = 600, 250
"""Shared by the data of a group, and the most for one field: the margins of ice sheets settle late."""
AT_ONCE = 12
"""Fields that are solved together. More would leave the cache."""
SEA_SHARE = 0.1
"""The first guess at the variance of the sea, over that of the land."""
KNEE, SLOPE = 10.0, 3.0
"""The first guess at a load's spectrum, (1 + degree / KNEE)^−SLOPE for a coefficient, as of soil water."""
GUESSED_FROM = 21
"""Degrees. Above them the stripes are correlated too much to be taken one by one."""
OUTLYING = 20.0
"""A degree's power over that expected, which chance does not give."""
KNOTS = (3, 10, 25, 55)
"""Degrees between which the correction of the spectrum is linear. Above the last, stripes hide it."""
UNSEEN_LAKE = 0.5
"""The energy of a lake's estimate at which the data and the prior know it equally well."""
BACKGROUND_ERRORS = 5e-3, 2.2e-3
"""Metres of water in degree 2, and in each higher one, from the models of tide, air and sea. They lie under
the signal, and formal sigmas lack them. CSR's and ITSG's months differ by this much up to degree 14."""
C20_DOUBT = 1e-8
"""So large that the load ignores C₂₀, which passes unfiltered. GRACE's own has errors that are no water."""
LONGEST_TILT = 0.7
"""The most that a round changes the log of the spectrum at a knot."""
LEVEL_STEP = 12.0
"""The most that the noise's variance may grow from one simulated level to the next."""


@dataclass(frozen=True, eq=False)
class Covariances:
    """Of one group."""

    signal: LoadPrior
    noise: StripedNoise
    level: Array
    """By order, the group's factor on the noise's variance. Stripes are correlated in time."""

    @cached_property
    def spectrum(self) -> Spectrum:
        """The signal's mean variance in a Stokes coefficient."""
        lmax, signal = len(self.level) - 1, self.signal
        stokes = signal.drawn(2, np.random.default_rng(0)).stokes.astype(complex)
        factor, count = signal.where.factor**2, modes(lmax)
        power = np.sum(np.abs(stokes) ** 2, axis=0).mean(axis=1) / count * factor
        return smoothed(power, count, 0.1) / factor * (np.arange(lmax + 1) >= FIRST)

    @cached_property
    def _equations(self) -> dict[int, StripedEquations]:
        return {}

    def equations(self, last: int) -> StripedEquations:
        if last not in self._equations:
            self._equations[last] = StripedEquations(self.noise, self.spectrum, last)
        return self._equations[last]

    def solved(
        self, data: Array, scale: Array, last: int, steps: int, guess: Array | None = None
    ) -> tuple[Array, Array]:
        return self.equations(last).approximate(self.signal, data, scale * self.level[:, None], steps, guess)

    def simulated(self, scale: Array, last: int, random: np.random.Generator) -> tuple[Loads, Array]:
        """A load for each column of `scale`, and their data."""
        truth = self.signal.drawn(scale.shape[1], random)
        return truth, truth.stokes + self.equations(last).drawn(scale * self.level[:, None], random)

    def estimate(self, data: Array, scale: Array, last: int, steps: int, fixed: FixedFilter | None) -> Loads:
        if fixed:
            nothing = self.signal.loads(np.zeros_like(data))
            return nothing._replace(stokes=fixed(data * (np.arange(len(data)) <= last)[:, None]))
        weights, rest = self.solved(data, scale, last, steps)
        loads = self.signal.loads(weights)
        return loads._replace(stokes=loads.stokes + rest)


class Group(NamedTuple):
    """Fields that share their variances."""

    name: str
    data: Array
    scale: Array
    """[order, field]: of the stripes' variance."""
    last: Array
    """Each field's last degree."""
    shapes: Array
    """[month, field]: what each adds to the months."""

    @property
    def steps(self) -> int:
        return STEPS.get(self.name, USUAL_STEPS)


class Errors(NamedTuple):
    """Draws of the error of some fields, each of which is independent of the others."""

    draws: Loads
    shapes: Array
    """[month, field]."""
    is_remainder: bool
    """Whether each field is of one month, so that `shapes` is diagonal."""


@dataclass(frozen=True, eq=False)
class Destriping:
    """The load of each month, and its errors."""

    loads: Loads
    errors: list[Errors]
    love: Spectrum
    monthly: Covariances
    """Of the remainders."""
    scale: Array
    """[order, month]: each month's factor on their noise."""


def destriped(months: Months, love: Spectrum, fixed_filter: FixedFilter | None = None) -> Destriping:
    """With a `fixed_filter`, the learned model gives only the errors, leakage included."""
    data = np.nan_to_num(months.change[:, 0] - 1j * months.change[:, 1]).T.copy()
    data[0].imag, data[:, :FIRST] = 0, 0
    time, noise, scale = learn_stripes(months, data)
    last = months.last_degrees
    of_modes, left = time.split(data, last)
    groups = [Group("remainder", left, scale @ time.remainder.T**2, last, np.diag(time.sizes))]
    for name in dict.fromkeys(time.groups):
        if name != "mean" or "reference" in months.provenance or fixed_filter:
            own = time.groups == name
            variances, usual = scale @ time.projection[own].T ** 2, np.full(own.sum(), usual_degree(last))
            groups.append(Group(name, of_modes[..., own], variances, usual, time.shapes[:, own]))

    where = LoadGrid(Grid(round(REACH * months.lmax)), water_factor(love, months.body.radius))
    noise = replace(noise, floor=_background_errors(where.factor))
    assert where.coast and where.attraction.size  # made once, before the threads start
    models = in_threads(
        lambda each: _learned(each, noise, where, months.body.radius), groups, "Learning the variances"
    )
    stokes: Any = 0
    detail: Any = 0
    errors = []
    for group, model in progress(list(zip(groups, models, strict=True)), "Filtering"):
        steps = int(np.clip(FIELD_STEPS / len(group.last), group.steps, MOST_STEPS))
        found = _estimates(model, group.data, group.scale, group.last, steps, fixed_filter)
        stokes += found.stokes @ group.shapes.T
        detail += found.detail @ group.shapes.T.astype(np.float32)
        errors += _errors(group, model, fixed_filter)
    return Destriping(Loads(stokes, detail), errors, love, models[0], scale * models[0].level[:, None])


def _background_errors(factor: Spectrum) -> Array:
    """The variance of a Stokes coefficient, [order, degree]."""
    degree = np.arange(len(factor))
    variance = (np.where(degree == FIRST, *BACKGROUND_ERRORS) / factor) ** 2 / modes(degree[-1])
    variance = np.tile(variance, (len(factor), 1))
    variance[0, 2] = C20_DOUBT**2
    return variance


def _estimates(
    model: Covariances, data: Array, scale: Array, last: Array, steps: int, fixed: FixedFilter | None
) -> Loads:
    # Months of like noise take a like number of steps.
    ranked = np.argsort(scale.mean(axis=0))
    alike = [ranked[last[ranked] == each] for each in np.unique(last)]
    batches = [some for each in alike for some in np.array_split(each, -(-len(each) // AT_ONCE))]
    for each in np.unique(last):
        model.equations(each)
    found = in_threads(
        lambda some: model.estimate(data[..., some], scale[:, some], last[some[0]], steps, fixed), batches
    )
    order = np.argsort(np.concatenate(batches))
    return Loads(*(np.concatenate(each, axis=-1)[..., order] for each in zip(*found, strict=True)))


def _errors(group: Group, model: Covariances, fixed: FixedFilter | None) -> list[Errors]:
    """By simulation: for modes at their noise, and for remainders at a few levels that span theirs."""
    found, random, is_remainder = [], np.random.default_rng(1), group.name == "remainder"
    for last in np.unique(group.last):
        own = np.flatnonzero(group.last == last)
        logs = np.log(group.scale[:, own]).mean(axis=0)
        count = (
            int(np.ceil(np.ptp(logs) / np.log(LEVEL_STEP))) + 1 if is_remainder and np.ptp(logs) > 1 else 1
        )
        levels = np.linspace(logs.min(), logs.max(), count) if count > 1 else logs.mean(keepdims=True)
        for level, unit in zip(levels, np.eye(count), strict=True):
            nearest = np.resize(np.argsort(np.abs(logs - level))[:ERROR_DRAWS], ERROR_DRAWS)
            scale = group.scale[:, own[nearest]] * np.exp(level - logs[nearest])
            truth, data = model.simulated(scale, last, random)
            solved = _estimates(model, data, scale, np.full(ERROR_DRAWS, last), group.steps, fixed)
            draws = Loads(solved.stokes - truth.stokes, solved.detail - truth.detail)
            # The error's variance goes about as the root of the noise's.
            shares = (
                np.interp(np.exp(logs / 2), np.exp(levels / 2), unit)
                if count > 1
                else np.exp((logs - level) / 2)
            )
            found.append(Errors(draws, group.shapes[:, own] * np.sqrt(shares), is_remainder))
    return found


def _learned(group: Group, noise: StripedNoise, where: LoadGrid, radius: float) -> Covariances:
    last = int(group.last.max())
    # At random, since every nth month could be the same season; and from the better half.
    whole = np.flatnonzero(group.last == last)
    better = whole[np.argsort(group.scale[:, whole].mean(axis=0))][: max(len(whole) // 2, SAMPLE)]
    sample = np.random.default_rng(0).permutation(better)[:SAMPLE]
    data, count = group.data[..., sample], len(sample)
    scale = group.scale[:, np.append(sample, np.resize(sample, TRIAL_DRAWS))]
    model, weights = (
        Covariances(_first_guess(data, scale[:, :count], noise, where), noise, np.ones(len(data))),
        None,
    )
    counted, width = where.shares[0].copy(), POWER_SMOOTHING.get(group.name, USUAL_SMOOTHING) / radius
    if group.name in ("trend", "decadal"):
        counted[1] = where.grid.blur(counted[1], OFFSHORE / radius) > 0.95
    for _ in range(ROUNDS):
        drawn = model.simulated(scale[:, count:], last, np.random.default_rng(2))[1]
        weights = model.solved(
            np.concatenate([data, drawn], axis=2), scale, last, min(group.steps // 2, TRIAL_STEPS), weights
        )[0]
        energies = model.equations(last).noise_energies(weights, scale * model.level[:, None])
        of_data, of_draws = (gaussian_filter1d(each, 2.0) for each in _means(energies, count))
        level = model.level * np.clip(of_data / of_draws, 0.2, 5)
        model = Covariances(_corrected(model.signal, weights, count, counted, width), noise, level)
    return model


def _first_guess(data: Array, scale: Array, noise: StripedNoise, where: LoadGrid) -> LoadPrior:
    """Even over land and over sea, and of the likeliest strength at the low degrees."""
    size, (shares, lakes) = where.grid.lmax + 1, where.shares
    spectrum = (1 + np.arange(size) / KNEE) ** -SLOPE
    spectrum /= spectrum @ modes(size - 1)
    order, degree = np.nonzero(np.triu(np.ones((min(len(data), GUESSED_FROM),) * 2)))
    order, degree = order[order + degree > FIRST], degree[order + degree > FIRST]
    squares = np.abs(data[order, degree]) ** 2 / np.where(order, 2, 1)[:, None]
    assert noise.floor is not None
    known = (noise.sigma[order, degree] ** 2 + noise.floor[order, degree])[:, None] * scale[order]
    unit = (spectrum[degree] / where.factor[degree] ** 2)[:, None]
    tried = np.mean(squares / unit) * np.geomspace(1e-3, 3, 30)
    costs = [np.sum(np.log(each * unit + known) + squares / (each * unit + known)) for each in tried]
    level = tried[np.argmin(costs)]
    # A degree far above the rest speaks for itself.
    excess, expected = (
        np.bincount(degree, each.sum(axis=1))[FIRST:] for each in (squares, level * unit + known)
    )
    own = np.bincount(degree, (squares / unit).mean(axis=1))[FIRST:] / np.bincount(degree)[FIRST:] / level
    spectrum[FIRST : FIRST + len(own)] *= np.where(excess > OUTLYING * expected, own, 1)
    land = level / where.grid.mean(shares[0] + SEA_SHARE * shares[1])
    powers = np.ones_like(shares) * land * np.array([1, SEA_SHARE])[:, None, None]
    return LoadPrior(where, powers, np.array([spectrum, spectrum]), np.full(lakes.shape[0], land))


def _corrected(prior: LoadPrior, weights: Array, count: int, counted: Array, width: float) -> LoadPrior:
    """The first `count` weights are the data's, and the others the draws'. `counted` weighs the places."""
    grid, energies = prior.where.grid, prior.energies(weights)
    powers, spectra = prior.powers.copy(), prior.spectra.copy()
    place = np.log(np.arange(grid.lmax + 1).clip(1))
    hats = np.array([np.interp(place, np.log(KNOTS), each) for each in np.eye(len(KNOTS))])
    for surface in range(len(powers)):
        of_data, of_draws = (counted[surface] * each.T for each in _means(energies.maps[surface], count))
        powers[surface] *= _local_ratio(grid, of_data, of_draws, width, 1 / count + 1 / TRIAL_DRAWS)
        of_data, of_draws = (hats @ each + 1e-300 for each in _means(energies.degrees[surface], count))
        tilt = np.log(of_data / of_draws * of_draws.sum() / of_data.sum()).clip(-LONGEST_TILT, LONGEST_TILT)
        spectra[surface] = np.maximum.accumulate((spectra[surface] * np.exp(tilt @ hats))[::-1])[::-1]
        total = spectra[surface] @ modes(grid.lmax)
        spectra[surface] /= total
        powers[surface] *= total
    # A lake that the data hardly see has little energy in both, and must keep its variance.
    of_data, of_draws = (each + UNSEEN_LAKE for each in _means(energies.lakes, count))
    return LoadPrior(prior.where, powers, spectra, prior.lakes * of_data / of_draws)


def _local_ratio(grid: Grid, of_data: Array, of_draws: Array, width: float, scatter: float) -> Array:
    """Of two maps of energy, which count degrees of freedom: over the globe, then ever more locally."""
    ratio = np.array((grid.mean(of_data) + DOUBT * scatter) / (grid.mean(of_draws) + DOUBT * scatter))
    for each in (4 * width, width):
        doubt = DOUBT * scatter / each**2
        ratio = (grid.blur(of_data, each).clip(0) + doubt * ratio) / (
            grid.blur(of_draws, each).clip(0) + doubt
        )
    return ratio


def _means(energies: Array, count: int) -> tuple[Array, Array]:
    return energies[..., :count].mean(axis=-1), energies[..., count:].mean(axis=-1)
