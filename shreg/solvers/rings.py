"""The back end of blocks by order. On whole rings, each with its own radius: an FFT, then Cholesky."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.fft

from shreg.running.remembering import remembered
from shreg.running.threads import threads
from shreg.solvers import incomplete
from shreg.solvers.blocks import Block, RingSystem, fill_orders, order_shares, sampled_orders, sum_orders
from shreg.solvers.channels import Channels
from shreg.solvers.equations import DataSpectrum, ErrorSources, MapGeometry, Variances
from shreg.solvers.incomplete import Incomplete
from shreg.solvers.uncertainty import on_blocks
from shreg.sphere import grids, transforms
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power, modes, resize
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Rings
from shreg.surveys.survey import Survey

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


def _by_ring(survey: Survey) -> Array:
    return (
        np.isfinite(survey.values[:, 0]) * 1.0 if survey.noise.weights is None else survey.noise.weights[:, 0]
    )


class BlockEquations(Incomplete):
    """Of the components of one grid, with area weights times each ring's own weight."""

    name = "rings"
    system: RingSystem

    def __init__(
        self, surveys: Sequence[Survey], limit: int, complete: bool, surface: float | None = None
    ) -> None:
        """`complete` rings determine every coefficient to degree `limit`. In others some rings are missing or
        count for less, or the components leave some orders open. `surface` is the body's radius, without
        which any degree may hold signal.
        """
        rings, channels = surveys[0].sampling, Channels.of(surveys)
        assert isinstance(rings, Rings)
        self.surveys, self.sampling, self.limit, self.complete = surveys, rings, limit, complete
        self._span = incomplete.span_of(rings, surface)
        relative = np.array([_by_ring(each) for each in surveys])
        cell, present = area_weights(rings.colatitude) / rings.columns, relative > 0
        weights = cell * rings.columns * relative * (present.sum(axis=1) / relative.sum(axis=1))[:, None]
        self.points, self.covered = (
            int(present.sum()) * rings.columns,
            cell * rings.columns * present.any(axis=0),
        )
        self.radius = float(np.average(rings.radius, weights=weights.sum(axis=0)))
        place = rings.colatitude, rings.radius / self.radius, weights, cell
        self._geometry = (*place, channels.precision, *(each.parts for each in channels.functionals), limit)
        self.system = remembered("rings", lambda: RingSystem(*place, channels, limit), *self._geometry)
        self.area, self.mean_weight = float(self.covered.sum()), float(np.sum(weights @ cell) / weights.sum())
        self.channels = float(np.sum(present @ cell)) * rings.columns / self.area
        self.log_height_factor = 0.0 if channels.is_radial else np.log(channels.response(limit))
        if not complete:
            self.density = np.zeros((limit + 1, limit + 1), complex)
            self.density[0] = transforms.zonal_moments(self.covered, rings.colatitude, limit)
            self.density[0] *= np.sqrt(modes(limit))

        # Scaled so that the sum of squares over the orders is a ring's mean square.
        fourier, self._unused = np.empty((*weights.shape, limit + 1), complex), 0.0
        for survey, own, weight in zip(surveys, fourier, weights * channels.precision[:, None], strict=True):
            values = survey.values if survey.count == survey.size else np.nan_to_num(survey.values)
            terms = scipy.fft.rfft(values, norm="forward", workers=threads())
            terms[:, 1 : (rings.columns + 1) // 2] *= np.sqrt(2)
            self._unused += weight @ (np.abs(terms[:, limit + 1 :]) ** 2).sum(axis=1)
            np.multiply(
                terms[:, : limit + 1], np.exp(-1j * np.arange(limit + 1) * rings.first_longitude), out=own
            )
        self._data = [np.stack([part.real.T, part.imag.T], axis=-1) for part in self.system.fold(fourier)]

    def right(self, lmax: int) -> Coefficients:
        """Of the normal equations."""
        right = np.zeros((lmax + 1, lmax + 1), complex)

        def enter(block: Block) -> None:
            right[block.order, block.degrees] = block.design @ self._data[block.parity][block.order] @ [1, 1j]

        self.system.map(enter, lmax)
        return right

    def solve(self, damping: Spectrum) -> Coefficients:
        return resize(self._fit(self._floored(damping[: active_degree(damping) + 1]))[0], len(damping) - 1)

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        return on_blocks(replace(sources, damping=self._floored(sources.damping)), geometry, self.system)

    def estimate(self, lmax: int) -> Coefficients:
        if not self.complete:
            return super().estimate(lmax)
        return self._whole[0] if lmax == self.limit else self.solve(np.zeros(lmax + 1))

    @cached_property
    def spectrum(self) -> DataSpectrum:
        if self.complete:
            return self._with_measured_tail() or self._whole[1]
        return self._with_white_tail() or self._learned[1]

    def _floored(self, damping: Spectrum) -> Spectrum:
        return np.minimum(damping, 1e100) if self.complete else super()._floored(damping)

    def _fit(self, damping: Spectrum) -> tuple[Coefficients, float]:
        """The solution, and the weighted sum of squares that it leaves."""
        coefficients = np.zeros((len(damping), len(damping)), complex)

        def fit(block: Block) -> float:
            data = self._data[block.parity][block.order]
            solution = block.fit(damping, data)
            coefficients[block.order, block.degrees] = solution[:, 0] + 1j * solution[:, 1]
            return float(np.sum((data - block.design.T @ solution) ** 2))

        lmax = len(damping) - 1
        misfit = sum(self.system.map(fit, lmax))
        coefficients[0].imag = 0
        # The last order has no odd degree, and so no block to count that half of its data.
        beyond = sum(np.sum(part[lmax + 1 - parity :] ** 2) for parity, part in enumerate(self._data))
        return coefficients, misfit + self._unused + beyond

    @cached_property
    def _whole(self) -> tuple[Coefficients, DataSpectrum]:
        return self._unfiltered(self.limit)

    def _with_measured_tail(self) -> DataSpectrum | None:
        """With blocks only for the degrees that hold signal, if the data show that these end early."""
        by_order = sum(np.einsum("mrc,mrc->m", part, part) for part in self._data)
        if self._span is None or (head := incomplete.proposed_head(np.asarray(by_order), self._span)) is None:
            return None
        rings, (coefficients, spectrum), channels = (
            self.sampling,
            self._unfiltered(head),
            self.system.channels,
        )
        field, response = incomplete.without_overlap(coefficients), channels.response(self.limit)
        fitted = Operator(channels.functionals, rings, self.radius, len(field) - 1, 1e-10)(
            field / response[: len(field)]
        )
        for survey, each in zip(self.surveys, fitted, strict=True):
            np.subtract(survey.values, each, out=each)
        spectrum = incomplete.with_tail(
            spectrum, fitted, channels, rings, area_weights(rings.colatitude), self.limit
        )
        return spectrum if incomplete.is_noise(spectrum, head, self._span) else None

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
            white=np.where(white > 0, white / count, self.mean_weight),  # also where the data are blind
            residual=misfit,
            white_residual=self.area * self.channels - absorbed,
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
            white[block.order, block.degrees] = estimator**2 @ self.system.cell
            leverage = np.einsum("kr,kr->r", estimator, block.design)
            return shares[block.order] * block.copies * leverage @ self.system.cell

        absorbed = sum(self.system.map(describe, lmax, orders))
        return sum_orders(fill_orders(gain, orders)), sum_orders(fill_orders(white, orders)), absorbed

    def _with_white_tail(self) -> DataSpectrum | None:
        """Learned only from the degrees that the height leaves visible, if the last of them are noise."""
        if self._span is None or (head := incomplete.visible_head(self.limit, self._span)) is None:
            return None
        spectrum = BlockEquations(self.surveys, head, complete=False).spectrum
        return (
            incomplete.with_white_tail(spectrum, self.limit)
            if incomplete.is_noise(spectrum, head, self._span)
            else None
        )

    def _response(self, block: Block, damping: Spectrum) -> tuple[Array, Array, float]:
        if not block.is_thin(damping):
            return super()._response(block, damping)
        estimator, cell = block.fit(damping, np.eye(self.system.rows)), self.system.cell
        absorbed = np.einsum("kr,kr->r", estimator, block.design) @ cell
        return estimator @ block.design.T, estimator**2 @ cell, float(absorbed)

    def _first_guess(self) -> Spectrum:
        return degree_power(2 * self._fit(np.ones(self.limit + 1))[0]) / modes(self.limit) / self.area

    def _trial(self, damping: Spectrum, variance: float) -> tuple[Coefficients, float]:
        return self._fit(damping)
