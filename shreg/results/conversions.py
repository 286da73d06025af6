"""A result's coefficients in other forms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from shreg.arrays import Array
from shreg.errors import InputError
from shreg.models import Model
from shreg.results.dataset import FORMAT_VERSION
from shreg.results.variables import COEFFICIENT_DIMS

if TYPE_CHECKING:
    from pyshtools import SHCoeffs, SHGravCoeffs


def require_result(dataset: xr.Dataset) -> None:
    """Refuse a Dataset that `invert` did not make, or that a later version of it made."""
    if "coefficients" not in dataset or "format_version" not in dataset.attrs:
        raise InputError(
            "This Dataset is not a result: it needs the variable 'coefficients' and the attribute "
            "'format_version'. Call .shreg.invert() on the observations first."
        )
    if (found := dataset.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(f"This result has format {found}, but shreg reads up to {FORMAT_VERSION}. Upgrade.")


def to_model(result: xr.Dataset) -> Model:
    """The Stokes coefficients with their constants, and their standard deviations if it has any."""
    cilm, sigma = _arrays(result)
    constants = result["coefficients"].attrs
    if "gm" not in constants:
        raise InputError("A result made with symbol= has no GM, so it is no gravity model. Save it as .nc.")
    return Model(cilm, float(constants["gm"]), float(constants["reference_radius"]), sigma)


def to_pyshtools(result: xr.Dataset) -> SHGravCoeffs | SHCoeffs:
    """A copy of the coefficients: `SHGravCoeffs`, or `SHCoeffs` for a result made with `symbol=`."""
    from pyshtools import SHCoeffs, SHGravCoeffs  # slow to import

    cilm, sigma = _arrays(result)
    errors = {} if sigma is None else {"errors": sigma, "error_kind": "formal"}
    if "gm" not in result["coefficients"].attrs:
        return SHCoeffs.from_array(cilm, **errors)
    model = to_model(result)
    # Left to itself, pyshtools would give an anomalous field the whole planet's mass.
    return SHGravCoeffs.from_array(cilm, model.gm, model.radius, set_degree0=False, **errors)


def _arrays(result: xr.Dataset) -> tuple[Array, Array | None]:
    require_result(result)
    cilm = result["coefficients"].transpose(*COEFFICIENT_DIMS).to_numpy()
    if "coefficients_std" not in result:
        return cilm, None
    return cilm, result["coefficients_std"].transpose(*COEFFICIENT_DIMS).to_numpy()
