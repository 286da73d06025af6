"""The minimiser for coefficients with stripes: x = S (S + N)⁻¹ y, by conjugate gradients.

N has a block for each order and parity of degree. S = √s P √s, where s is a spectrum and P multiplies by a
map of the signal's power. With P = 1 the blocks give the answer at once, and so they precondition.
Fields are [order, degree, month], as complex C − iS.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from shreg.running.threads import single_blas_thread
from shreg.solvers.conjugate_gradients import conjugate_gradients
from shreg.solvers.equations import FIRST
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import draw
from shreg.sphere.grids import Grid
from shreg.sphere.legendre import TabledTransform
from shreg.surveys.noise import StripedNoise

SINGLE = 1e-3
"""The least tolerance that single precision serves. Callers who ask for less subtract large terms."""


@dataclass(frozen=True, eq=False)
class Prior:
    """The covariance S."""

    spectrum: Spectrum
    """The variance of a coefficient, which is 0 below degree 2."""
    power: Array | None = None
    """On `grid`, [ring, column]. None where it is even."""

    @cached_property
    def grid(self) -> Grid:
        return Grid(len(self.spectrum) - 1)

    @property
    def transform(self) -> TabledTransform:
        return _transform(self.grid.lmax)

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


class StripedEquations:
    """For months that end at one degree, and whose noise differs by a factor for each order."""

    @single_blas_thread()
    def __init__(self, noise: StripedNoise, spectrum: Spectrum, last: int) -> None:
        self.spectrum, size = spectrum, len(spectrum)
        self._bases, self._roots = np.zeros((2, size, size, size))
        """By order, a basis V with VᵀNV = 1 in which the even S is diagonal, and NV."""
        self._ratios = np.zeros((size, size))
        """That diagonal."""
        for order, degrees in noise.blocks(FIRST, last):
            root = np.linalg.cholesky(noise.covariance(order, degrees))
            whitener = np.linalg.inv(root)
            ratios, turn = np.linalg.eigh(whitener * spectrum[degrees] @ whitener.T)
            self._bases[order, degrees, degrees] = whitener.T @ turn
            self._roots[order, degrees, degrees] = root @ turn
            self._ratios[order, degrees] = np.maximum(ratios, 0)
        self._tables = np.zeros((size, size, size))
        """Vᵀ√s times the Legendre functions, as [order, vector, ring]."""
        for order, table in enumerate(_transform(size - 1).tables):
            self._tables[order] = self._bases[order, order:].T * np.sqrt(spectrum[order:]) @ table
        self._tables[abs(self._tables) < 1e-15] = 0  # subnormal products are slow

    @single_blas_thread()
    def solve(
        self, signal: Prior, data: Array, scale: Array, tolerance: float, guess: Array | None = None
    ) -> tuple[Array, Array]:
        """x, and (S + N)⁻¹ y in the blocks' bases, where the noise is white. `guess` is such a one.

        `signal` has the solver's spectrum. `scale` is [order, month], and multiplies the noise's variance.
        """
        kind: Any = np.float32 if tolerance >= SINGLE else np.float64
        covariance = _Whitened(self._tables, signal, kind)
        noise = scale[:, None, :, None].astype(kind)
        spread = 1 / (self._ratios[:, None, None].astype(kind) + noise)
        u = conjugate_gradients(
            lambda vectors: covariance(vectors) + noise * vectors,
            lambda vectors: vectors * spread,
            (_parts(data) @ self._bases[:, None]).astype(kind),
            lambda state: state.size / np.maximum(state.first, 1e-30) / tolerance**2,
            None if guess is None else _parts(guess).astype(kind),
            _dots,
        ).x
        return signal(_joined(u @ self._bases[:, None].swapaxes(2, 3))), _joined(u)

    def errors(self, signal: Prior, scale: Array, count: int, tolerance: float) -> Array:
        """Of the solutions for simulated months. `scale` is by order."""
        random = np.random.default_rng(0)
        truth = signal.drawn(count, random)
        white = np.stack([draw(np.ones(len(truth)), random) for _ in range(count)], axis=2)
        data = truth + np.sqrt(scale)[:, None, None] * (self._roots @ white.view(float)).view(complex)
        return self.solve(signal, data, np.repeat(scale[:, None], count, axis=1), tolerance)[0] - truth

    def kept(self, scale: Array) -> Array:
        """[order, degree]: the diagonal of the filter under an even signal."""
        spread = 1 / (self._ratios + scale[:, None])
        return self.spectrum * np.einsum("mkv,mkv,mv->mk", self._bases, self._bases, spread)


class _Whitened:
    """VᵀSV as four matrix products, which at these degrees beat the FFT. Vectors are as from `_parts`."""

    def __init__(self, tables: Array, signal: Prior, kind: Any) -> None:
        grid = signal.grid
        angle = np.outer(np.arange(grid.lmax + 1), np.arange(grid.columns) * 2 * np.pi / grid.columns)
        waves = np.stack([np.cos(angle), -np.sin(angle)], axis=1)
        waves[1:] *= np.sqrt(2)
        power = np.ones((1, 1)) if signal.power is None else signal.power.T
        self.weights = (power * grid.weights / grid.columns)[:, None].astype(kind)
        self.tables, self.waves = tables.astype(kind), waves.reshape(-1, grid.columns).astype(kind)

    def __call__(self, vectors: Array) -> Array:
        size = len(vectors)
        fourier = vectors.reshape(size, -1, size) @ self.tables
        grids = (self.waves.T @ fourier.reshape(2 * size, -1)).reshape(self.waves.shape[1], -1, size)
        grids *= self.weights
        fourier = (self.waves @ grids.reshape(len(grids), -1)).reshape(size, -1, size)
        return (fourier @ self.tables.swapaxes(1, 2)).reshape(vectors.shape)


@lru_cache(maxsize=1)
def _transform(lmax: int) -> TabledTransform:
    grid = Grid(lmax)
    return TabledTransform(grid.colatitude, np.ones(lmax + 1), grid.columns, lmax)


def _parts(fields: Array) -> Array:
    """[order, real or imaginary, month, degree]."""
    turned = fields.swapaxes(1, 2)
    return np.ascontiguousarray(np.stack([turned.real, turned.imag], axis=1))


def _joined(parts: Array) -> Array:
    return np.ascontiguousarray((parts[:, 0] + 1j * parts[:, 1]).swapaxes(1, 2), complex)


def _dots(one: Array, other: Array) -> Array:
    """[month, 1]."""
    return np.einsum("mptk,mptk->mpt", one, other).sum(axis=(0, 1))[:, None]
