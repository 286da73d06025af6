"""Several data sets: each one's noise, whether they agree, and the sum of their equations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shreg.choice.continuation import Continuation
from shreg.choice.spectra.joint import Estimate, coloured_noises
from shreg.choice.spectra.sample import Sample
from shreg.errors import InputError, warn
from shreg.solvers import iterative_equations
from shreg.solvers.combined import WeightedEquations, combined
from shreg.solvers.cubature import DiagonalEquations
from shreg.solvers.protocol import NormalEquations
from shreg.solvers.rings import BlockEquations
from shreg.solvers.scattered import IterativeEquations
from shreg.solvers.spectra import FIRST, Spectra
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import modes, resize
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.samplings import Rings
from shreg.surveys.survey import Prediction, Survey

BEYOND = 20
"""Degrees above M that are solved for and dropped, so that they do not leak in."""
UNSEEN = 1e-5
"""Signal over noise, below which a degree is not worth its blocks."""
POLAR = 0.35
"""The order over the degree, below which a polar gap of up to 20° leaves coefficients open."""
AT_ODDS = 0.15
"""How far one data set's scale may be from another's. Filters and gaps move it by a few per cent."""


@dataclass(frozen=True)
class SeparateSolution:
    """What one data set shows by itself."""

    surveys: Sequence[Survey]
    equations: NormalEquations
    continuation: Continuation
    spectra: Spectra
    stated: bool
    """Whether its noise is known already."""


@dataclass(frozen=True)
class Combination:
    equations: IterativeEquations
    shares: Array
    """[data set, degree]: of the information."""
    noise: list[float]
    """Each one's RMS at a point, in SI units."""


def combine(sets: Sequence[SeparateSolution], lmax: int, body: Body, optimal: bool) -> Combination:
    """The unknowns are coefficients of the potential, times the response of the data together."""
    _require_agreement(sets)
    weighted = _with_joint_noise([_weighted(each, lmax, body, optimal) for each in sets], sets)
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
    return Combination(replace(equations, log_height_factor=factor, lmax=lmax), shares, noise)


def _weighted(alone: SeparateSolution, lmax: int, body: Body, optimal: bool) -> WeightedEquations:
    equations, spectra, response = alone.equations, alone.spectra, alone.continuation.log_response
    functional, last = alone.surveys[0].functional.radial, min(len(spectra.noise) - 1, lmax + BEYOND)
    if not isinstance(equations, DiagonalEquations | BlockEquations | IterativeEquations):
        equations = iterative_equations(alone.surveys, len(alone.continuation.signs) - 1)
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
    weighted: list[WeightedEquations], sets: Sequence[SeparateSolution]
) -> list[WeightedEquations]:
    """Of the global sets. Only a grid can have been made from a model, and so have isotropic noise."""
    whole = [number for number, each in enumerate(sets) if not each.surveys[0].coverage]
    free = [
        number
        for number in whole
        if isinstance(sets[number].surveys[0].sampling, Rings) and not sets[number].stated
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


def _require_agreement(sets: Sequence[SeparateSolution]) -> None:
    """Each is compared with what the global set that resolves the most predicts of it."""
    lead = max(sets, key=lambda each: (not each.surveys[0].coverage, (each.spectra.log_damping < 0).sum()))
    damping = np.exp(lead.spectra.log_damping.clip(-60, 60))
    field = lead.equations.at_radius(lead.equations.solve(damping))
    for other in sets:
        if other is lead:
            continue
        survey = max(
            other.surveys, key=lambda each: float(np.abs(each.functional.parts[0]).mean()) / each.noise.level
        )
        survey = survey.subset(np.arange(min(len(survey.values), 20_000)))
        last = min(len(field), len(other.spectra.noise), np.flatnonzero(damping < 1).max(initial=FIRST) + 1)
        residual = Prediction(
            lead.surveys[0].functional.radial, lead.equations.radius, field[:last, :last]
        ).residual(survey)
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
            / min(np.sqrt(len(found)), last)
        )
        names = " contradicts ".join(
            f"data set {sets.index(each) + 1} ({each.surveys[0].name})" for each in (other, lead)
        )
        # Noise that passed for signal in the one lowers this slope. That in the other raises the reverse.
        reverse = found @ found / (found @ predicted) if scale > 0 else scale
        if max(scale - 1, 1 - reverse) > AT_ODDS + 5 * doubt:
            cause = "sign, and give --sign for each" if -2 < scale < 0 else "unit, height and body"
            raise InputError(
                f"The {names}: its field is about {scale:.2g} times as large. Check their {cause}."
            )
        zonal = (
            np.nanmean(residual.reshape(len(residual), -1), axis=1)
            if isinstance(survey.sampling, Rings)
            else residual[:0]
        )
        if zonal.size and np.nanmean(zonal**2) > 0.9 * np.nanmean(residual**2) > 0.01 * np.nanvar(
            survey.values
        ):
            warn(f"The {names} along whole parallels. Check which normal field was taken from each.")
