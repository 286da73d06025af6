"""The forward map of any functionals on one sampling, and its adjoint. They share the transforms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from shreg.sphere import solid, spin, transforms
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import resize
from shreg.surveys.samplings import Rings, Sampling

if TYPE_CHECKING:
    from shreg.surveys.functionals import Functional


class Operator:
    """From the coefficients of the radial functional on a sphere to values [functional, …].

    The functionals have one order of derivative. `tolerance` is relative, at the last degree.
    """

    def __init__(
        self,
        functionals: Sequence[Functional],
        sampling: Sampling,
        radius: float,
        lmax: int,
        tolerance: float = 1e-14,
    ) -> None:
        self.lmax, self.derivative = max(lmax, 2), functionals[0].derivative
        self.accuracy = float(np.clip(tolerance / 100, transforms.POINT_ACCURACY, 1e-7))
        self.terms = []
        for term in zip(*(each.terms(sampling) for each in functionals), strict=True):
            where = term[0][1]
            ratio = where.radius / radius
            weights = np.array([each.parts_at(len(ratio)) for each, _ in term]) / ratio ** (
                self.derivative + 1
            )
            nodes = solid.RadialNodes.spanning(ratio.min(), ratio.max(), lmax, tolerance)
            self.terms.append((where, weights, list(nodes.shares(ratio))))

    def __call__(self, coefficients: Coefficients) -> Array:
        coefficients, total = resize(coefficients, self.lmax), 0.0
        for where, weights, number, layers in self._spins():
            if isinstance(where, Rings):
                fourier = sum(
                    share[:, None]
                    * transforms.spin_to_fourier(coefficients * scale, number, where.colatitude)
                    for scale, share in layers
                )
                parts = [
                    transforms.from_fourier(each, where.columns, where.first_longitude)
                    for each in np.asarray(fourier)
                ]
            else:
                places = where.colatitude, where.longitude, self.accuracy
                parts = list(
                    np.asarray(
                        sum(
                            share * transforms.synthesise_spin(coefficients * scale, number, *places)
                            for scale, share in layers
                        )
                    )
                )
            total += np.einsum("fpr,pr...->fr...", weights, parts)
        return np.asarray(total)

    def adjoint(self, values: Array) -> Coefficients:
        total = np.zeros((self.lmax + 1, self.lmax + 1), complex)
        for where, weights, number, layers in self._spins():
            parts = np.einsum("fpr,fr...->pr...", weights, values)
            for scale, share in layers:
                own = parts * where.by_row(share)
                if isinstance(where, Rings):
                    total += scale * transforms.adjoint_spin_rings(
                        own, number, where.colatitude, self.lmax, where.first_longitude
                    )
                else:
                    total += scale * transforms.adjoint_spin(
                        own, number, where.colatitude, where.longitude, self.lmax, self.accuracy
                    )
        return total

    def _spins(self) -> Iterator[tuple[Sampling, Array, int, list[tuple[Spectrum, Array]]]]:
        """For each spin that is used: its weights, and each radial node's factor by degree and share."""
        degree = np.arange(self.lmax + 1)
        for where, weights, nodes in self.terms:
            for number, symbol in enumerate(spin.symbols(self.derivative, self.lmax)):
                if (own := weights[:, spin.PARTS[number]]).any():
                    yield (
                        where,
                        own,
                        number,
                        [(symbol * np.exp(-log * degree), share) for log, share in nodes],
                    )
