"""What is learned from monthly models: the stripes, each month's share of them, and where the signal is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shreg.choice.stripes.likelihood import Likelihood
from shreg.choice.stripes.scales import sigmas_and_scales
from shreg.running.progress import progress
from shreg.running.threads import in_threads
from shreg.solvers.spectra import FIRST
from shreg.solvers.striped import Prior, StripedEquations
from shreg.sphere.arrays import Array
from shreg.surveys.months import Months
from shreg.surveys.noise import StripedNoise

ROUNDS = 3
"""Of the map of power. More would gather it where chance put it."""
WIDTH, FLOOR = (230e3, 270e3), (0.02, 0.13)
"""Of the blur of that map in metres, and its least value over its mean: a + b / months."""
ROUGHLY, CLOSELY = 1e-2, 1e-3
"""The whitened residual over the data: for the map, and for the result."""
AT_ONCE = 6
"""Months that are solved together. More would leave the cache."""
SAMPLE = 60
"""The most months that the map of power is learned from. Its floor and blur are then near their limits."""


@dataclass(frozen=True, eq=False)
class Destriping:
    """The covariances of noise and signal. Each month's noise is the one model times its `scale`."""

    noise: StripedNoise
    signal: Prior
    scale: Array
    """[order, month]."""
    last: Array
    """Each month's last degree."""
    solvers: dict[int, StripedEquations]
    """By last degree."""

    def solved(self, data: Array, months: Array, tolerance: float, states: Array) -> Array:
        """The fields of some months. Each solution starts from `states`, and leaves its own there."""
        fields = np.zeros_like(data)

        def solve(some: Array) -> None:
            fields[..., some], states[..., some] = self.solvers[self.last[some[0]]].solve(
                self.signal, data[..., some], self.scale[:, some], tolerance, states[..., some]
            )

        alike = [months[self.last[months] == last] for last in np.unique(self.last[months])]
        in_threads(solve, [some for each in alike for some in _batches(each)])
        return fields[..., months]


def destriped(months: Months) -> tuple[Destriping, Array]:
    """The model, and the filtered fields as [order, degree, month]."""
    data = np.nan_to_num(months.change[:, 0] - 1j * months.change[:, 1]).T.copy()
    data[0].imag, data[:, :FIRST] = 0, 0
    model, every, states = _even(months, data), np.arange(data.shape[2]), np.zeros_like(data)
    # At random, since every nth month could be the same season.
    sample = np.sort(np.random.default_rng(0).permutation(every)[:SAMPLE])
    for _ in progress(range(ROUNDS), "Learning where the signal is"):
        power = _power(model.signal, model.solved(data, sample, ROUGHLY, states), months.body.radius)
        model = replace(model, signal=replace(model.signal, power=power))
    return model, model.solved(data, every, CLOSELY, states)


def _even(months: Months, data: Array) -> Destriping:
    """With a signal that is the same everywhere."""
    last, (sigma, scale) = months.last_degrees, sigmas_and_scales(months, data)
    whole = last == months.lmax
    scaled = np.ascontiguousarray(data[..., whole] / np.sqrt(scale[:, None, whole]))
    likelihood = Likelihood(scaled, sigma, (1 / scale[:, whole]).mean(axis=1), min(whole.sum(), 12))
    noise, spectrum = likelihood.maximised()
    solvers = {int(each): StripedEquations(noise, spectrum, each) for each in np.unique(last)}
    return Destriping(noise, Prior(spectrum), scale, last, solvers)


def _power(signal: Prior, fields: Array, radius: float) -> Array:
    """The blurred mean square of the whitened fields, over its mean."""
    count, white = fields.shape[2], fields / np.sqrt(signal.spectrum + 1e-300)[:, None]
    width, floor = (low + high / count for low, high in (WIDTH, FLOOR))
    squares = (signal.transform.synthesise(white) ** 2).sum(axis=2)
    power = np.maximum(signal.grid.blur(squares.T, width / radius), 1e-300)
    return (power / signal.grid.mean(power) + floor) / (1 + floor)


def _batches(months: Array) -> list[Array]:
    return np.array_split(months, -(-len(months) // AT_ONCE))
