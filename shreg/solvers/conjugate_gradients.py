"""Conjugate gradients, the one iteration of every back end.

Hestenes and Stiefel (1952), Methods of conjugate gradients for solving linear systems.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shreg.errors import warn
from shreg.running.progress import progress
from shreg.running.threads import single_blas_thread
from shreg.sphere.arrays import Array

Matrix = Callable[[Array], Array]
"""A symmetric, positive definite one, as its product with a vector."""
MOST_STEPS = 3000
"""Steps go as the root of the condition, so these reach a condition of about 10⁶."""
LOOK_AHEAD = 400
"""Steps over which the rate of convergence is judged: it is uneven over fewer."""
ROUNDING = 1e-27
"""Of the first squared residual. Nothing below it is left to gain in double precision."""


@dataclass
class Iterate:
    """How far the solution of H x = b has come, with the preconditioner P ≈ H⁻¹."""

    x: Array
    residual: Array
    size: Any
    """rᵀPr, for each right-hand side. If P is good, it is what the objective has left to fall."""
    first: Any
    """bᵀPb."""
    gains: list[float] = field(default_factory=list)
    """What the objective fell by in each step."""

    @property
    def recent_gain(self) -> float:
        """An estimate of what is left that needs no good P: what the last fifth of the steps gained."""
        steps = len(self.gains)
        return sum(self.gains[-(2 + (steps - 1) // 5) :]) if steps > 1 else np.inf


def inner_product(one: Array, other: Array) -> Any:
    return np.vdot(one, other).real


@single_blas_thread()
def conjugate_gradients(
    matrix: Matrix,
    precondition: Matrix,
    right: Array,
    excess: Callable[[Iterate], Any],
    guess: Array | None = None,
    dot: Callable[[Array, Array], Any] = inner_product,
) -> Iterate:
    """Solve until the `excess`, what is left over what may be left, is at most 1. Failing that, it warns.

    Several right-hand sides are solved at once if `dot` keeps their axis.
    """
    x = np.zeros_like(right) if guess is None else guess.copy()
    residual = right.copy() if guess is None else right - matrix(x)
    direction = precondition(residual).copy()
    size = dot(residual, direction)
    state = Iterate(x, residual, size, size if guess is None else dot(right, precondition(right)))
    history: list[float] = []
    for _ in progress(range(MOST_STEPS), "Solving", total=0):
        open_ = np.abs(state.size) > ROUNDING * state.first
        history.append(float(np.max(excess(state))) if np.any(open_) else 0.0)
        if history[-1] <= 1:
            return state
        image = matrix(direction)
        curvature = dot(direction, image)
        if np.any(open_ & ~((curvature > 0) & (state.size > 0))) or _is_hopeless(history):
            break
        step = open_ * state.size / np.where(open_, curvature, 1)
        x += step * direction
        residual -= step * image
        del image  # at degree 2190 each vector takes 77 MB
        state.gains.append(float(np.sum(step * state.size)))
        smoothed = precondition(residual)
        previous, state.size = state.size, dot(residual, smoothed)
        direction *= open_ * state.size / np.where(open_, previous, 1)
        direction += smoothed
    warn(
        "The solver does NOT converge, so the field and its errors are unreliable, above all near gaps. "
        "Lower --lmax, give a larger --noise, or leave --alpha and --lambda to be chosen."
    )
    return state


def _is_hopeless(history: list[float]) -> bool:
    """Whether, at the rate of the last steps, even twice the most steps would not be enough."""
    if len(history) % LOOK_AHEAD:
        return False
    earlier, later = min(history[-LOOK_AHEAD : -LOOK_AHEAD // 2]), min(history[-LOOK_AHEAD // 2 :])
    return bool(later * min(later / earlier, 1) ** (4 * MOST_STEPS / LOOK_AHEAD) > 1)
