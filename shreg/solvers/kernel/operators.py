"""A and its adjoint at some of a region's sites, for several fields at once.

Fields are [order, degree, field], and values [field, site].
"""

from typing import Protocol

import numpy as np

from shreg.running.threads import in_threads
from shreg.solvers.kernel.sites import Sites
from shreg.sphere import transforms
from shreg.sphere.arrays import Array
from shreg.sphere.legendre import TabledTransform
from shreg.sphere.solid import RadialNodes
from shreg.surveys.samplings import Rings

TABLED_BYTES = 500e6
"""The most that a table of harmonics may take. Beyond it a grid is taken as points, which is slower."""


class Mixed:
    """The sum over the spins of each data set."""

    def __init__(self, sites: Sites, index: Array, lmax: int, tolerance: float) -> None:
        mixture = sites.mixture
        assert mixture
        self.size, self.channels = len(index), []
        weights = mixture.weights[:, index] * np.exp(-sites.log_ratio * (mixture.derivative + 1))[index]
        for number, responses in enumerate(mixture.responses[..., : lmax + 1]):
            for spin, response in enumerate(responses):
                own = np.flatnonzero((mixture.data_set[index] == number) & (weights[spin] != 0))
                if own.size:
                    parts = np.array([weights[spin, own].real, weights[spin, own].imag][: 2 if spin else 1])
                    self.channels.append(
                        (own, parts, SpinAtPoints(sites, index[own], spin, response, tolerance))
                    )

    def __call__(self, fields: Array) -> Array:
        values = np.zeros((fields.shape[2], self.size))
        for own, parts, transform in self.channels:
            values[:, own] += (transform(fields) * parts).sum(axis=1)
        return values

    def adjoint(self, values: Array) -> Array:
        terms = (transform.adjoint(values[:, None, own] * parts) for own, parts, transform in self.channels)
        return np.asarray(sum(terms))


class SpinAtPoints:
    """From fields to the parts of a spin, [field, part, site]. Powers of the radius are interpolated."""

    def __init__(self, sites: Sites, index: Array, spin: int, response: Array, tolerance: float) -> None:
        ratio, self.lmax = np.exp(sites.log_ratio[index]), len(response) - 1
        self.where = spin, sites.colatitude[index], sites.longitude[index]
        self.accuracy = float(np.clip(tolerance / 100, transforms.POINT_ACCURACY, 1e-7))
        nodes = RadialNodes.spanning(ratio.min(), ratio.max(), self.lmax, tolerance).shares(ratio)
        self.layers = [(response * np.exp(-log * np.arange(self.lmax + 1)), share) for log, share in nodes]

    def __call__(self, fields: Array) -> Array:
        def forward(field: Array) -> Array:
            terms = (
                share * transforms.synthesise_spin(field * scale, *self.where, self.accuracy)
                for scale, share in self.layers
            )
            return np.asarray(sum(terms))

        return np.array(in_threads(forward, np.moveaxis(fields, 2, 0)))

    def adjoint(self, parts: Array) -> Array:
        def adjoint(own: Array) -> Array:
            terms = (
                transforms.adjoint_spin(share * own, *self.where, self.lmax, self.accuracy) * scale
                for scale, share in self.layers
            )
            return np.asarray(sum(terms))

        return np.stack(in_threads(adjoint, parts), axis=2)


class Operator(Protocol):
    def __call__(self, fields: Array) -> Array: ...

    def adjoint(self, values: Array) -> Array: ...


def operator(sites: Sites, index: Array, lmax: int, tolerance: float) -> Operator:
    if sites.mixture:
        return Mixed(sites, index, lmax, tolerance)
    if sites.rings and 4 * lmax**2 * len(np.unique(sites.colatitude[index])) < TABLED_BYTES:
        return OnRings(sites, sites.rings, index, lmax)
    return AtPoints(sites, index, lmax, tolerance)


class OnRings:
    """By a table of harmonics, which needs no radial nodes."""

    def __init__(self, sites: Sites, rings: Rings, index: Array, lmax: int) -> None:
        colatitude, first, row = np.unique(sites.colatitude[index], return_index=True, return_inverse=True)
        ratio = np.exp(sites.log_ratio[index])
        finer = 2 * lmax // rings.columns + 1  # a finer circle holds the orders that the grid's would fold
        self.cells, self.shape = (
            (sites.cells[1][index] * finer, row),
            (rings.columns * finer, len(colatitude)),
        )
        self.transform = TabledTransform(colatitude, ratio[first], self.shape[0], lmax, rings.first_longitude)
        self.factor = ratio ** -(sites.derivative + 1.0)

    def __call__(self, fields: Array) -> Array:
        return self.transform.synthesise(fields)[self.cells].T * self.factor

    def adjoint(self, values: Array) -> Array:
        grids = np.zeros((*self.shape, len(values)))
        grids[self.cells] = (values * self.factor).T
        return self.transform.adjoint(grids)


class AtPoints:
    """Powers of the radius are interpolated to within a tolerance."""

    def __init__(self, sites: Sites, index: Array, lmax: int, tolerance: float) -> None:
        ratio, self.lmax = np.exp(sites.log_ratio[index]), lmax
        self.places = sites.colatitude[index], sites.longitude[index]
        nodes = RadialNodes.spanning(ratio.min(), ratio.max(), lmax, tolerance)
        self.layers = [
            (np.exp(-log * np.arange(lmax + 1)), share / ratio ** (sites.derivative + 1))
            for log, share in nodes.shares(ratio)
        ]

    def __call__(self, fields: Array) -> Array:
        def forward(field: Array) -> Array:
            terms = (
                share * transforms.synthesise_points(field * scale, *self.places)
                for scale, share in self.layers
            )
            return np.asarray(sum(terms))

        return np.array(in_threads(forward, np.moveaxis(fields, 2, 0)))

    def adjoint(self, values: Array) -> Array:
        def adjoint(row: Array) -> Array:
            terms = (
                transforms.adjoint_points(share * row, *self.places, self.lmax) * scale
                for scale, share in self.layers
            )
            return np.asarray(sum(terms))

        return np.stack(in_threads(adjoint, values), axis=2)
