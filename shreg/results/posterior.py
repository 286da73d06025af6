"""The errors of a field's coefficients, in a form that does not depend on where the field came from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

from shreg.results.places import Places
from shreg.results.variables import COEFFICIENT_DIMS, DRAW_DIMS
from shreg.solvers.equations import MapGeometry
from shreg.solvers.uncertainty import mean_squares
from shreg.sphere import legendre
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import from_cilm, harmonic_index, resize, to_cilm

RUNG = 0.25
"""Between the radii at which variances are tabled, in asinh(M log ratio). They interpolate to about 1%."""
RADII = 2048
"""The most at which a model's errors are tabled. Only a span from the ground to far orbits needs so many."""
MODEL = "none"
"""The `solver` of a result that was read from a model, whose sigmas are all that is known of its errors."""
RINGS = np.radians(np.r_[0:12:0.5, 12:91:3])
"""The colatitudes at which a model's errors are tabled: closely where a polar gap ends."""


@dataclass(frozen=True)
class Posterior:
    """The error is the sum of two parts. Leading axes, such as time, are shared by both and by the answers.

    Each draw is the estimate of a simulated field less that field, so that their mean square is the variance
    of any linear functional, with all correlations.
    """

    sigma: Array
    """[…, part, degree, order]: of the errors that are independent. It is zero where the draws hold them."""
    draws: Array | None = None
    """[…, draw, order, degree], which may end at a lower degree."""

    @classmethod
    def of(cls, result: xr.Dataset) -> Posterior:
        """Of one slice. Without draws, as in the files of early releases, it holds the sigmas alone."""
        sigma = result["coefficients_std"].transpose(*COEFFICIENT_DIMS).to_numpy().astype(float)
        if "error_draws" not in result or set(result["error_draws"].dims) != set(DRAW_DIMS):
            return cls(sigma)
        # The slices of a stack are filled with NaN to one shape.
        stored = result["error_draws"].transpose(*DRAW_DIMS).sortby("harmonic")
        stored = stored.dropna("draw", how="all").dropna("harmonic")
        size = int(np.sqrt(np.sum(stored["harmonic"].to_numpy() == np.arange(stored.shape[1]))))
        if not (size and len(stored)):
            return cls(sigma)
        cilm = np.zeros((len(stored), 2, size, size))
        cilm[:, *harmonic_index(size - 1)] = stored.to_numpy()[:, : size**2]
        sigma[:, :size] = 0
        return cls(sigma, np.array([from_cilm(each) for each in cilm]))

    def filtered(self, window: Spectrum) -> Posterior:
        """Of the field whose degrees are multiplied by `window`, as by ones in a band and zeros outside."""
        draws = None if self.draws is None else self.draws * window[: self.draws.shape[-1]]
        return Posterior(self.sigma * np.abs(window)[:, None], draws)

    def variance(self, kernel: Coefficients) -> Array:
        """Of the sum of the coefficients times those of `kernel`."""
        found = np.sum((self.sigma * to_cilm(kernel)) ** 2, axis=(-3, -2, -1))
        if self.draws is None:
            return found
        values = np.tensordot(self.draws, resize(kernel, self.draws.shape[-1] - 1).conj(), 2).real
        return found + np.mean(values**2, axis=-1)

    def by_latitude(self, factor: Spectrum, ratio: Array, colatitude: Array) -> Array:
        """As `variance_at`, of one field's sigmas alone: each with its harmonic, averaged in longitude."""
        degree, logs = np.arange(len(factor)), np.log(ratio)
        count = 1 + int(np.ceil(np.ptp(logs) * degree[-1] / RUNG))
        nodes = np.linspace(logs.min(), logs.max(), min(count, RADII))
        table = (factor * np.exp(-np.outer(nodes, degree))) ** 2 @ self._on_rings
        where = [
            np.interp(logs, nodes, np.arange(len(nodes))),
            np.interp(np.minimum(colatitude, np.pi - colatitude), RINGS, np.arange(len(RINGS))),
        ]
        found = np.exp(map_coordinates(np.log(table + 1e-300), where, order=1, mode="nearest"))
        return np.where(found > 1e-290, found, 0)

    @cached_property
    def _on_rings(self) -> Array:
        """[degree, ring]: Σₘ σₖₘ² P̄ₖₘ², which is the same in both hemispheres."""
        variance = np.sum(self.sigma**2, axis=0)
        variance[:, 0] = self.sigma[0, :, 0] ** 2
        table, lmax = np.zeros((len(variance), len(RINGS))), len(variance) - 1
        for orders in legendre.in_batches(np.arange(lmax + 1)):
            functions = legendre.in_turn(orders, lmax, RINGS, np.ones(len(RINGS)))
            for order, each in zip(orders, functions, strict=True):
                table[order:] += variance[order:, order, None] * each**2
        return table

    def variance_at(self, factor: Spectrum, ratio: Array, places: Places) -> Array:
        """[…, ring, longitude]: of Σₖ factorₖ ratio⁻ᵏ Σₘ cₖₘ Yₖₘ, with a ratio for each ring.

        The sigmas count by their mean in each degree. The draws' squares are averaged over neighbouring
        places too, on spheres whose radii do not depend on the places that are asked for.
        """
        degree = np.arange(len(factor))
        rung = np.arcsinh(degree[-1] * np.log(ratio)) / RUNG
        logs = np.sinh(np.arange(np.floor(rung.min()), np.ceil(rung.max()) + 1) * RUNG) / degree[-1]
        factors = factor * np.exp(-np.outer(logs, degree))
        even = np.sum(self.sigma**2, axis=(-3, -1)) @ factors.T**2

        rows = 1 if self.draws is None else max(self.draws.shape[-1], 16)
        colatitude, longitude = np.linspace(0, np.pi, rows + 1), np.linspace(0, 2 * np.pi, 2 * rows + 1)
        where = np.broadcast_arrays(
            np.interp(np.log(ratio), logs, np.arange(len(logs)))[:, None],
            places.colatitude[:, None] * rows / np.pi,
            (places.longitude if places.on_rings else places.longitude[:, None]) * rows / np.pi,
        )
        found = np.empty(even.shape[:-1] + where[0].shape)
        for index in np.ndindex(even.shape[:-1]):
            table = np.zeros((len(logs), rows + 1, 2 * rows + 1)) + even[index][:, None, None]
            if self.draws is not None:
                spheres = MapGeometry(factors, colatitude, np.ones(rows + 1), longitude)
                table += mean_squares(list(self.draws[index]), spheres).maps
            found[index] = np.exp(map_coordinates(np.log(table + 1e-300), where, order=1, mode="nearest"))
        return np.where(found > 1e-290, found, 0)
