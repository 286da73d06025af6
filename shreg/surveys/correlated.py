"""Noise that is correlated in time, with a bias and a drift in each stretch.

The differences between neighbours, from which a bias drops out, are an autoregression.
"""

from __future__ import annotations

from collections.abc import Sequence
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
        head = np.tensordot(self.start[:size, :size], differences[:size], 1)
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

    def weighted(self, values: Array, stretch: Stretch) -> Array:
        """N⁻¹ times a stretch's values."""
        bridge = stretch.bridge()
        return self._unwhitened(
            self.whitened(np.diff(values if bridge is None else bridge @ values)), stretch
        )

    def drawn(self, random: np.random.Generator, stretch: Stretch) -> Array:
        """N⁻¹ times a draw of the noise."""
        return self._unwhitened(random.standard_normal(stretch.size - 1), stretch)

    def _unwhitened(self, white: Array, stretch: Stretch) -> Array:
        """The adjoint of whitening, less the drift and the slots that were not measured."""
        bridge, size = stretch.bridge(), min(stretch.size - 1, self.order)
        measured = np.zeros(stretch.size)
        measured[stretch.slots] = 1
        white = white * measured[1:]
        drift = (
            np.append(self.start[:size, :size].sum(axis=1), np.full(len(white) - size, self.taps.sum()))
            * measured[1:]
        )
        white -= drift * (drift @ white / (drift @ drift))
        back = scipy.signal.oaconvolve(white[size:], self.taps[::-1]) if len(white) > size else np.zeros(size)
        back[:size] += white[:size] @ self.start[:size, :size]
        back = -np.diff(back, prepend=0, append=0)
        return back if bridge is None else bridge.T @ back


def periodogram(values: Array, found: Sequence[Stretch], length: int) -> Array:
    """Welch's sum for the differences: `CorrelatedNoise.power` times a weight, and then that weight."""
    total = np.zeros(length // 2 + 2)
    for stretch in found:
        differences = np.diff(np.interp(np.arange(stretch.size), stretch.slots, values[stretch.rows]))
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
