"""What each of a region's values measures, where they are not all one radial derivative."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.surveys.functionals import Functional
from shreg.surveys.samplings import Rings


@dataclass(frozen=True, eq=False)
class Mixture:
    """The first four have an entry for each site, and the others one for each data set."""

    survey: Array
    data_set: Array
    """Both are counted from 0."""
    place: Array
    """A number that the components at one place of a data set share."""
    weights: Array
    """[spin, site]: of a spin's first part, plus i times that of its second."""
    functionals: tuple[Functional, ...]
    """The radial ones."""
    grids: tuple[Rings | None, ...]
    responses: Array
    """[data set, spin, degree]: the coefficients of a spin on the data set's sphere, over the unknowns."""

    @cached_property
    def derivative(self) -> Array:
        """Of each site."""
        return np.array([each.derivative for each in self.functionals])[self.data_set]

    def mean_square(self, weight: Array) -> Array:
        """By degree: the response of the sites with these weights. A spin's two parts share its power."""
        sums = np.array([np.bincount(self.data_set, weight * abs(each) ** 2) for each in self.weights])
        return np.einsum("sd,s,dsk->k", sums / weight.sum(), [1, 0.5, 0.5], self.responses**2)


def by_spin(parts: Array) -> Array:
    """From the weights of the five parts to `Mixture.weights`."""
    return np.array([parts[0], parts[1] + 1j * parts[2], parts[3] + 1j * parts[4]])


def response(functional: Functional, radius: float, first: Functional, sphere: float, lmax: int) -> Array:
    """[spin, degree]: a functional's parts at a radius, over the coefficients of the first on its sphere."""
    symbols = np.pad(spin.symbols(functional.derivative, lmax), ((0, 2 - functional.derivative), (0, 0)))
    power = np.arange(lmax + 1) + functional.derivative + 1
    return symbols * functional.relative_to(first, lmax, sphere) * (sphere / radius) ** power
