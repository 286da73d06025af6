"""Complete rings of latitude, each with its own radius: an FFT, then Cholesky for each order."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy.fft

from shreg.running.remembering import remembered
from shreg.running.threads import threads
from shreg.solvers import tail
from shreg.solvers.blocks import Block, RingSystem, fill_orders, order_shares, sampled_orders, sum_orders
from shreg.solvers.incomplete import Incomplete
from shreg.solvers.protocol import ErrorSources, MapGeometry, Variances
from shreg.solvers.spectra import DataSpectrum
from shreg.solvers.uncertainty import on_blocks
from shreg.sphere import grids, transforms
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power, modes, resize
from shreg.surveys.samplings import Rings

NEGLIGIBLE = 1e6
"""Degrees damped by more than this would get a thousandth of their own error, and are left out as zero."""


def area_weights(colatitude: Array) -> Array:
    """Each ring's share of the sphere: the cubature's own where there is one."""
    if spacing := grids.recognise(colatitude):
        return spacing.weights
    # Each ring reaches halfway to the next, or to the pole, unless rings are missing there.
    steps = np.diff(colatitude, prepend=0, append=np.pi)
    usual = np.median(steps[1:-1])
    reach = np.where(steps > 1.5 * usual, usual / 2, steps / 2)
    reach[[0, -1]] = np.where(steps[[0, -1]] > 1.1 * usual, usual / 2, steps[[0, -1]])
    return (np.cos(colatitude - reach[:-1]) - np.cos(colatitude + reach[1:])) / 2


def active_degree(damping: Spectrum) -> int:
    """The last degree that is worth solving for."""
    return int(np.flatnonzero(damping < NEGLIGIBLE).max(initial=0))


class OnRings:
    """Least squares with area weights, times a `relative` weight for each ring."""

    name = "rings"
    log_height_factor: Spectrum | float = 0.0
    density: Coefficients | None = None

    def __init__(
        self, rings: Rings, values: Array, relative: Array, derivative: int, lmax: int, limit: int
    ) -> None:
        cell = area_weights(rings.colatitude) / rings.columns
        weights = cell * rings.columns * relative / relative[relative > 0].mean()
        self.lmax, self.limit, self.points = lmax, limit, int(np.count_nonzero(relative)) * rings.columns
        self.radius = float(np.average(rings.radius, weights=weights))
        self._geometry = (rings.colatitude, rings.radius / self.radius, weights, cell, derivative, limit)
        self.rings = remembered("rings", lambda: RingSystem(*self._geometry), *self._geometry)
        self.area = float(cell @ (relative > 0)) * rings.columns
        self.mean_weight = float(cell @ weights / weights.sum())

        # Scaled so that the sum of squares over the orders is a ring's mean square.
        fourier = scipy.fft.rfft(values, norm="forward", workers=threads())
        fourier[:, 1 : (rings.columns + 1) // 2] *= np.sqrt(2)
        self._unused = weights @ (np.abs(fourier[:, limit + 1 :]) ** 2).sum(axis=1)
        fourier = fourier[:, : limit + 1] * np.exp(-1j * np.arange(limit + 1) * rings.first_longitude)
        parts = self.rings.fold(fourier)
        self._data = [np.stack([part.real.T, part.imag.T], axis=-1) for part in parts]

    def solve(self, damping: Spectrum) -> Coefficients:
        active = active_degree(damping)
        return resize(self._fit(np.minimum(damping[: active + 1], 1e100))[0], len(damping) - 1)

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        return on_blocks(sources, geometry, self.rings)

    def _fit(self, damping: Spectrum) -> tuple[Coefficients, float]:
        """The solution, and the weighted sum of squares that it leaves."""
        coefficients = np.zeros((len(damping), len(damping)), complex)

        def fit(block: Block) -> float:
            data = self._data[block.parity][block.order]
            solution = block.fit(damping, data)
            coefficients[block.order, block.degrees] = solution[:, 0] + 1j * solution[:, 1]
            return float(np.sum((data - block.design.T @ solution) ** 2))

        lmax = len(damping) - 1
        misfit = sum(self.rings.map(fit, lmax))
        coefficients[0].imag = 0
        # The last order has no odd degree, and so no block to count that half of its data.
        beyond = sum(np.sum(part[lmax + 1 - parity :] ** 2) for parity, part in enumerate(self._data))
        return coefficients, misfit + self._unused + beyond


class RingSolver(OnRings):
    """Rings that cover the sphere, and so determine every coefficient."""

    def __init__(
        self,
        rings: Rings,
        values: Array,
        derivative: int,
        lmax: int,
        limit: int,
        surface: float | None = None,
    ) -> None:
        """`surface` is the body's radius. Without it any degree may hold signal."""
        super().__init__(rings, values, np.ones(len(values)), derivative, lmax, limit)
        self._sampling, self._values, self._derivative = rings, values, derivative
        self._span = tail.span_of(rings, surface)

    def estimate(self, lmax: int) -> Coefficients:
        return self._whole[0] if lmax == self.limit else self.solve(np.zeros(lmax + 1))

    def spectrum(self) -> DataSpectrum:
        return self._abridged or self._whole[1]

    @cached_property
    def _whole(self) -> tuple[Coefficients, DataSpectrum]:
        return self._unfiltered(self.limit)

    @cached_property
    def _abridged(self) -> DataSpectrum | None:
        """With blocks only for the degrees that hold signal, if the data show that these end early."""
        by_order = sum(np.einsum("mrc,mrc->m", part, part) for part in self._data)
        if self._span is None or (head := tail.proposed_head(np.asarray(by_order), self._span)) is None:
            return None
        rings, (coefficients, spectrum) = self._sampling, self._unfiltered(head)
        fitted = rings.synthesise(tail.without_overlap(coefficients), self.radius)
        fitted *= rings.by_row((self.radius / rings.radius) ** (self._derivative + 1))
        weights = area_weights(rings.colatitude)
        spectrum = tail.with_tail(spectrum, self._values - fitted, rings, weights, self.limit)
        return spectrum if tail.is_noise(spectrum, head, self._span) else None

    def _unfiltered(self, lmax: int) -> tuple[Coefficients, DataSpectrum]:
        coefficients, misfit = self._fit(np.zeros(lmax + 1))
        gain, white, absorbed = remembered(
            f"noise on rings to {lmax}", lambda: self._noise(lmax), *self._geometry
        )
        count = modes(lmax)
        return coefficients, DataSpectrum(
            power=degree_power(coefficients) / count,
            modes=count,
            gain=gain / count,
            white=white / count,
            residual=misfit,
            white_residual=self.area - absorbed,
            redundancy=self.points - count.sum(),
        )

    def _noise(self, lmax: int) -> tuple[Spectrum, Spectrum, float]:
        """By degree, the variance that isotropic and white noise give; then the weight absorbed."""
        damping = np.zeros(lmax + 1)
        orders = sampled_orders(lmax)
        shares = order_shares(orders)
        gain, white = np.zeros((2, lmax + 1, lmax + 1))

        def describe(block: Block) -> float:
            inverse = block.inverse(damping)
            estimator = inverse @ block.design
            gain[block.order, block.degrees] = np.diag(inverse)
            white[block.order, block.degrees] = estimator**2 @ self.rings.cell
            leverage = np.einsum("kr,kr->r", estimator, block.design)
            return shares[block.order] * block.copies * leverage @ self.rings.cell

        absorbed = sum(self.rings.map(describe, lmax, orders))
        return sum_orders(fill_orders(gain, orders)), sum_orders(fill_orders(white, orders)), absorbed


class GappedRingSolver(OnRings, Incomplete):
    """Rings of which some are missing, or count for less."""

    def __init__(
        self,
        rings: Rings,
        values: Array,
        relative: Array,
        derivative: int,
        lmax: int,
        limit: int,
        surface: float | None = None,
    ) -> None:
        """`surface` is the body's radius. Without it any degree may hold signal."""
        self._up_to = partial(GappedRingSolver, rings, values, relative, derivative, lmax)
        self._span = tail.span_of(rings, surface)
        super().__init__(rings, np.nan_to_num(values), relative, derivative, lmax, limit)
        self.system = self.rings
        self.density = np.zeros((limit + 1, limit + 1), complex)
        covered = area_weights(rings.colatitude) * (relative > 0)
        self.density[0] = transforms.zonal_moments(covered, rings.colatitude, limit) * np.sqrt(modes(limit))

    def spectrum(self) -> DataSpectrum:
        return self._abridged or super().spectrum()

    @cached_property
    def _abridged(self) -> DataSpectrum | None:
        """Learned only from the degrees that the height leaves visible, if the last of them are noise."""
        if self._span is None or (head := tail.visible_head(self.limit, self._span)) is None:
            return None
        spectrum = self._up_to(head).spectrum()
        return (
            tail.with_white_tail(spectrum, self.limit) if tail.is_noise(spectrum, head, self._span) else None
        )

    def solve(self, damping: Spectrum) -> Coefficients:
        return super().solve(self._floored(damping))

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        return super().variances(replace(sources, damping=self._floored(sources.damping)), geometry)

    def _response(self, block: Block, damping: Spectrum) -> tuple[Array, Array, float]:
        if not block.is_thin(damping):
            return super()._response(block, damping)
        estimator, cell = block.fit(damping, np.eye(self.rings.rows)), self.rings.cell
        absorbed = np.einsum("kr,kr->r", estimator, block.design) @ cell
        return estimator @ block.design.T, estimator**2 @ cell, float(absorbed)

    def _first_guess(self) -> Spectrum:
        return degree_power(2 * self._fit(np.ones(self.limit + 1))[0]) / modes(self.limit) / self.area

    def _trial(self, damping: Spectrum, variance: float) -> tuple[Coefficients, float]:
        return self._fit(damping)
