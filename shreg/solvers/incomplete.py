"""The spectrum of data that do not determine every coefficient.

With gaps there is no unfiltered solution whose power could be measured. So the data are solved under a
guess at the spectrum. The solution's power, over the power that it would have if the guess were right,
corrects the guess. On complete data one round gives the exact answer, whatever the guess.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from shreg.arrays import Array, Coefficients, Spectrum
from shreg.harmonics.coefficients import degree_power, modes
from shreg.progress import progress
from shreg.solvers.blocks import Block, System, fill_orders, order_shares, sampled_orders, sum_orders
from shreg.solvers.protocol import DataSpectrum
from shreg.spectra.sample import FIRST

SHOWN = 50
"""How far the power of degree 0 or 1 must exceed what noise and gaps would give it."""
ROUNDS = 10
SETTLED = 0.3
"""The change in the log of the guess below which one more round would make no difference."""


class Incomplete(ABC):
    """What the solvers for such data share."""

    system: System
    area: float
    """The sum of the weights."""
    points: int
    mean_weight: float
    """The variance that white noise of variance 1 gives a coefficient, away from the gaps."""
    least_damping = 1e-13
    """Below this, the rounding in the normal matrix would decide what fills a gap."""

    @abstractmethod
    def _first_guess(self) -> Spectrum:
        """The power by degree with zeros in the gaps."""

    @abstractmethod
    def _trial(self, damping: Spectrum, variance: float) -> tuple[Coefficients, float]:
        """A solution, well within the noise of this variance at a point, and its weighted misfit."""

    def _least_variance(self, guess: Spectrum) -> float:
        """The least noise that the solver can tell from none."""
        return max(1e-16 * float(guess.max()) / self.mean_weight, 1e-290)

    def _resolution_ratio(self, damping: Spectrum, resolved: Spectrum) -> Spectrum:
        """How many coefficients the data resolve, over the number `resolved` that the blocks give."""
        return np.ones_like(resolved)

    def _floored(self, damping: Spectrum) -> Spectrum:
        """A damping of exactly zero is the user's wish, and stays."""
        return np.where(damping > 0, np.clip(damping, self.least_damping, 1e100), 0)

    def spectrum(self) -> DataSpectrum:
        return self._learned[1]

    def estimate(self, lmax: int) -> Coefficients:
        """The solution plus its residual: the data where there are any, and the best guess in the gaps."""
        return self._learned[0][: lmax + 1, : lmax + 1]

    @cached_property
    def _learned(self) -> tuple[Coefficients, DataSpectrum]:
        count = modes(self.system.lmax)
        total = smoothed(self._first_guess(), count) + 1e-290
        variance = max(float(total.min()) / 2 / self.mean_weight, self._least_variance(total))
        total[:FIRST] = 0
        for round_ in progress(range(ROUNDS), "Learning the spectrum"):
            noise = variance * self.mean_weight
            signal = np.maximum(total - noise, 0.1 * np.maximum(total, noise))
            damping = self._floored(noise / signal)
            solution, misfit = self._trial(damping, variance)
            expected, resolved, absorbed = self._expectations(damping, signal, variance)
            ratio = self._resolution_ratio(damping, resolved)
            absorbed *= ratio @ resolved / resolved.sum()
            expected *= ratio
            found = degree_power(solution)
            power = found / np.maximum(expected, 1e-300) * (signal + noise)

            # The misfit holds what no degree explains, and what the damping took from those that it does.
            independent = np.minimum(resolved * ratio * (1 + damping), count * min(self.area, 1))
            damped, freedom = (
                np.maximum(independent - resolved * ratio, 0) * self.mean_weight,
                self.area - absorbed,
            )
            if freedom - damped.sum() > 0.1 * self.area:
                misfit = max(misfit - variance * damped @ (power / (signal + noise)), 0.01 * misfit)
                freedom -= damped.sum()
            earlier, variance = (
                variance,
                max(misfit / max(freedom, 1e-3 * self.area), self._least_variance(total)),
            )
            own = power / np.maximum(total, 1e-290)
            change = smoothed(own, count * (count > 3))
            # Where a model ends, its last degree and the next must not be averaged.
            apart = np.abs(np.log(np.maximum(own, 1e-30) / change.clip(1e-30))) > 1 + 12 / np.sqrt(count)
            change = np.clip(np.where(apart, own, change), 1e-6, 1e6)
            # The mass and the origin are known to be right, and would soak up whatever a gap leaves open.
            unresolved = np.maximum(1 - resolved * ratio / count, 1e-12)
            shown = (found > SHOWN * unresolved * expected)[:FIRST] & (round_ > 0)
            power[:FIRST] = np.where(shown, power[:FIRST], variance * self.mean_weight)
            total, before = np.maximum(total * change, 0.1 * variance * self.mean_weight), total
            total[:FIRST] = power[:FIRST]
            change = total / np.maximum(before, 1e-290)
            if (
                round_
                and max(np.abs(np.log(change[FIRST:])).max(), abs(np.log(variance / earlier))) < SETTLED
            ):
                break

        least = 1.5 * self._least_variance(total)
        unexplained = max(self.area - independent.sum() * self.mean_weight, 0.02 * self.area)
        return solution * (1 + damping), DataSpectrum(
            power=power,
            modes=independent,
            gain=np.ones_like(count),
            white=np.full_like(count, self.mean_weight),
            residual=variance * unexplained,
            white_residual=unexplained,
            redundancy=max(self.points - independent.sum(), 0.02 * self.points),
            floor=least * self.mean_weight if variance <= least else 0.0,
        )

    def _expectations(
        self, damping: Spectrum, signal: Spectrum, variance: float
    ) -> tuple[Spectrum, Spectrum, float]:
        """By degree, the solution's power and the coefficients resolved; then the weight absorbed."""
        lmax = len(damping) - 1
        orders = sampled_orders(lmax)
        shares, (power, resolved) = order_shares(orders), np.zeros((2, lmax + 1, lmax + 1))
        # Orders are interpolated after the steep fall with degree is taken out.
        scale = signal / (1 + damping)

        def describe(block: Block) -> float:
            inverse, degrees = block.inverse(damping), block.degrees
            resolution, passed = inverse @ block.normal, inverse @ self.system.white(block)
            noise = variance * np.einsum("ij,ij->i", passed, inverse)
            power[block.order, degrees] = (resolution**2 @ signal[degrees] + noise) / scale[degrees]
            resolved[block.order, degrees] = np.diag(resolution)
            return float(shares[block.order] * block.copies * np.trace(passed))

        absorbed = sum(self.system.map(describe, lmax, orders))
        power, resolved = (
            np.maximum(sum_orders(fill_orders(each, orders)), 1e-30) for each in (power, resolved)
        )
        return power * scale, resolved, absorbed


def smoothed(values: Spectrum, weights: Array, width: float = 0.03) -> Spectrum:
    """A weighted mean over neighbouring degrees: about one, plus `width` times the degree, on either side."""
    place = np.log(np.arange(len(values)) + 1 / width) / width
    window = np.exp(-np.minimum((place[:, None] - place) ** 2 / 2, 200)) * weights
    return window @ values / window.sum(axis=1)
