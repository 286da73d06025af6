"""What every solver offers.

A solver works at orbit height. Its unknowns z are the coefficients of the observable on the sphere of
`radius`, so the symbol, which underflows, never enters it. It minimises

    Σᵢ ωᵢ (zᵢ − yᵢ)² + Σₖ dampingₖ Σₘ zₖₘ²,

with weights ω that sum to 1 over the whole sphere. On an exact cubature that multiplies degree k by
1 / (1 + dampingₖ), so the paper's filters are the damping (α + λβ²(α + a²)) / a².
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

from shreg.solvers.spectra import Spectra
from shreg.sphere.arrays import Array, Coefficients, Spectrum


@dataclass(frozen=True)
class DataSpectrum:
    """The data by degree, as if they lay on an exact cubature. Variances are per coefficient."""

    power: Spectrum
    """The mean square of the unfiltered coefficients."""
    modes: Spectrum
    """How many independent coefficients that is a mean of."""
    gain: Spectrum
    """The power that isotropic noise of variance 1 has in them: 1 on an exact cubature."""
    white: Spectrum
    """The power that white noise of variance 1 at each point has in them."""
    residual: float
    """The weighted sum of squares that no degree explains."""
    white_residual: float
    """What white noise of variance 1 at each point leaves in `residual`."""
    redundancy: float
    """The degrees of freedom of `residual`."""
    floor: float = 0.0
    """The least power that the solver can tell from none, where that is above the rounding."""

    @property
    def lmax(self) -> int:
        return len(self.power) - 1

    def up_to(self, lmax: int) -> DataSpectrum:
        """Without the degrees beyond `lmax`, which are not added to the residual."""
        cut = {name: getattr(self, name)[: lmax + 1] for name in ("power", "modes", "gain", "white")}
        return replace(self, **cut)


@dataclass(frozen=True)
class Budget:
    """What decides the errors of a solution."""

    damping: Spectrum
    spectra: Spectra
    log_lift: Spectrum
    """From degree 0 to M: the log of the factor that turns the solver's unknowns into the result's."""


@dataclass(frozen=True)
class View:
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
    """One data set, ready to be solved with any damping."""

    name: str
    radius: float
    """Of the sphere that the coefficients refer to."""
    log_excess: Spectrum | float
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

    def variances(self, budget: Budget, view: View) -> Variances:
        """The errors of that minimiser."""
