"""The prior of a surface load: a sum over land, sea and each large lake.

On land and at sea the load is the share of a cell, times the root of a power that varies, times an isotropic
field. A lake rises as a whole. The grid holds more degrees than the data, so the load ends at the coast.
Fields are Stokes coefficients [order, degree, field], grids are [column, ring, field], in single precision.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import sparse

from shreg.sphere import legendre
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.grids import Grid
from shreg.sphere.surfaces import FLATTENING, surface_shares


class Coast(NamedTuple):
    """The cells that a shore runs through. Their inner side is a lake, or else the land."""

    nodes: Array
    """Among the grid's [column, ring]."""
    inner: Array
    """That side's share of each."""
    is_lake: Array


class Loads(NamedTuple):
    """Some loads, along the last axis."""

    stokes: Array
    """[order, degree], to the data's last degree."""
    detail: Array
    """Metres of water. First what those coefficients leave at each node, and then each coastal cell's inner
    side less its outer one."""


@dataclass(frozen=True, eq=False)
class LoadGrid:
    """Where loads lie, and the transforms between there and their Stokes coefficients."""

    grid: Grid
    factor: Spectrum
    """Metres of water for a Stokes coefficient of 1, to the data's last degree."""

    @cached_property
    def shares(self) -> tuple[Array, sparse.csr_array]:
        """Of land and sea [surface, ring, column], and of the lakes [lake, node]."""
        land, lakes = surface_shares(self.grid)
        sea = np.clip(1 - land - lakes.sum(axis=0), 0, 1)
        by_node = lakes.swapaxes(1, 2).reshape(len(lakes), -1).astype(np.float32)
        return np.array([land, sea]), sparse.csr_array(by_node)

    @cached_property
    def coast(self) -> Coast:
        (land, _), lakes = self.shares
        lake = lakes.sum(axis=0)
        inner = np.where(lake > 0, lake, land.T.ravel())
        nodes = np.flatnonzero((inner > 0) & (inner < 1 - 1e-6))
        return Coast(nodes, inner[nodes], lake[nodes] > 0)

    @cached_property
    def areas(self) -> Array:
        """[ring, 1]: of a cell, over the sphere's."""
        return (self.grid.weights[:, None] / self.grid.columns).astype(np.float32)

    @property
    def tables(self) -> Array:
        return _tables(self.grid.lmax)

    @cached_property
    def attraction(self) -> Array:
        """The tables that give Stokes coefficients. Loads lie on the ellipsoid, which at the poles is 21 km
        below the coefficients' sphere: on the sphere an ice sheet would seem to spread into the sea.
        """
        size, ratio = len(self.factor), 1 - FLATTENING * np.cos(self.grid.colatitude) ** 2
        weakened = ratio ** (np.arange(size)[:, None] + 2) / self.factor[:, None]
        return (self.tables[:size, :size] * weakened).astype(np.float32)

    def synthesise(self, coefficients: Array, tables: Array | None = None) -> Array:
        size = len(coefficients)
        tables = self.tables[:size, :size] if tables is None else tables
        fourier = _times(tables.swapaxes(1, 2), coefficients.astype(np.complex64))
        fourier[1:] *= np.float32(0.5**0.5)
        return scipy.fft.irfft(fourier, self.grid.columns, axis=0, norm="forward")

    def analyse(self, grids: Array, tables: Array) -> Array:
        fourier = scipy.fft.rfft(grids, axis=0)[: len(tables)] * self.areas
        fourier[1:] *= np.float32(2**0.5)
        return _times(tables, fourier)

    def convolution(self, spectrum: Spectrum) -> Array:
        """[order, ring, ring]: what multiplies each degree by `spectrum`."""
        kernel = self.tables.swapaxes(1, 2) @ (self.tables * spectrum[:, None].astype(np.float32))
        kernel *= self.grid.weights.astype(np.float32)
        kernel[np.abs(kernel) < 1e-20] = 0  # subnormal products are slow
        return kernel

    def convolved(self, kernel: Array, grids: Array) -> Array:
        fourier = _times(kernel, scipy.fft.rfft(grids, axis=0)[: len(kernel)])
        return scipy.fft.irfft(fourier, self.grid.columns, axis=0)

    def heights(self, loads: Loads) -> Array:
        """[n, ring, column]: the whole loads, without the ripples that a last degree leaves round a coast."""
        smooth = self.synthesise(loads.stokes * self.factor[:, None])
        return (smooth + loads.detail[: smooth[..., 0].size].reshape(smooth.shape)).T

    def stokes(self, loads: Array) -> Array:
        return self.analyse(loads, self.attraction)


class Energies(NamedTuple):
    """The squares of the whitened parts of an estimate, with the fields along the last axis."""

    maps: Array
    """[surface, column, ring, field]."""
    degrees: Array
    """[surface, degree, field]."""
    lakes: Array
    """[lake, field]."""


@dataclass(frozen=True, eq=False)
class LoadPrior:
    """The covariance S of the Stokes coefficients."""

    where: LoadGrid
    powers: Array
    """[surface, ring, column]: the load's variance in m², where a cell is all land or all sea."""
    spectra: Array
    """[surface, degree]: of a coefficient of the isotropic fields, whose variance is 1."""
    lakes: Array
    """The variance of each one's level."""

    @cached_property
    def _roots(self) -> Array:
        roots = self.where.shares[0] * np.sqrt(self.powers)
        return np.ascontiguousarray(roots.swapaxes(1, 2)[..., None], np.float32)

    @cached_property
    def _kernels(self) -> list[Array]:
        return [self.where.convolution(each) for each in self.spectra]

    def __call__(self, fields: Array) -> Array:
        return self.where.stokes(self._summed(*self._parts(fields)))

    def loads(self, fields: Array) -> Loads:
        """Whose coefficients are S times the fields."""
        return self._described(*self._parts(fields))

    def drawn(self, count: int, random: np.random.Generator) -> Loads:
        size, parts = self.spectra.shape[1], []
        for root, spectrum in zip(self._roots, self.spectra, strict=True):
            white = random.standard_normal((size, size, 2 * count), np.float32).view(np.complex64)
            parts.append(root * self.where.synthesise(white * np.sqrt(spectrum, dtype=np.float32)[:, None]))
        return self._described(
            parts, np.sqrt(self.lakes)[:, None] * random.normal(size=(len(self.lakes), count))
        )

    def energies(self, fields: Array) -> Energies:
        """Of the estimate that is S times the fields."""
        where, pulls = self.where, self._pulls(fields)
        white = [
            where.analyse(root * pulls, where.tables) * np.sqrt(spectrum, dtype=np.float32)[:, None]
            for root, spectrum in zip(self._roots, self.spectra, strict=True)
        ]
        return Energies(
            np.array([where.synthesise(each) ** 2 for each in white]),
            np.array([np.sum(np.abs(each) ** 2, axis=0) for each in white]),
            self._on_lakes(pulls) ** 2 * self.lakes[:, None],
        )

    def _parts(self, fields: Array) -> tuple[list[Array], Array]:
        """What land and sea add to each cell, and the lakes' levels."""
        pulls, parts = self._pulls(fields), []
        for root, kernel in zip(self._roots, self._kernels, strict=True):
            parts.append(self.where.convolved(kernel, root * pulls))
            parts[-1] *= root
        return parts, self._on_lakes(pulls) * self.lakes[:, None]

    def _summed(self, parts: list[Array], levels: Array) -> Array:
        total = self._of_lakes(levels)
        for part in parts:
            total += part
        return total

    def _described(self, parts: list[Array], levels: Array) -> Loads:
        where, total, count = self.where, self._summed(parts, levels), levels.shape[1]
        coast, stokes = where.coast, where.stokes(total)
        whole, land, lake = (
            each.reshape(-1, count)[coast.nodes] for each in (total, parts[0], self._of_lakes(levels))
        )
        inner, share = np.where(coast.is_lake[:, None], lake, land), coast.inner[:, None].astype(np.float32)
        total -= where.synthesise(stokes * where.factor[:, None])
        return Loads(
            stokes,
            np.vstack([total.reshape(-1, count), inner / share - (whole - inner) / (1 - share)]),
        )

    def _pulls(self, fields: Array) -> Array:
        return self.where.synthesise(fields, self.where.attraction)

    def _on_lakes(self, grids: Array) -> Array:
        return self.where.shares[1] @ (grids * self.where.areas).reshape(-1, grids.shape[2])

    def _of_lakes(self, levels: Array) -> Array:
        grids = self.where.shares[1].T @ levels.astype(np.float32)
        return grids.reshape(self.where.grid.columns, -1, levels.shape[1])


@lru_cache(maxsize=1)
def _tables(lmax: int) -> Array:
    """[order, degree, ring]."""
    tables, colatitude = np.zeros((lmax + 1,) * 3, np.float32), Grid(lmax).colatitude
    for orders in legendre.in_batches(np.arange(lmax + 1)):
        for order, table in zip(
            orders, legendre.in_turn(orders, lmax, colatitude, np.ones(lmax + 1)), strict=True
        ):
            tables[order, order:] = np.where(np.abs(table) > 1e-9, table, 0)
    return tables


def _times(matrices: Array, fields: Array) -> Array:
    """Real matrices by order, times complex fields."""
    return (matrices @ np.ascontiguousarray(fields).view(np.float32)).view(np.complex64)
