"""Bring satellite gravity data down to the surface."""

from shreg import accessor as _accessor  # noqa: F401  (importing it registers `.shreg` with xarray)
from shreg import bounds, filters, symbols, weights
from shreg.errors import InputError, ShregWarning
from shreg.harmonics.grids import gauss_legendre
from shreg.inversion import invert
from shreg.io.observations import open_observations
from shreg.operator import forward
from shreg.simulation import simulate
from shreg.version import VERSION as _VERSION

__version__ = _VERSION

__all__ = [
    "InputError",
    "ShregWarning",
    "__version__",
    "bounds",
    "filters",
    "forward",
    "gauss_legendre",
    "invert",
    "open_observations",
    "simulate",
    "symbols",
    "weights",
]
