"""The rules that choose α and λ. Each sees a `Problem` and returns a `Choice`.

With the solver's weights W and the matrix H that takes the data to their prediction, it minimises

    ‖y − Hy‖²_W / tr(W(I − H))².

Noise that is white from point to point leaves tr(WH), not the count of coefficients over the count of
points, in the fit: where a grid crowds, as at the poles, the two differ by a fifth or more. Degrees
beyond M that the data resolve are left out above and below, or their signal would count as noise.

Both are weighted sums of squares over degrees 0 to M. No parameter changes the rest of the residual,
and signal beyond M would put the noise level out of reach.

The pairs that meet the level form a curve. They fit the data equally well, so the one is taken that
lets the least noise through to gravity at the surface.

The solution is measured in the norm that the parameter penalises: Σ β²a²x² for λ, and Σ x² for α. Two
parameters give a surface, which is cut into one curve along λ for each α, and the sharpest corner of
them all is taken. With λ held, the one curve runs along α.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shreg import filters
from shreg.solvers.equations import DataSpectrum, NormalEquations, Spectra
from shreg.sphere.arrays import Array, Spectrum

MOSTLY_SIGNAL = 4.0
"""A squared residual of this many times the noise's lies well out on the flat branch of the L-curve."""
TINY = 1e-290
"""Stands in for a divisor of zero."""


@dataclass(frozen=True)
class Problem:
    """The choice of α and λ for one data set. Arrays by degree run from 0 to M."""

    equations: NormalEquations
    log_symbol: Spectrum
    log_weights: Spectrum
    alphas: Array
    """The ladder, increasing from 0; or one value, which is held."""
    lambdas: Array
    spectra: Spectra
    """The signal and noise that were learned from the data."""

    @property
    def lmax(self) -> int:
        return len(self.log_symbol) - 1

    @property
    def data(self) -> DataSpectrum:
        return self.equations.spectrum.up_to(self.lmax)

    @property
    def log_energy(self) -> Spectrum:
        """The log of each degree's part in the data's weighted sum of squares."""
        data = self.data
        return safe_log(data.modes * data.power / data.gain)

    @property
    def regularised(self) -> Array:
        """[alpha, lambda]: false where both are 0, which an underflowing symbol does not allow."""
        return (self.alphas[:, None] > 0) | (self.lambdas > 0)

    def least(self, criterion: Array) -> tuple[float, float]:
        """The first regularised pair at which [alpha, lambda] is least, with NaN as the worst."""
        rows, columns = np.nonzero(self.regularised)
        best = np.argmin(np.nan_to_num(criterion[rows, columns], nan=np.inf, posinf=np.inf))
        return float(self.alphas[rows[best]]), float(self.lambdas[columns[best]])

    def log_filter(self, alpha: float | Array, lambda_: float | Array) -> Spectrum:
        """The log of the share of each degree that both filters together keep."""
        collocation = filters.log_collocation(self.log_symbol, alpha)
        return collocation + filters.log_smoothing(self.log_weights, lambda_)

    def kept(self, log_terms: Spectrum, power: int = 2) -> Array:
        """[alpha, lambda]: Σₖ termsₖ fₖ^power, where f is the share that the filters keep."""
        collocation, smoothing = self.on_ladders()
        return _exp(power * collocation + log_terms) @ np.exp(power * smoothing).T

    def removed(self, log_terms: Spectrum, power: Literal[1, 2] = 2) -> Array:
        """[alpha, lambda]: Σₖ termsₖ (1 − fₖ)^power, expanded into positive terms so that nothing cancels."""
        collocation, smoothing = self.on_ladders()
        terms, first = _exp(log_terms), -np.expm1(collocation)
        passed, second = np.exp(collocation), -np.expm1(smoothing).T
        if power == 1:
            return (first @ terms)[:, None] + terms * passed @ second
        return (
            (first**2 @ terms)[:, None] + 2 * terms * first * passed @ second + terms * passed**2 @ second**2
        )

    def on_ladders(self) -> tuple[Array, Array]:
        """The logs of the two filters, each over [rung, degree]."""
        return (
            filters.log_collocation(self.log_symbol, self.alphas[:, None]),
            filters.log_smoothing(self.log_weights, self.lambdas[:, None]),
        )


def safe_log(values: Array) -> Array:
    """The logarithm, which is −∞ at 0 without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def _exp(logs: Array) -> Array:
    return np.exp(np.minimum(logs, 600))


@dataclass(frozen=True)
class Choice:
    """A rule's parameters, and the criterion that decided."""

    alpha: float
    lambda_: float
    criterion: Array | None = None
    """[alpha, lambda] over the ladders, NaN where it has no value or was not needed."""
    criterion_name: str = ""
    outer_criterion: Array | None = None
    """By alpha, for a rule that chooses λ for each α first and then α."""


Rule = Callable[[Problem], Choice]


def least_expected_error(problem: Problem) -> Choice:
    """With learned weights the best pair is α = 0 and the λ that scales them, which the ladders hold."""
    criterion = expected_errors(problem)
    row, column = np.unravel_index(np.argmin(criterion), criterion.shape)
    relative = criterion / max(criterion[row, column], np.sqrt(TINY))
    return Choice(problem.alphas[row], problem.lambdas[column], relative, "expected error over its least")


def expected_errors(problem: Problem) -> Array:
    """[alpha, lambda]: the expected RMS error, but for a constant factor."""
    signal, noise = log_errors(problem.spectra, problem.log_symbol)
    level = np.minimum(signal, noise).max()
    return np.sqrt(problem.removed(signal - level) + problem.kept(noise - level))


def log_errors(spectra: Spectra, log_symbol: Spectrum) -> tuple[Spectrum, Spectrum]:
    """The logs of each degree's expected squared error if it is dropped, and if it is kept whole.

    The error is counted in the first derivative, as in gravity, so that the degrees near the filter's
    edge decide and not the few lowest.
    """
    size = len(log_symbol)
    degree = np.arange(size)
    scale = np.log((2 * degree + 1) * (degree + 1.0) ** 2) - 2 * log_symbol
    return scale + spectra.log_signal[:size], scale + np.log(np.maximum(spectra.noise[:size], TINY))


def cross_validation(problem: Problem) -> Choice:
    """The pair with the least score."""
    data = problem.data
    misfit = data.residual + problem.removed(problem.log_energy)
    freedom = max(data.white_residual, 0) + problem.removed(safe_log(data.modes * data.white / data.gain), 1)
    score = np.sqrt(misfit) / np.maximum(freedom, np.sqrt(TINY))
    alpha, lambda_ = problem.least(score)
    relative = score / max(score[problem.regularised].min(), np.sqrt(TINY))
    return Choice(alpha, lambda_, relative, "root of the cross-validation score over its least")


def discrepancy_principle(problem: Problem) -> Choice:
    """The steadiest pair within the noise level; if there is none, the pair that fits best."""
    noise = problem.data.modes * problem.spectra.noise[: problem.lmax + 1]
    ratio = np.sqrt(problem.removed(problem.log_energy)) / np.sqrt(max(noise.sum(), TINY))
    within = (ratio <= 1) & problem.regularised
    _, log_noise = log_errors(problem.spectra, problem.log_symbol)
    passed = problem.kept(log_noise - log_noise.min())
    alpha, lambda_ = problem.least(np.where(within, passed, np.inf) if within.any() else ratio)
    return Choice(alpha, lambda_, ratio, "norm of the residual over that of the noise")


def l_curve_corner(problem: Problem) -> Choice:
    """The pair at the sharpest corner."""
    collocation, smoothing = problem.on_ladders()
    energy, floor = np.exp(problem.log_energy), problem.data.residual
    along_lambda = len(problem.lambdas) > 1
    fixed, varied = (collocation, smoothing) if along_lambda else (smoothing, collocation)
    bend = curvature(energy, floor, fixed, varied)
    noise = floor + problem.data.modes @ problem.spectra.noise[: problem.lmax + 1]
    misfit = floor + problem.removed(problem.log_energy)
    near = misfit <= MOSTLY_SIGNAL * max(noise, misfit[problem.regularised].min())
    merit = corners(bend, near if along_lambda else near.T)
    if not along_lambda:
        bend, merit = bend.T, merit.T
    alpha, lambda_ = problem.least(-merit)
    return Choice(alpha, lambda_, bend, "curvature of the L-curve")


def corners(bend: Array, near: Array) -> Array:
    """The curvature where it peaks within a row, and NaN elsewhere; all of it if it never does.

    A curve ends in a curl as its parameter goes to 0, which may be tighter than its corner. Only the part
    that is `near` the noise counts: where M is resolved there is no corner, only the signal's bends.
    """
    padded = np.pad(bend, [(0, 0), (1, 1)], constant_values=np.nan)
    peaks = near & (bend > 0) & (bend > padded[:, :-2]) & (bend >= padded[:, 2:])
    return np.where(peaks if peaks.any() else near, bend, np.nan)


def curvature(energy: Spectrum, floor: float, log_fixed: Array, log_varied: Array) -> Array:
    """[fixed, varied], from the logs of the two filters over [rung, degree]. NaN at a parameter of 0.

    With the fixed filter c, the varied one s = 1/(1 + pw) and u = 1 − s, the squared norms are
    ρ = floor + Σ energy (1 − cs)² and η = Σ energy c²su / p. Along log p, s′ = −su, so the derivatives
    are exact whatever the ladder's spacing.
    """
    total = max(energy.sum() + floor, TINY)
    energy, floor = energy / total, floor / total
    c, lost = np.exp(log_fixed), -np.expm1(log_fixed)
    s, u = np.exp(log_varied).T, -np.expm1(log_varied).T
    cross, through, su = energy * c * lost, energy * c**2, s * u

    rho = floor + (lost**2 @ energy)[:, None] + 2 * cross @ u + through @ u**2
    eta = through @ su
    with np.errstate(all="ignore"):
        x1 = (cross @ su + through @ (su * u)) / rho
        x2 = (cross @ (su * (s - u)) + through @ (su * u * (2 * s - u))) / rho - 2 * x1**2
        y1 = -(through @ (su * u)) / eta
        y2 = -(through @ (su * u * (s - 2 * u))) / eta - 2 * y1**2
        bend = (x1 * y2 - x2 * y1) / np.hypot(x1, y1) ** 3
    return np.where(np.isfinite(bend), bend, np.nan)
