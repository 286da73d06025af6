"""The spectrum of data that do not determine every coefficient.

Signal falls with degree at least as fast as the height weakens it. Where the spectrum falls far more
slowly it is noise, white or not, and one transform that ignores the rings' radii measures it.

With gaps there is no unfiltered solution whose power could be measured. So the data are solved under a
guess at the spectrum. The solution's power, over the power that it would have if the guess were right,
corrects the guess. On complete data one round gives the exact answer, whatever the guess.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shreg.running.progress import progress
from shreg.solvers.blocks import Block, System, fill_orders, order_shares, sampled_orders, sum_orders
from shreg.solvers.channels import Channels
from shreg.solvers.equations import FIRST, DataSpectrum, NormalEquations
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power, modes, resize
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Rings

SIGNAL_FALL = 5.0
"""A span is the number of degrees over which the height takes this off the log of the signal's power."""
NOISE_FALL = 2.0
"""The most that the log power of noise may fall in a span. Then a twentieth at most can be signal."""
SPANS = 2.5
"""An order sums the noise of many degrees, so its power levels off this long before the signal is gone."""
WORTHWHILE = 0.7
"""Of the last degree. Blocks that reach further save too little to risk solving them twice."""
OVERLAP = 16
"""The ellipsoid couples degrees half this far apart, so a fit takes noise from as far beyond its end."""
VISIBLE = 4.5
"""Spans after which the signal has lost five orders of magnitude, more than any instrument measures."""
SHOWN = 50
"""How far the power of degree 0 or 1 must exceed what noise and gaps would give it: far beyond chance."""
MASS_AREA = 0.3
"""The share of the sphere below which data cannot tell the mass and the origin from other long waves."""
ROUNDS = 10
"""Each is a whole solution, so a guess that keeps drifting is cut short."""
SETTLED = 0.3
"""The change in the log of the guess below which one more round would make no difference."""


def span_of(rings: Rings, surface: float | None) -> int | None:
    """At the lowest ring, over a body of radius `surface`. None if no height is known to weaken anything."""
    rise = np.log(rings.radius.min() / surface) if surface else 0.0
    # Rings whose radii differ by much of their height couple degrees further apart than `OVERLAP`.
    if rise <= 2 * np.ptp(np.log(rings.radius)):
        return None
    return max(int(np.ceil(SIGNAL_FALL / (2 * rise))), OVERLAP)


def proposed_head(by_order: Spectrum, span: int) -> int | None:
    """The last degree that seems to hold signal, going by the power of each order, if a tail is left."""
    most = int(WORTHWHILE * (len(by_order) - 1))
    if most < SPANS * span:
        return None
    last = np.flatnonzero(_falls(by_order[:most], span)).max(initial=0) + SPANS * span
    # Rounded up, so that the slices of a stack agree and share their work.
    head = OVERLAP * (int(last) // OVERLAP + 2)
    return head if head <= most else None


def visible_head(limit: int, span: int) -> int | None:
    """The same from the height alone, for rings in one zone, whose orders end before their degrees."""
    head = int(VISIBLE * span)
    return head if head <= WORTHWHILE * limit else None


def is_noise(spectrum: DataSpectrum, head: int, span: int) -> bool:
    """Whether that holds of every degree beyond the head, and of those where the two meet."""
    return not _falls((spectrum.power / spectrum.gain)[head - OVERLAP - span :], span).any()


def without_overlap(coefficients: Coefficients) -> Coefficients:
    """The part of the head that can be taken from the data and leave the tail's noise whole."""
    return resize(coefficients, len(coefficients) - 1 - OVERLAP)


def with_tail(
    head: DataSpectrum, residual: Array, channels: Channels, rings: Rings, weights: Array, limit: int
) -> DataSpectrum:
    """The head's spectrum, continued to `limit`. `residual` is [channel, ring, column], and `weights` are
    the rings' shares of the sphere.
    """
    cell, count = weights / rings.columns, modes(limit)
    level = Operator(channels.functionals, replace(rings, radius=np.ones_like(cell)), 1.0, limit)
    weighted = residual * (channels.precision[:, None] * cell)[..., None]
    found = level.adjoint(weighted) / channels.response(limit)
    white, tail = float(cell @ weights), slice(head.lmax + 1, None)
    # Blocks would refer the noise to one sphere, and so raise it. A step here would pass for an edge.
    logs = np.log(rings.radius / np.average(rings.radius, weights=weights))
    growth = np.exp(2 * np.outer(np.arange(head.lmax - OVERLAP, limit + 1), logs)) @ (cell * weights)
    gain = growth[OVERLAP + 1 :] * (head.white[-OVERLAP - 1] / growth[0] / white)
    return DataSpectrum(
        power=np.append(head.power, gain * (degree_power(found) / count)[tail]),
        modes=count,
        gain=np.append(head.gain, gain),
        white=np.append(head.white, gain * white),
        residual=max(float(np.vdot(residual, weighted) - degree_power(found).sum()), 0.0),
        white_residual=len(residual) - count.sum() * white,
        redundancy=residual.size - count.sum(),
    )


def with_white_tail(head: DataSpectrum, limit: int) -> DataSpectrum:
    """For data with gaps, which no transform separates: each degree beyond has the residual's mean power."""
    added = (0, limit - head.lmax)
    count = modes(limit)[head.lmax + 1 :] * head.modes.sum() / modes(head.lmax).sum()
    level = head.residual / head.white_residual * head.white[-1]
    return replace(
        head,
        power=np.pad(head.power, added, constant_values=level),
        modes=np.append(head.modes, count),
        gain=np.pad(head.gain, added, "edge"),
        white=np.pad(head.white, added, "edge"),
        redundancy=max(head.redundancy - count.sum(), 0.02 * head.redundancy),
    )


def _falls(power: Spectrum, span: int) -> Array:
    """For each degree, whether the power a span later is less than noise would keep."""
    smooth = np.convolve(np.pad(power, 4, "edge"), np.ones(9), "valid")
    return smooth[span:] < np.exp(-NOISE_FALL) * smooth[:-span]


@dataclass(frozen=True)
class Measured:
    """What one solution under a guess shows."""

    filled: Coefficients
    power: Spectrum
    independent: Spectrum
    """How many coefficients the data see."""
    significant: Spectrum
    variance: float


class Incomplete(NormalEquations):
    """Equations whose blocks by order tell what a solution is expected to hold."""

    system: System
    area: float
    """The share of the sphere that has data."""
    channels: float
    """How many values there are at a place."""
    points: int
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

    def _response(self, block: Block, damping: Spectrum) -> tuple[Array, Array, float]:
        """A block's resolution matrix, the variances that unit white noise gives it, and what it absorbs."""
        inverse = block.inverse(damping)
        passed = inverse @ self.system.white(block)
        return inverse @ block.normal, np.einsum("ij,ij->i", passed, inverse), float(np.trace(passed))

    def _floored(self, damping: Spectrum) -> Spectrum:
        """A damping of exactly zero is the user's wish, and stays."""
        return np.where(damping > 0, np.clip(damping, self.least_damping, 1e100), 0)

    def estimate(self, lmax: int) -> Coefficients:
        return super().estimate(lmax) if self.spectrum.is_fitted else resize(self._learned[0], lmax)

    @cached_property
    def _learned(self) -> tuple[Coefficients, DataSpectrum]:
        count = modes(self.system.lmax)
        total = smoothed(self._first_guess(), count) + 1e-290
        variance = max(float(total.min()) / 2 / self.mean_weight, self._least_variance(total))
        total[:FIRST] = 0
        for done in progress(range(ROUNDS), "Learning the spectrum"):
            found = self._measure(total, self.variance or variance)
            better = self.variance or max(found.variance, self._least_variance(total))
            noise = better * self.mean_weight
            # The mass and the origin are known to be right, and would soak up whatever a gap leaves open.
            found.power[:FIRST] = np.where(found.significant[:FIRST] & (done > 0), found.power[:FIRST], noise)
            corrected = np.maximum(_corrected(total, found.power, found.independent), 0.1 * noise)
            # Where the data see only a few coefficients of a degree, its power is chance and never settles.
            by_degree = np.abs(np.log(corrected[FIRST:] / total[FIRST:])) - 1 / np.sqrt(
                found.independent[FIRST:]
            )
            change = max(by_degree.max(), abs(np.log(better / variance)))
            total, variance = corrected, better
            if done and change < SETTLED:
                break

        least, independent = 1.5 * self._least_variance(total), found.independent.sum()
        unexplained = max(self.area * self.channels - independent * self.mean_weight, 0.02 * self.area)
        return found.filled, DataSpectrum(
            power=found.power,
            modes=found.independent,
            gain=np.ones_like(count),
            white=np.full_like(count, self.mean_weight),
            residual=variance * unexplained,
            white_residual=unexplained,
            redundancy=max(self.points - independent, 0.02 * self.points),
            floor=least * self.mean_weight if variance <= least and not self.variance else 0.0,
        )

    def _measure(self, total: Spectrum, variance: float) -> Measured:
        """Solve under a guess at the power of signal and noise together, and at the noise at a point."""
        count, noise = modes(self.system.lmax), variance * self.mean_weight
        signal = np.maximum(total - noise, 0.1 * np.maximum(total, noise))
        damping = self._floored(noise / signal)
        solution, misfit = self._trial(damping, variance)
        (of_signal, of_noise, by_blocks), absorbed = self._expectations(damping, signal, variance)
        ratio = self._resolution_ratio(damping, by_blocks)
        resolved, found = by_blocks * ratio, degree_power(solution) / ratio
        over_expected = found / (of_signal + of_noise)
        # Where noise dominates, the little signal in the guess is only a floor, and must not bias the power.
        noise_dominated = np.clip(1.5 - 2 * signal / noise, 0, 1)
        power = noise_dominated * noise * found / of_noise + (1 - noise_dominated) * over_expected * (
            signal + noise
        )

        # The misfit holds what no degree explains, and what the damping took from those that it does.
        independent = np.minimum(resolved * (1 + damping), count * min(self.area, 1))
        damped = np.maximum(independent - resolved, 0) * self.mean_weight
        freedom = self.area * self.channels - absorbed * resolved.sum() / by_blocks.sum()
        if freedom - damped.sum() > 0.1 * self.area:
            misfit = max(misfit - variance * damped @ over_expected, 0.01 * misfit)
            freedom -= damped.sum()
        significant = (over_expected > SHOWN * np.maximum(1 - resolved / count, 1e-12)) & (
            self.area > MASS_AREA
        )
        return Measured(
            solution * (1 + damping), power, independent, significant, misfit / max(freedom, 1e-3 * self.area)
        )

    def _expectations(self, damping: Spectrum, signal: Spectrum, variance: float) -> tuple[Array, float]:
        """By degree, the solution's power from signal and from noise, and the coefficients resolved.

        Then the share of the noise's weight that the fit absorbs.
        """
        lmax = len(damping) - 1
        orders = sampled_orders(lmax)
        shares, tables = order_shares(orders), np.zeros((3, lmax + 1, lmax + 1))

        def describe(block: Block) -> float:
            resolution, of_noise, absorbed = self._response(block, damping)
            tables[:, block.order, block.degrees] = (
                resolution**2 @ signal[block.degrees],
                variance * of_noise,
                np.diag(resolution),
            )
            return float(shares[block.order] * block.copies * absorbed)

        absorbed = sum(self.system.map(describe, lmax, orders))
        return np.maximum([sum_orders(fill_orders(each, orders)) for each in tables], 1e-300), absorbed


def _corrected(guess: Spectrum, power: Spectrum, independent: Spectrum) -> Spectrum:
    """The guess, times a smooth factor that brings it to the power that was measured."""
    count, own = modes(len(guess) - 1), power / np.maximum(guess, 1e-290)
    change = smoothed(own * (count > 3), count * (count > 3)).clip(1e-30)
    # Where a model ends, its last degree and the next must not be averaged.
    apart = np.abs(np.log(own.clip(1e-30) / change)) > 1 + 12 / np.sqrt(independent)
    return np.append(power[:FIRST], (guess * np.where(apart, own, change).clip(1e-6, 1e6))[FIRST:])


def smoothed(values: Spectrum, weights: Array, width: float = 0.03) -> Spectrum:
    """A weighted mean over neighbouring degrees: about one, plus `width` times the degree, on either side."""
    place = np.log(np.arange(len(values)) + 1 / width) / width
    window = np.exp(-np.minimum((place[:, None] - place) ** 2 / 2, 200)) * weights
    return window @ values / window.sum(axis=1)
