"""The minimiser for coefficients with stripes: x = S (S + N)⁻¹ y, by conjugate gradients.

N has a block for each order and parity of degree. S = √s P √s, where s is a spectrum and P multiplies by a
map of the signal's power. With P = 1 the blocks give the answer at once, and so they precondition.
Fields are [order, degree, month], as complex C − iS.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shreg.running.threads import single_blas_thread
from shreg.solvers.spectra import FIRST
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import draw
from shreg.sphere.tabled import TabledTransform
from shreg.sphere.working_grid import Grid
from shreg.surveys.noise import StripedNoise

MOST_STEPS = 300
"""The power is bounded, and so is the condition: fifty are usual."""


@dataclass(frozen=True, eq=False)
class Signal:
    """The covariance S."""

    spectrum: Spectrum
    """The variance of a coefficient, which is 0 below degree 2."""
    power: Array | None = None
    """On `grid`, [ring, column]. None where it is even."""

    @property
    def grid(self) -> Grid:
        return Grid(len(self.spectrum) - 1)

    @cached_property
    def transform(self) -> TabledTransform:
        grid = self.grid
        return TabledTransform(grid.colatitude, np.ones(grid.lmax + 1), grid.columns, grid.lmax)

    def __call__(self, fields: Array) -> Array:
        root = np.sqrt(self.spectrum)[:, None]
        if self.power is None:
            return fields * root**2
        return root * self._analyse(self.transform.synthesise(fields * root) * self.power.T[..., None])

    def drawn(self, count: int, random: np.random.Generator) -> Array:
        grid = self.grid
        variance = (1 if self.power is None else self.power.T) * grid.columns / grid.weights
        white = random.normal(size=(grid.columns, grid.lmax + 1, count))
        return np.sqrt(self.spectrum)[:, None] * self._analyse(white * np.sqrt(variance)[..., None])

    def _analyse(self, grids: Array) -> Array:
        grids *= self.grid.weights[:, None] / self.grid.columns
        return self.transform.adjoint(grids)


class StripedSolver:
    """For months that end at one degree, and whose noise differs by a factor for each order."""

    @single_blas_thread()
    def __init__(self, noise: StripedNoise, spectrum: Spectrum, last: int) -> None:
        self.blocks = []
        """Order, degrees, and a basis V with VᵀNV = 1 in which the even S is diagonal; then that diagonal."""
        for order, degrees in noise.blocks(FIRST, last):
            root = np.linalg.cholesky(noise.covariance(order, degrees))
            whitener = np.linalg.inv(root)
            ratios, turn = np.linalg.eigh(whitener * spectrum[degrees] @ whitener.T)
            self.blocks.append(
                (order, degrees, whitener.T @ turn, np.maximum(ratios, 0)[:, None], root @ turn)
            )
        self.spectrum = spectrum

    @single_blas_thread()
    def solve(
        self, signal: Signal, data: Array, scale: Array, tolerance: float, guess: Array | None = None
    ) -> tuple[Array, Array]:
        """x and u = (S + N)⁻¹ y. `scale` is [order, month], and multiplies the noise's variance.

        The iteration runs in the blocks' bases, where the noise is white.
        """
        spread = np.zeros(data.shape)
        for order, degrees, _, ratios, _ in self.blocks:
            spread[order, degrees] = 1 / (ratios + scale[order])
        residual = self._turned(data, transposed=True)
        enough = tolerance**2 * _dots(residual, residual * spread)
        u, x = np.zeros_like(residual), np.zeros_like(residual)
        if guess is not None:
            u, x = guess.copy(), signal(self._turned(guess))
            residual -= self._turned(x, transposed=True) + scale[:, None] * u
        direction = residual * spread
        size = _dots(residual, direction)
        for _ in range(MOST_STEPS):
            if size.sum() <= enough.sum():
                break
            field = signal(self._turned(direction))
            image = self._turned(field, transposed=True) + scale[:, None] * direction
            step = size / _dots(direction, image)
            u += step * direction
            x += step * field
            residual -= step * image
            smoothed = residual * spread
            previous, size = size, _dots(residual, smoothed)
            direction = smoothed + size / previous * direction
        return x, u

    def errors(self, signal: Signal, scale: Array, count: int, tolerance: float) -> Array:
        """Of the solutions for simulated months. `scale` is by order."""
        random = np.random.default_rng(0)
        truth = signal.drawn(count, random)
        white = np.stack([draw(np.ones(len(truth)), random) for _ in range(count)], axis=2)
        data = truth.copy()
        for order, degrees, _, _, root in self.blocks:
            data[order, degrees] += np.sqrt(scale[order]) * root @ white[order, degrees]
        return self.solve(signal, data, np.repeat(scale[:, None], count, axis=1), tolerance)[0] - truth

    def kept(self, scale: Array) -> Array:
        """[order, degree]: the diagonal of the filter under an even signal."""
        shares = np.zeros((len(self.spectrum),) * 2)
        for order, degrees, basis, ratios, _ in self.blocks:
            shares[order, degrees] = self.spectrum[degrees] * (basis**2 @ (1 / (ratios[:, 0] + scale[order])))
        return shares

    def _turned(self, fields: Array, transposed: bool = False) -> Array:
        source, result = np.ascontiguousarray(fields).view(float), np.zeros(fields.shape, complex)
        target = result.view(float)
        for order, degrees, basis, _, _ in self.blocks:
            target[order, degrees] = (basis.T if transposed else basis) @ source[order, degrees]
        return result


def _dots(one: Array, other: Array) -> Array:
    sums = np.einsum("mkt,mkt->t", one.view(float), other.view(float))
    return np.maximum(sums[::2] + sums[1::2], 1e-300)
