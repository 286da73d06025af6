"""Several data sets: each one's noise, whether they agree, and the sum of their equations.

Alone, a data set hides its noise under the signal. Between two, the signal cancels. The covariance of a
coefficient's estimates is S 11ᵀ + diag(n), and log S and the log of each coloured noise are splines in log k.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from shreg.choice.posterior import Learned, learn_spectra, stated_noise
from shreg.choice.settings import Settings
from shreg.choice.spectra.likelihood import CLOSE_ENOUGH, KAULA_SLOPE, knots_up_to, slope_precision
from shreg.choice.spectra.sample import Sample
from shreg.errors import InputError, warn
from shreg.solvers.back_ends import iterative_equations
from shreg.solvers.combined import Combination, WeightedEquations, combined
from shreg.solvers.degrees import own_degree
from shreg.solvers.diagonal import DiagonalEquations
from shreg.solvers.equations import FIRST
from shreg.solvers.iterative import IterativeEquations
from shreg.solvers.rings import BlockEquations
from shreg.solvers.scoring import Derivatives, maximise_likelihood
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import modes, resize
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.reduction import Reduced
from shreg.surveys.samplings import Rings
from shreg.surveys.survey import Prediction, Survey

SIGNAL_BEND, NOISE_BENDS = 3.0, (0.05, 1.0)
"""As for one data set: a noise is a power law, or bends."""
COLOUR = 4.0
"""The log odds against each coloured noise."""
LEAST = 1e-12
"""Noise over signal that the cross-powers can show."""
LEVEL_SPREAD = 30.0
"""Of the log of a spline's level, which is as good as free."""
LONGEST_STEP = 3.0
"""In the log of any variance. A longer one may leap past the maximum, to where nothing has a slope."""
MOST_TRIED = 3
"""With more data sets that may be coloured, all are taken to be."""
BEYOND = 20
"""Degrees above M that are solved for and dropped, so that they do not leak in."""
UNSEEN = 1e-5
"""Signal over noise, below which a degree is not worth its blocks."""
POLAR = 0.35
"""The order over the degree, below which a polar gap of up to 20° leaves coefficients open."""
AT_ODDS = 0.15
"""How far one data set's scale may be from another's. Filters and gaps move it by a few per cent."""


@dataclass(frozen=True)
class Estimate:
    """One data set, unfiltered. Spectra are variances of a Stokes coefficient, to its last degree."""

    stokes: Coefficients
    white: Spectrum
    shape: Spectrum | None
    """The log of a noise that is level at its own height. None if it can have no coloured noise."""


def coloured_noises(estimates: Sequence[Estimate], used: Array) -> list[Spectrum]:
    """Each one's, to its last degree. `used` [order, degree] marks the coefficients that all determine."""
    joint, free = _Joint(estimates, used), [each.shape is not None for each in estimates]
    kinds = (
        [(False, True)[: 1 + each] for each in free]
        if sum(free) <= MOST_TRIED
        else [(each,) for each in free]
    )
    fits = [
        joint.fit(np.flatnonzero(kind), bend)
        for kind in product(*kinds)
        for bend in NOISE_BENDS[: 1 + any(kind)]
    ]
    best = max(fits, key=lambda fit: fit[0])[1]
    return [
        np.exp(best[number, : len(each.white)]) * joint.unit[: len(each.white)]
        for number, each in enumerate(estimates)
    ]


class _Joint:
    def __init__(self, estimates: Sequence[Estimate], used: Array) -> None:
        size, count = len(used), len(estimates)
        place = np.log(np.arange(size).clip(1))
        self.unit = 1e-10 * np.exp(KAULA_SLOPE * place)
        self.held = np.array([np.arange(size) < len(each.white) for each in estimates]).T
        values, self.white, self.shapes = (
            np.zeros((count, size, size), complex),
            np.ones((size, count)),
            np.zeros((count, size)),
        )
        for number, each in enumerate(estimates):
            own = slice(len(each.white))
            values[number, own, own] = each.stokes * used[own, own] / np.sqrt(self.unit[own])
            self.white[own, number] = each.white / self.unit[own]
            if each.shape is not None:
                self.shapes[number, own] = each.shape - np.log(self.unit[own])
        self.modes = (2.0 * used.sum(axis=0) - used[0]) * (np.arange(size) >= FIRST)
        self.moments = (
            np.einsum("smk,tmk->kst", values, values.conj()).real / np.maximum(self.modes, 1)[:, None, None]
        )
        self.power = np.where(self.held, np.einsum("kss->ks", self.moments), np.inf)
        self.white = np.maximum(self.white, LEAST * self.power.min(axis=1, keepdims=True) + 1e-100)
        self.knots = knots_up_to(size - 1)
        knots = np.array(self.knots)
        self.basis = np.column_stack(
            [np.ones(size), np.clip(place[:, None], knots[:-1], knots[1:]) - knots[:-1]]
        )

    def fit(self, coloured: Array, bend: float) -> tuple[float, Array]:
        """The log evidence, and the logs [data set, degree] of the coloured noises."""
        priors = [slope_precision(self.knots, each) for each in (SIGNAL_BEND, *[bend] * len(coloured))]
        precision = block_diag(*(block_diag(LEVEL_SPREAD**-2, each) for each, _ in priors))
        mean = np.zeros((1 + len(coloured), self.basis.shape[1]))
        mean[0, 0] = np.median(np.log(self.power.min(axis=1)[FIRST:12] + 1e-300))
        # Each starts as strong as it can be anywhere.
        for row, each in enumerate(coloured, 1):
            mean[row, 0] = np.quantile(
                (np.log(self.power[:, each] + 1e-300) - self.shapes[each])[self.held[:, each]][FIRST:], 0.1
            )

        def logs_of(parameters: Array) -> Array:
            logs = np.full((1 + len(self.shapes), len(self.basis)), -500.0)
            logs[[0, *(coloured + 1)]] = parameters.reshape(mean.shape) @ self.basis.T
            logs[1:] += self.shapes
            return logs

        def score(parameters: Array) -> tuple[float, Derivatives]:
            cost, gradient, fisher = self._by_degree(np.exp(logs_of(parameters).clip(-500, 200)).T, coloured)
            away = parameters - mean.ravel()

            def derivatives() -> tuple[Array, Array]:
                information = np.einsum("kab,ki,kj->aibj", fisher, self.basis, self.basis, optimize=True)
                slope = (gradient.T @ self.basis).ravel() - precision @ away
                return slope, information.reshape(precision.shape) + precision

            return cost + away @ precision @ away / 2, derivatives

        def stride(step: Array) -> float:
            return float(np.abs(step.reshape(mean.shape) @ self.basis.T).max() / LONGEST_STEP)

        found = maximise_likelihood(score, mean.ravel(), CLOSE_ENOUGH, stride)
        log_det = sum(each for _, each in priors) - 2 * np.log(LEVEL_SPREAD) * len(priors)
        log_det -= np.linalg.slogdet(found.information)[1]
        return log_det / 2 - found.cost - COLOUR * len(coloured), logs_of(found.parameters)[1:]

    def _by_degree(self, variances: Array, coloured: Array) -> tuple[float, Array, Array]:
        """Minus the log likelihood; by degree its gradient and Fisher's matrix in the logs of the splines."""
        signal, noise = variances[:, 0], variances[:, 1:] + self.white
        weight = self.held / noise
        total, others = (
            weight.sum(axis=1) + 1 / signal,
            weight @ (1 - np.eye(weight.shape[1])) + 1 / signal[:, None],
        )
        inverse = -weight[:, :, None] * weight[:, None] / total[:, None, None]
        np.einsum("kss->ks", inverse)[:] = weight * others / total[:, None]  # without cancellation
        determinant = np.sum(np.log(noise) * self.held, axis=1) + np.log(signal * total)
        cost = self.modes @ (determinant + np.einsum("kst,kst->k", inverse, self.moments)) / 2
        # Each spline adds v vᵀ to the covariance.
        own = np.sqrt(variances[:, 1 + coloured])[:, None] * np.eye(weight.shape[1])[:, coloured]
        vectors = np.concatenate(
            [np.sqrt(signal)[:, None, None] * np.ones_like(weight)[..., None], own], axis=2
        )
        images = inverse @ vectors
        images[..., 0] = weight / (total * np.sqrt(signal))[:, None]
        overlaps = images.swapaxes(1, 2) @ vectors
        overlaps[:, 1:, 0] = overlaps[:, 0, 1:]
        gradient = np.einsum("ksa,kst,kta->ka", images, self.moments, images) - np.einsum("kaa->ka", overlaps)
        return cost, self.modes[:, None] * gradient / 2, self.modes[:, None, None] * overlaps**2 / 2


def combine(reduced: Reduced, settings: Settings, sets: Sequence[Learned]) -> Learned:
    """From what each data set shows alone. The unknowns are the potential's, times their joint response."""
    body, lmax = reduced.body, reduced.lmax
    assert body
    lead = max(
        sets, key=lambda each: (not each.reduced.rest[0].coverage, (each.spectra.log_damping < 0).sum())
    )
    field = lead.equations.solve(np.exp(lead.spectra.log_damping.clip(-60, 60)))
    require_agreement(lead, field, [each.reduced.rest for each in sets if each is not lead])
    weighted = [_weighted(each, lmax, body, settings.is_optimal) for each in sets]
    weighted = _with_joint_noise(weighted, sets, settings)
    noise = [float(np.sqrt(each.white + each.coloured @ modes(each.lmax))) for each in weighted]
    equations, log_response, determined = combined(
        weighted, max(noise[0], 1e-100) ** 2, weighted[0].equations.mean_weight
    )
    size = max(lmax + 1, len(log_response))
    # Beyond the last degree that any set sees, the response goes on falling as it did.
    beyond = log_response[-1] + min(np.diff(log_response[-2:])[0], 0) * np.arange(
        1, size - len(log_response) + 1
    )
    factor = np.append(log_response, beyond) - OBSERVABLES["potential"].log_response(
        size - 1, body.gm, body.radius, equations.radius
    )
    shares = np.pad(determined.clip(0), ((0, 0), (0, size - len(log_response))), "edge")
    shares /= np.maximum(shares.sum(axis=0), 1e-300)
    reduced = replace(reduced, rest=[survey for each in sets for survey in each.reduced.rest])
    equations = replace(equations, log_height_factor=factor, lmax=lmax)
    return replace(
        learn_spectra(reduced, settings, equations, OBSERVABLES["potential"]),
        combination=Combination(shares, noise),
        densities=[each.densities[0] if each.densities else None for each in sets],
    )


def _weighted(alone: Learned, lmax: int, body: Body, optimal: bool) -> WeightedEquations:
    equations, spectra, response = alone.equations, alone.spectra, alone.continuation.log_response
    functional, last = alone.functional, min(len(spectra.noise) - 1, lmax + BEYOND)
    if not isinstance(equations, DiagonalEquations | BlockEquations | IterativeEquations):
        equations = iterative_equations(alone.reduced.rest, len(alone.continuation.signs) - 1)
        last = min(last, equations.system.lmax)
        own = functional.log_response(last, body.gm, body.radius, equations.radius)
        log_response = own + equations.log_heights(last)
    else:
        sample = Sample.of(equations.spectrum)
        if sample.ends_at_cliff:  # a model that was cut says nothing of the degrees beyond
            last = min(last, sample.band)
        log_response = response
    if optimal:
        last = min(last, np.flatnonzero(spectra.log_damping < -np.log(UNSEEN)).max(initial=0) + BEYOND)
    kept = slice(last + 1)
    change = np.exp(2 * (log_response[kept] - response[kept]))
    signal, coloured = np.exp(spectra.log_signal[kept]) * change, spectra.coloured[kept] * change
    return WeightedEquations(
        equations, log_response[kept], np.sign(functional.by_degree(last)), spectra.white, coloured, signal
    )


def _with_joint_noise(
    weighted: list[WeightedEquations], sets: Sequence[Learned], settings: Settings
) -> list[WeightedEquations]:
    """Of the global sets. Only a grid can have been made from a model, and so have isotropic noise."""
    firsts = [each.reduced.rest[0] for each in sets]
    whole = [number for number, each in enumerate(firsts) if not each.coverage]
    free = [
        number
        for number in whole
        if isinstance(firsts[number].sampling, Rings)
        and stated_noise(firsts[number], settings, sets[number].equations, sets[number].reduced.lmax) is None
    ]
    if len(whole) < 2 or not free:
        return weighted
    estimates = []
    for number in whole:
        each = weighted[number]
        stokes = (
            resize(each.equations.estimate(each.lmax), each.lmax) * each.signs * np.exp(-each.log_response)
        )
        known = each.white * each.equations.spectrum.white[: each.lmax + 1] + (
            0 if number in free else each.coloured
        )
        estimates.append(
            Estimate(
                stokes,
                known * np.exp(-2 * each.log_response),
                -2 * each.log_response if number in free else None,
            )
        )
    degree = np.arange(max(len(each.white) for each in estimates))
    gapped = any(weighted[number].equations.density is not None for number in whole)
    used = (degree[:, None] <= degree) & (degree[:, None] >= POLAR * gapped * degree)
    weighted = list(weighted)
    for number, found in zip(whole, coloured_noises(estimates, used), strict=True):
        if number in free:
            weighted[number] = replace(
                weighted[number], coloured=found * np.exp(2 * weighted[number].log_response)
            )
    return weighted


def require_agreement(lead: Learned, solution: Coefficients, others: Sequence[Sequence[Survey]]) -> None:
    """Each of the other data sets is compared with what the lead's solution predicts of it."""
    field = lead.equations.at_radius(solution)
    resolved = np.flatnonzero(lead.spectra.log_damping < 0).max(initial=FIRST) + 1
    for other in others:
        survey = max(
            other, key=lambda each: float(np.abs(each.functional.parts[0]).mean()) / each.noise.level
        )
        last = min(resolved, own_degree(survey, resolved, None) + 1)
        # A region holds only its share of the modes.
        independent = last * np.sqrt(survey.coverage.area if survey.coverage else 1)
        survey = survey.subset(np.arange(min(len(survey.values), 20_000)))
        residual = Prediction(lead.functional, lead.equations.radius, field[:last, :last]).residual(survey)
        # Differences between neighbours, which a bias and the normal field hardly enter.
        found, predicted = (
            np.nan_to_num(np.diff(each, axis=-1)).ravel()
            for each in (survey.values, survey.values - residual)
        )
        if not predicted.any():
            continue
        scale = found @ predicted / (predicted @ predicted)
        doubt = (
            np.linalg.norm(found - scale * predicted)
            / np.linalg.norm(predicted)
            / min(np.sqrt(len(found)), independent)
        )
        names = " contradicts ".join(
            f"data set {each.data_set + 1} ({each.name})" for each in (other[0], lead.reduced.rest[0])
        )
        # Noise that passed for signal in the one lowers this slope. That in the other raises the reverse.
        reverse = found @ found / (found @ predicted) if scale > 0 else scale
        if max(scale - 1, 1 - reverse) > AT_ODDS + 5 * doubt:
            cause = "sign, and give --sign for each" if -2 < scale < 0 else "unit, height and body"
            raise InputError(
                f"The {names}: its field is about {scale:.2g} times as large. Check their {cause}."
            )
        zonal = (
            np.nanmean(residual[np.isfinite(residual).any(axis=1)], axis=1)
            if isinstance(survey.sampling, Rings)
            else residual[:0]
        )
        if zonal.size and np.nanmean(zonal**2) > 0.9 * np.nanmean(residual**2) > 0.01 * np.nanvar(
            survey.values
        ):
            warn(f"The {names} along whole parallels. Check which normal field was taken from each.")
