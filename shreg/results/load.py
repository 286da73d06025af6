"""What a destriped result keeps of its load beyond the maps: the higher degrees, and errors that link months.

Each group of modes in time has draws of its error. A month's error is the sum of the modes' errors, times
their `error_shapes`, and an error of its own, whose variance is that of the groups times its `error_shares`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.results.variables import COEFFICIENT_DIMS, variable
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import harmonic_index

GIA_ERROR = 0.25
"""Of a model's effect on a basin: about the spread of the models over Antarctica."""
GEOCENTRE_DRIFT, C20_DRIFT = 9e-12, 3e-12
"""A year, in the coefficients: about how far published series part. The first is 0.1 mm."""
DIMS = {
    "load_above": ("time", "harmonic_above"),
    "load_error_draws": ("error_group", "load_draw", "load_harmonic"),
    "error_shapes": ("time", "error_mode"),
    "error_mode_group": ("error_mode",),
    "error_shares": ("time", "error_group"),
    "load_love_number": ("load_degree",),
    "coefficients": ("time", *COEFFICIENT_DIMS),
    "coefficients_std": ("time", *COEFFICIENT_DIMS),
    "replaced": ("time", *COEFFICIENT_DIMS),
}


@dataclass(frozen=True)
class TimeErrors:
    """How the errors of groups add up in the months."""

    shapes: Array
    """[month, mode]."""
    groups: Array
    """Of each mode."""
    shares: Array
    """[month, group]."""

    @property
    def by_month(self) -> Array:
        """[month, group]: the factors of the groups' variances."""
        return self.shares + self.shapes**2 @ np.eye(self.shares.shape[1])[self.groups]

    def of_sum(self, weights: Array) -> Array:
        """The same for a weighted sum of the months."""
        return (
            weights**2 @ self.shares
            + (weights @ self.shapes) ** 2 @ np.eye(self.shares.shape[1])[self.groups]
        )

    def covariance(self, variances: Array) -> Array:
        """[…, month, month], from the groups' variances […, group]."""
        linked = (self.shapes * variances[..., None, self.groups]) @ self.shapes.T
        return linked + (variances @ self.shares.T)[..., None] * np.eye(len(self.shares))


def load_variables(
    fields: Array, lmax: int, draws: list[Array], time: TimeErrors, love: Spectrum
) -> dict[str, xr.Variable]:
    """`fields` and each of the `draws` are [order, degree, n]."""
    above = _as_rows(np.moveaxis(fields, 2, 0))[:, (lmax + 1) ** 2 :]
    values = {
        "load_above": (above.astype(np.float32), "Stokes coefficients of the load above the last degree"),
        "load_error_draws": (
            np.array([_as_rows(np.moveaxis(each, 2, 0)) for each in draws], np.float32),
            "draws of the error of the load's Stokes coefficients",
        ),
        "error_shapes": (time.shapes, "factor of a mode's error in each month"),
        "error_mode_group": (time.groups.astype(np.int32), "group whose draws a mode has"),
        "error_shares": (time.shares, "factor of a group's variance in a month's own error"),
        "load_love_number": (love, "load Love number, to the load's last degree"),
    }
    return {name: variable(DIMS[name], *each) for name, each in values.items() if np.size(each[0])}


@dataclass(frozen=True)
class LoadSeries:
    """Linear functionals of the load, such as the means over basins."""

    result: xr.Dataset

    @classmethod
    def of(cls, result: xr.Dataset) -> LoadSeries | None:
        """None unless it holds all that `destripe` keeps for this. One month may have been selected."""
        if "error_shapes" not in result and "error_shares" in result:  # a single month has no modes
            shares = result["error_shares"]
            none = shares.isel(error_group=slice(0)).rename(error_group="error_mode")
            result = result.assign(error_shapes=none, error_mode_group=("error_mode", np.zeros(0, int)))
        for name, dims in DIMS.items():
            if name not in result or set(result[name].dims) - {"time"} != set(dims) - {"time"}:
                return None
            if "time" in result[name].dims and "time" not in dims:  # runs that were joined
                return None
        sizes = result.sizes
        whole = (
            sizes["degree"] ** 2 + sizes["harmonic_above"]
            == sizes["load_harmonic"]
            == sizes["load_degree"] ** 2
        )
        return cls(result) if whole else None

    @property
    def lmax(self) -> int:
        return self.result.sizes["load_degree"] - 1

    @property
    def love(self) -> Spectrum:
        return self._values("load_love_number")

    def means(self, kernels: Array) -> tuple[Array, Array]:
        """For kernels [basin, order, degree]: the values [basin, month] and their errors' covariance."""
        rows, low = _as_rows(kernels), harmonic_index(self.result.sizes["degree"] - 1)
        below, above = np.split(rows, [len(low[0])], axis=1)
        values = below @ self._values("coefficients")[:, *low].T + above @ self._values("load_above").T
        drawn = self._values("load_error_draws") @ rows.T.astype(np.float32)
        time = TimeErrors(
            self._values("error_shapes"),
            self._values("error_mode_group").astype(int),
            self._values("error_shares"),
        )
        covariance = time.covariance(np.mean(drawn.astype(float) ** 2, axis=1).T)
        passed = (self._values("replaced")[:, *low] > 0) | (low[1] == 1)
        own = below**2 @ (self._values("coefficients_std")[:, *low] * passed).T ** 2
        return values, covariance + own[..., None] * np.eye(values.shape[1])

    def trend_variance(self, kernels: Array) -> Array:
        """[basin]: of what the months' scatter cannot show, the model of GIA and the drift of the notes."""
        low = harmonic_index(self.result.sizes["degree"] - 1)
        rows = _as_rows(kernels)[:, : len(low[0])]
        variance = rows**2 @ drift_variances(self._values("replaced"))[low]
        if "gia_rate" in self.result:
            variance += (
                GIA_ERROR * rows @ self.result["gia_rate"].transpose(*COEFFICIENT_DIMS).values[low]
            ) ** 2
        return variance

    def _values(self, name: str) -> Array:
        own = self.result[name].variable
        return own.set_dims({dim: own.sizes.get(dim, 1) for dim in DIMS[name]}).to_numpy()


def drift_variances(replaced: Array) -> Array:
    """[part, degree, order]: of the trends of the coefficients that the notes gave in some month."""
    drift = np.zeros(replaced.shape[1:])
    drift[:, 1], drift[0, 2, 0] = GEOCENTRE_DRIFT, C20_DRIFT
    return drift**2 * replaced.any(axis=0)


def _as_rows(coefficients: Array) -> Array:
    """[…, harmonic], from […, order, degree]."""
    sine, degree, order = harmonic_index(coefficients.shape[-1] - 1)
    values = coefficients[..., order, degree]
    return np.where(sine, -values.imag, values.real)
