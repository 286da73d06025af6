"""The noise spectra of several data sets of one field, from their powers and cross-powers.

Alone, a data set hides its noise under the signal. Between two, the signal cancels. The covariance of a
coefficient's estimates is S 11ᵀ + diag(n), and log S and the log of each coloured noise are splines in log k.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from shreg.choice.spectra.likelihood import CLOSE_ENOUGH, KAULA_SLOPE, knots_up_to, slope_precision
from shreg.solvers.scoring import Derivatives, maximise_likelihood
from shreg.solvers.spectra import FIRST
from shreg.sphere.arrays import Array, Coefficients, Spectrum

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
