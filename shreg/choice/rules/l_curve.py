"""The corner of the L-curve: log ‖solution‖ against log ‖residual‖, where it bends most.

The solution is measured in the norm that the parameter penalises: Σ β²a²x² for λ, and Σ x² for α. Two
parameters give a surface, which is cut into one curve along λ for each α, and the sharpest corner of
them all is taken. With λ held, the one curve runs along α.
"""

import numpy as np

from shreg.choice.rules.protocol import TINY, Choice, Problem
from shreg.sphere.arrays import Array, Spectrum


def choose(problem: Problem) -> Choice:
    """The pair at the sharpest corner."""
    collocation, smoothing = problem.on_ladders()
    energy, floor = np.exp(problem.log_energy), problem.data.residual
    along_lambda = len(problem.lambdas) > 1
    fixed, varied = (collocation, smoothing) if along_lambda else (smoothing, collocation)
    bend = curvature(energy, floor, fixed, varied)
    merit = corners(bend)
    if not along_lambda:
        bend, merit = bend.T, merit.T
    alpha, lambda_ = problem.least(-merit)
    return Choice(alpha, lambda_, bend, "curvature of the L-curve")


def corners(bend: Array) -> Array:
    """The curvature where it peaks within a row, and NaN elsewhere; all of it if it never does.

    A curve ends in a curl as its parameter goes to 0, which may be tighter than its corner.
    """
    padded = np.pad(bend, [(0, 0), (1, 1)], constant_values=np.nan)
    peaks = (bend > 0) & (bend > padded[:, :-2]) & (bend >= padded[:, 2:])
    return np.where(peaks, bend, np.nan) if peaks.any() else bend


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
