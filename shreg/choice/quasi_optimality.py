"""Quasi-optimality: the rung of a ladder at which the solution changes least, in the uniform norm.

Only the least of the norms matters, and a lower bound needs no transform. So the step with the lowest
bound is synthesised, until the lowest is a norm that has been evaluated: the choice of brute force.
"""

from dataclasses import dataclass

import numpy as np

from shreg import filters
from shreg.choice.rules import Choice, Problem, safe_log
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.coefficients import degree_power
from shreg.sphere.grids import Spacing

PAPER_LADDER = np.concatenate([[0.0], 1.78e-5 * 1.25 ** np.arange(51)])
PAPER_LADDER.flags.writeable = False
CRITERION = "uniform norm of the step from the rung below (a lower bound where that ruled it out)"
MARGIN = 1 - 1e-9
"""Keeps a bound below its norm in spite of rounding."""


def choose(problem: Problem) -> Choice:
    """The single rule where one parameter is held; otherwise λ for each α, and then α."""
    alphas, lambdas = problem.alphas, problem.lambdas
    if len(alphas) == len(lambdas) == 1:
        return Choice(float(alphas[0]), float(lambdas[0]))
    steps, norms = Steps(problem), UniformNorms(problem.equations.estimate(problem.lmax))
    criterion = np.full((len(alphas), len(lambdas)), np.nan)
    inner = np.zeros(len(alphas), int)
    if len(lambdas) > 1:
        for row in range(len(alphas)):
            inner[row], criterion[row] = norms.least(steps.along_lambda(row))
    if len(alphas) == 1:
        return Choice(float(alphas[0]), float(lambdas[inner[0]]), criterion, CRITERION)
    row, outer = norms.least(steps.along_alpha(inner))
    if len(lambdas) == 1:
        return Choice(float(alphas[row]), float(lambdas[0]), outer[:, None], CRITERION)
    return Choice(float(alphas[row]), float(lambdas[inner[row]]), criterion, CRITERION, outer)


@dataclass(frozen=True)
class Factors:
    """sign · exp(log), [step, degree]: what turns the data into the change over each step."""

    log: Array
    sign: Array | float = 1.0


class Steps:
    """Differences between the solutions at neighbouring rungs.

    Each filter is f = 1/(1 + pw), so its drop from p′ to p is the product (p − p′) w f f′. Subtracting
    would leave only rounding where both are near 1.
    """

    def __init__(self, problem: Problem) -> None:
        self.log_symbol = problem.log_symbol
        self.lambdas, self.log_weights = problem.lambdas, problem.log_weights
        self.collocation = filters.log_collocation(problem.log_symbol, problem.alphas[:, None])
        self.smoothing = filters.log_smoothing(problem.log_weights, problem.lambdas[:, None])
        self.collocation_drop = _log_drop(problem.alphas, -2 * problem.log_symbol, self.collocation)
        self.smoothing_drop = _log_drop(problem.lambdas, problem.log_weights, self.smoothing)

    def along_lambda(self, row: int) -> Factors:
        """Up the ladder of λ, at one rung of α."""
        return Factors(self.smoothing_drop + (self.collocation[row] - self.log_symbol))

    def along_alpha(self, inner: Array) -> Factors:
        """Up the ladder of α, each with its own rung of λ: c′s′ − cs = (c′ − c)s′ + c(s′ − s)."""
        lambdas, smoothing = self.lambdas[inner], self.smoothing[inner]
        first = self.collocation_drop + smoothing[:-1]
        second = self.collocation[1:] + _log_drop(lambdas, self.log_weights, smoothing)
        scale = _finite(np.maximum(first, second))
        total = np.exp(first - scale) + np.sign(np.diff(lambdas))[:, None] * np.exp(second - scale)
        return Factors(safe_log(np.abs(total)) + scale - self.log_symbol, np.sign(total))


class UniformNorms:
    """Uniform norms of one field under many filters, on the 2(M + 1)² Gauss–Legendre points.

    The root mean square is one lower bound, since the grid integrates the square exactly. The value
    at any point where an earlier norm had its maximum is another, and usually the norm itself.
    """

    def __init__(self, coefficients: Coefficients) -> None:
        self.lmax = len(coefficients) - 1
        self.colatitude, self.columns = Spacing("GL", self.lmax + 1).colatitude, 2 * self.lmax + 2
        # Each degree's size is kept apart as a logarithm, so that data and ladders may have any scale.
        size = np.abs(coefficients).max(axis=0)
        self.log_size, self.field = safe_log(size), coefficients / np.maximum(size, np.finfo(float).tiny)
        self.power = degree_power(self.field)
        self._synthesise = transforms.filtered(self.field, self.colatitude, self.columns)
        self.peaks: set[int] = set()
        self.at_peaks = np.empty((0, self.lmax + 1))

    def least(self, steps: Factors) -> tuple[int, Array]:
        """The upper rung of the first step whose norm is least, and the norm or a bound at each rung."""
        logs = steps.log + self.log_size
        scale = _finite(logs.max(axis=1))
        factors = steps.sign * np.exp(logs - scale[:, None])
        values = MARGIN * np.sqrt(factors**2 @ self.power)
        exact = np.zeros(len(values), bool)
        used = 0
        while True:
            at_peaks = np.abs(factors @ self.at_peaks[used:].T).max(axis=1, initial=0)
            values, used = np.where(exact, values, np.maximum(values, MARGIN * at_peaks)), len(self.at_peaks)
            log_values = safe_log(values) + scale
            step = int(np.argmin(log_values))
            if exact[step]:
                with np.errstate(over="ignore"):
                    return step + 1, np.concatenate([[np.nan], np.exp(log_values)])
            values[step], exact[step] = self._evaluate(factors[step]), True

    def _evaluate(self, factor: Array) -> float:
        values = self._synthesise(factor)
        sizes = np.abs(values, out=values)
        peak = int(sizes.argmax())
        if peak not in self.peaks:
            self.peaks.add(peak)
            self.at_peaks = np.vstack([self.at_peaks, self._by_degree_at(*divmod(peak, self.columns))])
        return float(sizes.flat[peak])

    def _by_degree_at(self, ring: int, column: int) -> Array:
        longitude = 2 * np.pi * column / self.columns
        harmonics = transforms.adjoint(np.ones((1, 1)), self.colatitude[[ring]], self.lmax, longitude)
        return np.einsum("mk,mk->k", self.field, harmonics.conj()).real


def _log_drop(parameters: Array, log_weights: Array, log_filter: Array) -> Array:
    return safe_log(np.abs(np.diff(parameters)))[:, None] + log_weights + log_filter[1:] + log_filter[:-1]


def _finite(log_scale: Array) -> Array:
    return np.where(np.isfinite(log_scale), log_scale, 0.0)
