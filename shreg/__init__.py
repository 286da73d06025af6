"""Bring satellite gravity data down to the surface."""

from shreg.running import start_up as _start_up  # it must come before the slow imports

# isort: split
from shreg import bounds, filters, symbols, weights
from shreg import report as report
from shreg.api import accessor as _accessor  # noqa: F401  (importing it registers `.shreg` with xarray)
from shreg.api.destripe import destripe
from shreg.api.forward import forward
from shreg.api.invert import invert
from shreg.api.simulation import simulate
from shreg.errors import InputError, ShregWarning
from shreg.io.observations import open_observations
from shreg.results.variables import VERSION as _VERSION
from shreg.sphere.grids import gauss_legendre

_start_up.resume_collection()

__version__ = _VERSION

__all__ = [
    "InputError",
    "ShregWarning",
    "__version__",
    "bounds",
    "destripe",
    "filters",
    "forward",
    "gauss_legendre",
    "invert",
    "open_observations",
    "simulate",
    "symbols",
    "weights",
]
