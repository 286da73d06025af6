"""Noise that is correlated in time, with a bias and a drift in each stretch.

The differences between neighbours, from which a bias drops out, are an autoregression. A missing sample is
an unknown like the bias, so gaps cost only what was not measured.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft  # scipy.signal, which is slow to import, is loaded on first use
from scipy import linalg

from shreg.sphere.arrays import Array
from shreg.surveys.arcs import Stretch


@dataclass(frozen=True, eq=False)
class CorrelatedNoise:
    """Of one channel at one rate."""

    power: Array
    """Of the differences, in equal steps from 0 to the Nyquist frequency. Its mean is their variance."""
    order: int

    @cached_property
    def start(self) -> Array:
        """The matrix that whitens the first differences of a stretch. Its last row whitens the rest."""
        covariance = scipy.fft.irfft(self.power + 1e-11 * self.power.max())[: self.order + 1]
        return linalg.lapack.dtrtri(np.linalg.cholesky(linalg.toeplitz(covariance)), lower=True)[0]

    @property
    def taps(self) -> Array:
        return self.start[-1, ::-1]

    def density(self, frequency: Array, step: float) -> Array:
        """The one-sided amplitude spectral density of the values, at frequencies in Hz."""
        response = scipy.signal.freqz(np.convolve(self.taps, [1, -1]), worN=frequency, fs=1 / step)[1]
        return np.where(frequency <= 0.5 / step, np.sqrt(2 * step) / np.abs(response), np.nan)

    def whitened(self, differences: Array) -> Array:
        """Along the first axis."""
        size = min(len(differences), self.order)
        head = _times(self.start[:size, :size], differences[:size])
        return np.concatenate([head, self.settled(differences)]) if len(differences) > size else head

    def settled(self, differences: Array) -> Array:
        """The whitened differences after the first `order`, in their own precision."""
        taps = self.taps.astype(differences.dtype)
        if not self.order:
            return differences * taps[0]
        if differences.ndim == 1:
            return scipy.signal.oaconvolve(differences, taps, "valid")
        # A circular convolution spoils only those first ones.
        size = scipy.fft.next_fast_len(len(differences), real=True)
        terms = scipy.fft.rfft(differences.reshape(len(differences), -1), size, axis=0)
        terms *= scipy.fft.rfft(taps, size)[:, None]
        white = scipy.fft.irfft(terms, size, axis=0, overwrite_x=True)[self.order : len(differences)]
        return white.reshape(-1, *differences.shape[1:])

    def precision(self, slots: Array, size: int) -> Array:
        """N⁻¹ between some slots of a stretch, as LAPACK's lower band, by Gohberg and Semencul's formula."""
        order = min(self.order, size - 2)
        taps = np.convolve(self.start[order, order::-1], [1, -1])
        last = len(taps) - 1
        # [lag, k]: the sum of the products of taps that far apart, up to the kth.
        sums = np.cumsum(linalg.hankel(np.append(taps, 0), np.zeros(len(taps))) * taps, axis=1)
        width = int(np.max(np.searchsorted(slots, slots + last, "right") - np.arange(len(slots))))
        band = np.zeros((width, len(slots)), order="F")
        before, after = np.minimum(slots, last), np.minimum(size - 1 - slots, last)
        for offset, row in enumerate(band):
            count = len(slots) - offset
            lag = np.minimum(slots[offset:] - slots[:count], last + 1)
            row[:count] = sums[lag, before[:count]] + sums[lag, after[offset:]] - sums[lag, last]
        return band


@dataclass(frozen=True, eq=False)
class Whitening:
    """W, with N⁻¹ = WᵀW for the rows of one stretch. It is blind to a bias and to a drift."""

    noise: CorrelatedNoise
    stretch: Stretch

    def __call__(self, values: Array) -> Array:
        """Along the first axis, from the rows to the steps between slots."""
        return self._without_drift(self.innovations(values)) / np.sqrt(self.stretch.level)

    def weighted(self, values: Array) -> Array:
        """N⁻¹ times the values."""
        return self._adjoint(self(values))[self.stretch.slots] / np.sqrt(self.stretch.level)

    def drawn(self, random: np.random.Generator) -> Array:
        """N⁻¹ times a draw of the noise."""
        white = self._without_drift(self._without_gaps(random.standard_normal(self.stretch.size - 1)))
        return self._adjoint(white)[self.stretch.slots] / np.sqrt(self.stretch.level)

    def innovations(self, values: Array) -> Array:
        """Whitened along the first axis, with the drift left in and at a level of 1."""
        if len(values) < self.stretch.size:
            values = values[np.cumsum(np.bincount(self.stretch.slots)) - 1].astype(float)
        return self._without_gaps(self.noise.whitened(np.diff(values, axis=0)))

    def completed(self, values: Array, random: np.random.Generator) -> Array:
        """Noise at every slot and at a level of 1: what is missing is drawn, given the rest."""
        slots, size = self.stretch.slots, self.stretch.size
        values = (values - (values[-1] - values[0]) * slots / slots[-1]) / np.sqrt(self.stretch.level)
        if len(values) == size:
            return values
        values = np.interp(np.arange(size), slots, values)
        return values - self._in_gaps(self.noise.whitened(np.diff(values)) - random.standard_normal(size - 1))

    @cached_property
    def _gaps(self) -> tuple[Array, Array]:
        """The missing slots, and the Cholesky factor of their normal matrix."""
        missing = self.stretch.missing
        band = self.noise.precision(missing, self.stretch.size)
        band[0] *= 1 + 1e-12  # rounding must not make it indefinite
        return missing, linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def _in_gaps(self, white: Array) -> Array:
        """The values at the missing slots that explain the most of these innovations, and 0 elsewhere."""
        (missing, factor), right = self._gaps, self._adjoint(white)
        found, own = np.zeros_like(right), right[missing]
        solved = linalg.cho_solve_banded((factor, True), own.reshape(len(own), -1), check_finite=False)
        found[missing] = solved.reshape(own.shape)
        return found

    def _without_gaps(self, white: Array) -> Array:
        if len(self.stretch.slots) == self.stretch.size:
            return white
        return white - self.noise.whitened(np.diff(self._in_gaps(white), axis=0))

    @cached_property
    def _drift(self) -> Array:
        """Whitened, and of length 1."""
        steps, start = self.stretch.size - 1, self.noise.start
        drift = np.full(steps, self.noise.taps.sum())
        drift[: len(start)] = start[:steps].sum(axis=1)
        drift = self._without_gaps(drift)
        return drift / np.linalg.norm(drift)

    def _without_drift(self, white: Array) -> Array:
        return white - np.multiply.outer(self._drift, _times(self._drift, white))

    def _adjoint(self, white: Array) -> Array:
        """Of differencing and whitening, along the first axis."""
        size, back = min(len(white), self.noise.order), np.zeros_like(white)
        if len(white) > size:
            taps = self.noise.taps[::-1].reshape(-1, *[1] * (white.ndim - 1))
            back = scipy.signal.oaconvolve(white[size:], taps, axes=0)
        back[:size] += _times(self.noise.start[:size, :size].T, white[:size])
        return -np.diff(back, axis=0, prepend=0, append=0)


def _times(matrix: Array, values: Array) -> Array:
    """Along the first axis of the values. The general product is slow for many short stretches."""
    return matrix @ values if values.ndim == 1 else np.tensordot(matrix, values, 1)


def periodogram(series: Iterable[Array], length: int) -> Array:
    """Welch's sum for the differences: `CorrelatedNoise.power` times a weight, and then that weight."""
    total = np.zeros(length // 2 + 2)
    for values in series:
        differences = np.diff(values)
        size = min(len(differences), length)
        starts = np.linspace(0, len(differences) - size, 2 * len(differences) // size - 1).astype(int)
        window = np.hanning(size + 2)[1:-1]
        pieces = (
            np.lib.stride_tricks.sliding_window_view(differences - differences.mean(), size)[starts] * window
        )
        # The sharper a piece's spectrum is, the more it counts.
        weight = (size / length) ** 2 * len(differences) / len(starts)
        total[:-1] += weight * np.sum(np.abs(scipy.fft.rfft(pieces, length)) ** 2, axis=0) / (window @ window)
        total[-1] += weight * len(starts)
    return total


@dataclass(frozen=True)
class Densities:
    """One-sided amplitude spectral densities in SI units, [channel, frequency in Hz]."""

    frequency: Array
    density: Array
    levels: Array
    """Each channel's unforeseeable noise in a sample, over the first's."""
