"""What every solver offers.

A solver works at orbit height. Its unknowns z are the coefficients of the observable on the sphere of
`radius`, so the symbol, which underflows, never enters it. It minimises

    Σᵢ ωᵢ (zᵢ − yᵢ)² + Σₖ dampingₖ Σₘ zₖₘ²,

with weights ω that sum to 1 over the whole sphere. On an exact cubature that multiplies degree k by
1 / (1 + dampingₖ), so the paper's filters are the damping (α + λβ²(α + a²)) / a².
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from shreg.solvers.spectra import DataSpectrum, Spectra
from shreg.sphere.arrays import Array, Coefficients, Spectrum


@dataclass(frozen=True)
class ErrorSources:
    """What decides the errors of a solution."""

    damping: Spectrum
    spectra: Spectra
    log_downward: Spectrum
    """From degree 0 to M: the log of the factor that turns the solver's unknowns into the result's."""


@dataclass(frozen=True)
class MapGeometry:
    """Maps on rings, each of them Σₖ factorₖ ratio⁻ᵏ Σₘ xₖₘ Yₖₘ. Angles are in radians."""

    factors: Array
    """[map, degree]."""
    colatitude: Array
    ratio: Array
    longitude: Array


@dataclass(frozen=True)
class Variances:
    """Of the errors."""

    coefficients: Array
    """[order, degree], for cosine and sine alike. What lies at orders above the degree has no meaning."""
    maps: Array
    """[map, ring, longitude], with one longitude where it makes no difference."""


class Solver(Protocol):
    """Surveys, ready to be solved with any damping."""

    name: str
    radius: float
    """Of the sphere that the coefficients refer to."""
    log_height_factor: Spectrum | float
    """By degree, the log of the solver's unknowns over the coefficients on that sphere."""
    density: Coefficients | None
    """Of the weight over the sphere, which is about 1 where there are data. None if there are no gaps."""
    lmax: int
    """The M of the result."""

    def spectrum(self) -> DataSpectrum:
        """To degree M at least, and beyond it where the data hold more."""

    def estimate(self, lmax: int) -> Coefficients:
        """The coefficients with no filter."""

    def solve(self, damping: Spectrum) -> Coefficients:
        """The minimiser, to the last degree of `damping`, which may be infinite."""

    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        """The errors of that minimiser."""


def log_height_factor(solver: Solver, lmax: int) -> Spectrum:
    """From degree 0 to `lmax`."""
    return np.resize(solver.log_height_factor, lmax + 1)


def at_radius(solver: Solver, unknowns: Coefficients) -> Coefficients:
    """The coefficients on the solver's sphere."""
    return unknowns * np.exp(-log_height_factor(solver, len(unknowns) - 1))
