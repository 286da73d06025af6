"""What is learned from monthly models: the stripes, each month's share of them, and where the signal is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from shreg.choice.stripes.likelihood import Likelihood
from shreg.running.progress import progress
from shreg.solvers.spectra import FIRST
from shreg.solvers.striped import Signal, StripedSolver
from shreg.sphere.arrays import Array
from shreg.surveys.months import Months
from shreg.surveys.noise import StripedNoise

ROUNDS = 3
"""Of the map of power. More would gather it where chance put it."""
WIDTH, FLOOR = (230e3, 270e3), (0.02, 0.13)
"""Of the blur of that map in metres, and its least value over its mean: a + b / months."""
ROUGHLY, CLOSELY = 1e-2, 1e-3
"""The whitened residual over the data: for the map, and for the result."""
AT_ONCE = 12
"""Months that are solved together. More would leave the cache."""
OWN_SHARE = 0.5
"""How far a month's scale follows its own scatter in each order, as a power. Repeat orbits need that."""


@dataclass(frozen=True, eq=False)
class Destriping:
    """The covariances of noise and signal. Each month's noise is the one model times its `scale`."""

    noise: StripedNoise
    signal: Signal
    scale: Array
    """[order, month]."""
    last: Array
    """Each month's last degree."""

    @cached_property
    def solvers(self) -> dict[int, StripedSolver]:
        return {
            int(last): StripedSolver(self.noise, self.signal.spectrum, last) for last in np.unique(self.last)
        }

    def batches(self) -> Iterator[tuple[StripedSolver, Array]]:
        for last, solver in self.solvers.items():
            months = np.flatnonzero(self.last == last)
            yield from ((solver, each) for each in np.array_split(months, -(-len(months) // AT_ONCE)))


def destriped(months: Months) -> tuple[Destriping, Array]:
    """The model, and the filtered fields as [order, degree, month]."""
    data = np.nan_to_num(months.change[:, 0] - 1j * months.change[:, 1]).T.copy()
    data[0].imag, data[:, :FIRST] = 0, 0
    model = _even(months, data)
    count, signal = data.shape[2], model.signal
    width, floor = (low + high / count for low, high in (WIDTH, FLOOR))
    fields, states, batches = np.empty_like(data), np.zeros_like(data), list(model.batches())
    for done in progress(range(ROUNDS + 1), "Learning where the signal is"):
        squares = np.zeros((signal.grid.columns, signal.grid.lmax + 1))
        for solver, some in batches:
            tolerance, guess = (
                CLOSELY if done == ROUNDS else ROUGHLY,
                states[..., some].copy() if done else None,
            )
            found, states[..., some] = solver.solve(
                signal, data[..., some], model.scale[:, some], tolerance, guess
            )
            fields[..., some] = found
            white = signal.transform.synthesise(found / np.sqrt(signal.spectrum + 1e-300)[:, None])
            squares += np.einsum("crt,crt->cr", white, white)
        if done < ROUNDS:
            power = np.maximum(signal.grid.blur(squares.T, width / months.body.radius), 0)
            signal = replace(signal, power=(power / signal.grid.mean(power) + floor) / (1 + floor))
    return replace(model, signal=signal), fields


def _even(months: Months, data: Array) -> Destriping:
    """With a signal that is the same everywhere."""
    last, size = months.last_degrees, months.lmax + 1
    sigma, pattern = _formal(months)
    degree = np.arange(size)
    held = (degree[:, None] >= degree[:, None, None]) & (degree[:, None] <= last)
    # The upper third of a month's degrees is nearly all noise.
    noisy = held & (degree[:, None] > 2 * last / 3)
    squares = np.abs(data / sigma[..., None]) ** 2 / pattern[:, None] * noisy
    by_order = squares.sum(axis=1) / np.maximum(noisy.sum(axis=1), 1) / 2
    usual = np.nanmean(np.where(by_order > 0, by_order, np.nan), axis=1, keepdims=True)
    own = np.where(by_order > 0, by_order / usual, np.nan)
    level = np.exp(np.nanmean(np.log(own), axis=0))
    smooth = gaussian_filter1d(np.nan_to_num(own / level, nan=1.0), 1.0, axis=0) ** OWN_SHARE
    scale = pattern * level * smooth
    scale /= np.exp(np.log(scale).mean(axis=1, keepdims=True))

    whole = last == months.lmax
    sigma = sigma * np.sqrt(np.median(usual))
    scaled = (data[..., whole] / np.sqrt(scale[:, None, whole])).copy()
    likelihood = Likelihood(scaled, sigma, (1 / scale[:, whole]).mean(axis=1), min(whole.sum(), 12))
    noise, spectrum = likelihood.maximised()
    return Destriping(noise, Signal(spectrum), scale, last)


def _formal(months: Months) -> tuple[Array, Array]:
    """The months' usual sigmas [order, degree], and each one's variance over that [order, month]."""
    size = months.lmax + 1
    degree, variance = np.arange(size), np.where(months.replaced, np.nan, months.sigma) ** 2
    variance[:, 1, :, 0] = variance[:, 0, :, 0]
    with np.errstate(divide="ignore"):
        logs = np.log(variance.mean(axis=1)).T
    known = np.isfinite(logs)
    exists = np.tri(size, dtype=bool).T & (degree > FIRST + 1)
    if not known.any(axis=2)[exists].all():
        return _typical_sigma(degree[:, None], degree), np.ones((size, len(variance)))
    logs = np.where(known, logs, 0)
    usual = logs.sum(axis=2) / np.maximum(known.sum(axis=2), 1)
    usual = np.where(known.any(axis=2), usual, usual[0, FIRST + 2])
    pattern = ((logs - usual[..., None]) * known).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return np.exp(usual / 2), np.exp(pattern)


def _typical_sigma(order: Array, degree: Array) -> Array:
    """The shape of GRACE's: level to degree 40, then doubling every ten, and worst near the sectorials."""
    return (1 + np.exp((degree - 50) / 14)) * np.exp(
        np.minimum(order / np.maximum(degree, 1), 1) * (2 - degree / 75)
    )
