"""The minimiser for coefficients with stripes: x = S (S + N)⁻¹ y, by conjugate gradients.

N has a block for each order and parity of degree. With an isotropic S the blocks give the answer at once, and
so they precondition. Fields are [order, degree, month], as complex C − iS.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from shreg.running.threads import single_blas_thread
from shreg.solvers.conjugate_gradients import Iterate, conjugate_gradients
from shreg.solvers.equations import FIRST
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.grids import Grid
from shreg.sphere.legendre import TabledTransform
from shreg.surveys.noise import StripedNoise

Signal: TypeAlias = Callable[[Array], Array]
"""The product of S and some fields."""
SLACK = 0.05
"""The share of the mean signal that may lie anywhere, where it outweighs the noise.

It speeds the steps, so it is less where there are many.
"""


@dataclass(frozen=True, eq=False)
class PowerPrior:
    """S = √s P √s, where s is a spectrum and P multiplies by a map: all that early result files keep."""

    spectrum: Spectrum
    power: Array
    """On the Gauss–Legendre grid of the spectrum's degree, [ring, column]."""

    @cached_property
    def _transform(self) -> tuple[TabledTransform, Array]:
        grid = Grid(len(self.spectrum) - 1)
        transform = TabledTransform(grid.colatitude, np.ones(grid.lmax + 1), grid.columns, grid.lmax)
        return transform, (self.power.T * grid.weights / grid.columns)[..., None]

    def __call__(self, fields: Array) -> Array:
        (transform, weights), root = self._transform, np.sqrt(self.spectrum)[:, None]
        return root * transform.adjoint(transform.synthesise(fields * root) * weights)


class StripedEquations:
    """For months that end at one degree, and whose noise differs by a factor for each order."""

    @single_blas_thread()
    def __init__(self, noise: StripedNoise, spectrum: Spectrum, last: int) -> None:
        """`spectrum` is the signal's mean over the globe."""
        self.spectrum, size = spectrum, len(spectrum)
        self._bases, self._roots = np.zeros((2, size, size, size))
        """By order, a basis V with VᵀNV = 1 in which that mean is diagonal, and NV."""
        self._ratios = np.zeros((size, size))
        """That diagonal."""
        for order, degrees in noise.blocks(FIRST, last):
            root = np.linalg.cholesky(noise.covariance(order, degrees))
            whitener = np.linalg.inv(root)
            ratios, turn = np.linalg.eigh(whitener * spectrum[degrees] @ whitener.T)
            self._bases[order, degrees, degrees] = whitener.T @ turn
            self._roots[order, degrees, degrees] = root @ turn
            self._ratios[order, degrees] = np.maximum(ratios, 0)

    def weights(self, signal: Signal, data: Array, scale: Array, tolerance: float) -> Array:
        """(S + N)⁻¹ y. `scale` [order, month] multiplies N."""

        def excess(state: Iterate) -> Array:
            return state.size / np.maximum(state.first, 1e-30) / tolerance**2

        return _times(self._bases, self._iterate(signal, data.astype(complex), scale[:, None], excess).x)

    def approximate(
        self, signal: Signal, data: Array, scale: Array, steps: int, guess: Array | None = None
    ) -> tuple[Array, Array]:
        """Weights u after so many steps in single precision, and what to add to S u for the estimate.

        Where the signal far outweighs the noise, a coast makes u converge in hundreds of steps, though the
        estimate there is simply the data. So the blocks filter what S u leaves, which settles the estimate in
        tens. Simulated errors take no more steps, and so count what is lost.
        """
        noise = scale[:, None]
        slack = np.maximum(min(SLACK, 2 / steps) * self._ratios[..., None] - noise, 0)
        found = self._iterate(
            signal,
            data.astype(np.complex64),
            noise + slack,
            lambda state: steps + 1 - len(state.gains),
            guess,
        )
        passed = 1 - noise / (self._ratios[..., None] + slack + noise)
        return (
            _times(self._bases.astype(np.float32), found.x),
            _times(self._roots, slack * found.x + passed * found.residual),
        )

    @single_blas_thread()
    def _iterate(
        self,
        signal: Signal,
        data: Array,
        noise: Array,
        excess: Callable[[Iterate], Any],
        guess: Array | None = None,
    ) -> Iterate:
        """In the blocks' bases, where the noise is diagonal, and in the precision of the data."""
        kind, real = data.dtype, data.real.dtype
        bases, noise = self._bases.astype(real), noise.astype(real)
        turned, spread = bases.swapaxes(1, 2), 1 / (self._ratios[..., None].astype(real) + noise)
        return conjugate_gradients(
            lambda vectors: _times(turned, signal(_times(bases, vectors))) + noise * vectors,
            lambda vectors: vectors * spread,
            _times(turned, data),
            excess,
            None if guess is None else _times(self._roots.swapaxes(1, 2), guess.astype(complex)).astype(kind),
            _dots,
        )

    def drawn(self, scale: Array, random: np.random.Generator) -> Array:
        """Noise, for each month of `scale`."""
        white = random.normal(size=(*self._ratios.shape, 2 * scale.shape[1])).view(complex)
        white[0].imag = 0
        return _times(self._roots, white) * np.sqrt(scale)[:, None]

    def noise_energies(self, weights: Array, scale: Array) -> Array:
        """[order, month]: the squares of the whitened estimate of the noise."""
        return scale * np.sum(
            np.abs(_times(self._roots.swapaxes(1, 2), weights.astype(complex))) ** 2, axis=1
        )

    def kept(self, scale: Array) -> Array:
        """[order, degree]: the diagonal of the filter under an even signal."""
        spread = 1 / (self._ratios + scale[:, None])
        return self.spectrum * np.einsum("mkv,mkv,mv->mk", self._bases, self._bases, spread)


def _times(matrices: Array, fields: Array) -> Array:
    """Real matrices by order, times complex fields of their precision."""
    return (matrices @ np.ascontiguousarray(fields).view(matrices.dtype)).view(fields.dtype)


def _dots(one: Array, other: Array) -> Array:
    """By month."""
    pairs = (each.view(each.real.dtype).reshape(-1, 2 * each.shape[2]) for each in (one, other))
    return np.einsum("ij,ij->j", *pairs).reshape(-1, 2).sum(axis=1)
