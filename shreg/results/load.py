"""What a destriped result keeps of its load beyond the maps: its finer detail, and errors that link months.

Each group of modes in time has draws of its error. A month's error is the sum of the modes' errors, times
their `error_shapes`, and an error of its own, whose variance is that of the groups times its `error_shares`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from shreg.results.basins import Cells
from shreg.results.variables import COEFFICIENT_DIMS, variable
from shreg.solvers.load import LoadGrid, Loads
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import harmonic_index
from shreg.sphere.grids import Grid
from shreg.sphere.surfaces import cell_overlaps

GIA_ERROR = 0.25
"""Of a model's effect on a basin: about the spread of the models over Antarctica."""
GEOCENTRE_DRIFT, C20_DRIFT = 9e-12, 3e-12
"""A year, in the coefficients: about how far published series part. The first is 0.1 mm."""
FOLLOWS = 0.6
"""The correlation of a basin's share of coastal cells with a side's, from which it ends at the shore."""
DIMS = {
    "load_detail": ("time", "load_node"),
    "load_detail_draws": ("error_group", "load_draw", "load_node"),
    "load_error_draws": ("error_group", "load_draw", "load_harmonic"),
    "coast_node": ("coast",),
    "coast_share": ("coast",),
    "coast_is_lake": ("coast",),
    "error_shapes": ("time", "error_mode"),
    "error_mode_group": ("error_mode",),
    "error_shares": ("time", "error_group"),
    "love_number": ("degree",),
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
    loads: Loads, draws: list[Loads], time: TimeErrors, where: LoadGrid
) -> dict[str, xr.Variable]:
    """`draws` are those of each group."""
    coast, stokes = where.coast, [_as_rows(np.moveaxis(each.stokes, 2, 0)) for each in draws]
    values: dict[str, tuple[Any, ...]] = {
        "load_detail": (loads.detail.T, "water height beyond the coefficients, then its step at shores", "m"),
        "load_detail_draws": (np.array([each.detail.T for each in draws]), "draws of its error", "m"),
        "load_error_draws": (np.array(stokes, np.float32), "draws of the error of the coefficients"),
        "coast_node": (coast.nodes.astype(np.int32), "node whose cell a shore runs through"),
        "coast_share": (coast.inner, "share of that cell that is lake, or else land"),
        "coast_is_lake": (coast.is_lake.astype(np.int8), "1 where the shore is a lake's"),
        "error_shapes": (time.shapes, "factor of a mode's error in each month"),
        "error_mode_group": (time.groups.astype(np.int32), "group whose draws a mode has"),
        "error_shares": (time.shares, "factor of a group's variance in a month's own error"),
    }
    found = {name: variable(DIMS[name], *each) for name, each in values.items() if np.size(each[0])}
    found["load_detail"].attrs |= {
        "rings": np.int32(where.grid.lmax + 1),
        "columns": np.int32(where.grid.columns),
    }
    return found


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
        sizes, grid = result.sizes, result["load_detail"].attrs
        nodes = grid.get("rings", 0) * grid.get("columns", 0) + sizes["coast"]
        return (
            cls(result)
            if (sizes["degree"] ** 2, nodes) == (sizes["load_harmonic"], sizes["load_node"])
            else None
        )

    @property
    def lmax(self) -> int:
        return self.result.sizes["degree"] - 1

    def means(self, kernels: Array, basins: Sequence[Cells] = ()) -> tuple[Array, Array]:
        """The values [basin, month] of kernels [basin, order, degree], and their errors' covariance.

        With their `basins` the kernels are those of water height, and the load's detail is added.
        """
        below, low = _as_rows(kernels), harmonic_index(self.lmax)
        values = below @ self._values("coefficients")[:, *low].T
        drawn = self._values("load_error_draws") @ below.T.astype(np.float32)
        if basins:
            weights = np.array([self._detail_weights(each) for each in basins], np.float32)
            values += weights @ self._values("load_detail").T
            drawn += self._values("load_detail_draws") @ weights.T
        covariance = self._time.covariance(np.mean(drawn.astype(float) ** 2, axis=1).T)
        passed = unfiltered_terms(self._values("replaced") > 0)[:, *low]
        own = below**2 @ (self._values("coefficients_std")[:, *low] * passed).T ** 2
        return values, covariance + own[..., None] * np.eye(values.shape[1])

    def variance_at(self, synthesise: Callable[[Array], Array], rms_factor: Spectrum) -> Array:
        """[month, …]: of the values that `synthesise` gives from cilm, which are by degree of this RMS."""
        draws, cilm = self._values("load_error_draws"), np.zeros((2, self.lmax + 1, self.lmax + 1))
        squares: list[Any] = [0] * len(draws)
        index = harmonic_index(self.lmax)
        for group, draw in np.ndindex(draws.shape[:2]):
            cilm[index] = draws[group, draw]
            squares[group] += synthesise(cilm) ** 2 / draws.shape[1]
        passed = unfiltered_terms(self._values("replaced") > 0)
        own = np.sum((self._values("coefficients_std") * passed) ** 2, axis=(1, 3)) @ rms_factor**2
        return (np.tensordot(self._time.by_month, squares, 1).T + own).T

    @property
    def _time(self) -> TimeErrors:
        groups = self._values("error_mode_group").astype(int)
        return TimeErrors(self._values("error_shapes"), groups, self._values("error_shares"))

    def trend_variance(self, kernels: Array) -> Array:
        """[basin]: of what the months' scatter cannot show, the model of GIA and the drift of the notes."""
        rows, low = _as_rows(kernels), harmonic_index(self.lmax)
        variance = rows**2 @ drift_variances(self._values("replaced"))[low]
        if "gia_rate" in self.result:
            variance += (
                GIA_ERROR * rows @ self.result["gia_rate"].transpose(*COEFFICIENT_DIMS).values[low]
            ) ** 2
        return variance

    def _detail_weights(self, cells: Cells) -> Array:
        """A basin whose edge follows a shore has that side of its cells, and not a share of both."""
        grid = Grid(int(self.result["load_detail"].attrs["rings"]) - 1)
        down, along = cell_overlaps(grid, np.radians(90 - cells.lat[::-1]), np.radians(cells.lon))
        share, area = (
            (along @ (down @ (cells.share[::-1] / cells.share.max())).T).ravel(),
            np.tile(grid.weights, grid.columns),
        )
        nodes, inner, is_lake = (self._values(f"coast_{name}") for name in ("node", "share", "is_lake"))
        own, surplus = share[nodes], np.zeros(len(nodes))
        for kind in (0, 1):
            edge = (is_lake == kind) & (own > 1e-3) & (own < 1 - 1e-3)
            basin, side = own[edge] - 0.5, inner[edge] - 0.5
            follows = basin @ side / (np.linalg.norm(basin) * np.linalg.norm(side) + 1e-30) / FOLLOWS
            overlap = np.minimum(own, inner) if follows > 0 else np.maximum(own + inner - 1, 0)
            surplus[edge] = min(abs(follows), 1) * (overlap - own * inner)[edge]
        return np.append(share * area, surplus * area[nodes]) / (share @ area)

    def _values(self, name: str) -> Array:
        own = self.result[name].variable
        return own.set_dims({dim: own.sizes.get(dim, 1) for dim in DIMS[name]}).to_numpy()


def unfiltered_terms(replaced: Array) -> Array:
    """[…, part, degree, order]: degree 1, C₂₀ and what a note gave pass as they are, with their sigmas."""
    passed = replaced.copy()
    passed[..., 1, :] = passed[..., 0, 2, 0] = True
    return passed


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
