"""Any points, or a grid with holes: conjugate gradients on a normal matrix that is never formed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from shreg.errors import warn
from shreg.running.progress import progress
from shreg.solvers import probes
from shreg.solvers.equations import Equations
from shreg.solvers.incomplete import Incomplete, smoothed
from shreg.solvers.iteration import DIRECT, MOST_STEPS, Iteration
from shreg.solvers.protocol import ErrorSources, MapGeometry, Variances
from shreg.solvers.rings import active_degree
from shreg.solvers.uncertainty import last_solved, on_blocks
from shreg.sphere.arrays import Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power, draw, modes, resize

ROUGHLY, CLOSELY = 1e-3, 1e-5
"""What may be left of the objective, over what the noise puts into the solution: in a trial, and at last."""
DENSELY_SAMPLED = 20
"""Points for each unknown, above which the averaged blocks stand for an even set of points."""
DEEPEST_ITERATED = 1e-6
"""The least damping at which conjugate gradients fill a patch in reasonable time."""


class ScatteredSolver(Incomplete):
    """Weighted least squares."""

    name = "scattered"
    least_damping = 1e-11

    def __init__(self, equations: Equations, lmax: int) -> None:
        self.equations, self.lmax = equations, lmax
        self.radius, self.system = equations.radius, equations.system
        self.area, self.points, self.mean_weight = equations.area, equations.points, equations.mean_weight
        self.log_height_factor, self.channels = equations.log_height_factor, equations.channels
        self.density: Coefficients | None = equations.density
        self.iteration = Iteration(equations.normal, equations.system, equations.patchy)
        # Large problems settle for less, which overstates their noise and errors a little.
        self._roughly = ROUGHLY * float(np.clip((self.system.lmax / 80) ** 3, 1, 15))
        self._latest: Coefficients | None = None
        self._uneven = equations.patchy or (
            equations.variance is None
            and self.points < DENSELY_SAMPLED * self.area * (self.system.lmax + 1) ** 2
        )

    def solve(self, damping: Spectrum) -> Coefficients:
        active = self._floored(damping[: active_degree(damping) + 1])
        solution, converged = self.iteration.solver(active)(
            self.equations.right, self._latest, self._tolerance(active)
        )
        if not converged:
            warn(
                "The solver does NOT converge, so the field is unreliable near the "
                "gaps. Lower --lmax, give a larger --noise, or leave --alpha and --lambda to be chosen."
            )
        return resize(solution, len(damping) - 1)

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        sources = replace(sources, damping=self._floored(sources.damping))
        if self.equations.patchy:
            return probes.from_draws(self._errors(sources, probes.DRAWS), sources, geometry)
        averaged = on_blocks(sources, geometry, self.system)
        return (
            probes.rescaled(averaged, self._errors(sources, 2), sources, geometry)
            if self._uneven
            else averaged
        )

    def _errors(self, sources: ErrorSources, count: int) -> list[Coefficients]:
        """The errors of the solution for simulated fields and noise; half as many if they are slow."""
        spectra, size = sources.spectra, last_solved(sources.damping, sources.spectra) + 1
        damping, random = sources.damping[:size], np.random.default_rng(0)
        errors: list[Coefficients] = []
        solve, enough = self.iteration.solver(damping), self._enough(damping, spectra.white * self._roughly)
        start = self.iteration.steps
        for _ in progress(range(count), "Estimating the errors"):
            if 2 * len(errors) >= count and self.iteration.steps - start > MOST_STEPS / 2:
                break
            signal = draw(np.exp(spectra.log_signal[:size]), random)
            right = self.equations.normal(signal + draw(spectra.coloured[:size], random))
            right += np.sqrt(spectra.white) * resize(self.equations.noise(random), size - 1)
            errors.append(solve(right, None, enough)[0] - signal)
        return errors

    def _tolerance(self, damping: Spectrum) -> float:
        """For the last solution. Where steps are few and cheap, they go on to the limit of rounding."""
        data, costly = self.spectrum(), len(damping) > (DIRECT + 1 if self.equations.patchy else 80)
        return (
            self._enough(damping, data.residual / data.white_residual * CLOSELY)
            if costly and damping.any()
            else 0
        )

    def _enough(self, damping: Spectrum, variance: float) -> float:
        return variance * self.mean_weight * self.area * float(modes(len(damping) - 1) @ (1 / (1 + damping)))

    def _first_guess(self) -> Spectrum:
        return degree_power(self.equations.right) / modes(self.system.lmax) / self.area

    def _least_variance(self, guess: Spectrum) -> float:
        iterated = guess[self.iteration.dense_degree + 1 :].max(initial=0) * self.equations.patchy
        return max(
            1e-12 * self.equations.squares / self.area, DEEPEST_ITERATED * iterated / self.mean_weight, 1e-290
        )

    def _trial(self, damping: Spectrum, variance: float) -> tuple[Coefficients, float]:
        equations = self.equations
        self._trial_solver = self.iteration.solver(damping)
        self._latest = x = self._trial_solver(
            equations.right, self._latest, self._enough(damping, variance * self._roughly)
        )[0]
        return x, max(equations.squares - np.vdot(x, 2 * equations.right - equations.normal(x)).real, 0.0)

    @cached_property
    def _signs(self) -> Coefficients:
        drawn = draw(np.ones(self.system.lmax + 1), np.random.default_rng(1))
        return np.sign(drawn.real) + 1j * np.sign(drawn.imag)

    def _resolution_ratio(self, damping: Spectrum, resolved: Spectrum) -> Spectrum:
        """By Hutchinson's probe, scaled so that the resolution matrix is symmetric and at most 1."""
        if not self._uneven:
            return np.ones_like(resolved)
        probe = self._signs / np.sqrt(damping)
        image = self._trial_solver(self.equations.normal(probe), None, self._roughly * resolved.sum())[0]
        found = np.einsum("mk,mk->k", probe.conj(), image).real * damping
        return np.clip(smoothed(found / resolved, modes(len(found) - 1), 0.25), 0.02 * self.area, 1.0)
