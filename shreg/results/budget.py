"""A result's spectra, brought down from the orbit to its coefficients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.sphere.arrays import Spectrum
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import modes
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.reading.units import parse_unit


@dataclass(frozen=True)
class Budget:
    """Variances of a Stokes coefficient, by degree."""

    passed: Spectrum
    """The noise that the filters pass."""
    removed: Spectrum
    """The signal that they remove."""
    kept: Spectrum
    """The rest of the signal, which adds to the error where there are no data."""
    overall: Spectrum
    """The error's mean over the globe. For a region, that is nearly all the signal."""
    symbol: Spectrum
    """No variance: what the data see of each degree, but for a constant."""

    @staticmethod
    def is_in(result: xr.Dataset) -> bool:
        """Whether the user has kept all that it takes."""
        filters, spectra = ("collocation_filter", "smoothing_filter"), ("noise_spectrum", "signal_spectrum")
        return all(name in result for name in ("symbol", "coefficients_std", *filters, *spectra))

    @classmethod
    def of(cls, result: xr.Dataset, body: Body) -> Budget:
        """Of one slice."""
        symbol = result["symbol"].to_numpy()
        share = (result["collocation_filter"] * result["smoothing_filter"]).to_numpy()
        squares = (result["coefficients_std"] ** 2).sum(("part", "order")).to_numpy()
        overall = squares / modes(len(symbol) - 1)
        with np.errstate(all="ignore"):
            response = _response(result, body)
            noise, signal = (result[f"{name}_spectrum"].to_numpy() / response for name in ("noise", "signal"))
            parts = np.array(
                [(share * noise) ** 2, ((1 - share) * signal) ** 2, share * (2 - share) * signal**2]
            )
        # Where the symbol is zero or underflows, all the error is signal.
        blind = ~np.isfinite(parts).all(axis=0) | (overall == 0)
        parts[:, blind] = np.outer([0, 1, 0], overall[blind])
        parts[2, :2] = 0  # the mass and the origin follow no spectrum
        return cls(parts[0], parts[1], parts[2], overall, symbol)

    def within(self, share: float) -> Spectrum:
        """The error in a share of the globe, if all that exceeds the filters' error lies there."""
        excess = np.maximum(self.overall - self.passed - self.removed, 0)
        return self.overall + np.minimum(excess / max(share, 1e-6), np.maximum(self.kept, excess)) - excess

    @property
    def is_regional(self) -> bool:
        """Whether a fifth or more of the globe is unknown, going by the well resolved degrees."""
        clear = self.kept > 10 * (self.passed + self.removed)
        return bool(clear.any() and np.median(self.overall[clear] / self.kept[clear]) > 0.2)


def _response(result: xr.Dataset, body: Body) -> Spectrum:
    """What a coefficient of 1 gives in the spectra. Where the symbol lacks its scale, its slope gives it."""
    if "scale" in result["symbol"].attrs:
        return result["symbol"].to_numpy() * result["symbol"].attrs["scale"]
    functional, symbol = OBSERVABLES[result.attrs["observable"]], result["symbol"].to_numpy()
    factor, degree = np.maximum(functional.by_degree(len(symbol) - 1), 1), min(len(symbol) - 1, 2)
    decay = symbol / factor
    radius = body.radius * decay[max(degree - 1, 0)] / decay[degree]
    response = np.exp(functional.log_response(degree, body.gm, body.radius, radius)[degree])
    unit = parse_unit(result["noise_spectrum"].attrs["units"])
    return symbol / symbol[degree] * response / (unit.in_si if unit else 1)
