"""A and its adjoint where the sites are components, or of several data sets. The layout is `operators`'."""

import numpy as np

from shreg.running.threads import in_threads
from shreg.solvers.regional.sites import Sites
from shreg.sphere import transforms
from shreg.sphere.arrays import Array
from shreg.sphere.solid import RadialNodes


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
