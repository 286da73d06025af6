"""A result's coefficients in other forms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from shreg.errors import InputError, recorded_warnings
from shreg.results.altered import COMPUTED, arranged, mended
from shreg.results.dataset import FORMAT_VERSION
from shreg.results.maps import Surface, disturbing_maps
from shreg.results.slices import stack_dims
from shreg.results.variables import COEFFICIENT_DIMS
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, NormalPart, find_body
from shreg.sphere.coefficients import from_cilm, harmonic_index
from shreg.sphere.models import Model, tide_system_in
from shreg.sphere.tides import c20_shift, spelled

if TYPE_CHECKING:
    from pyshtools import SHCoeffs, SHGravCoeffs


def is_result(data: object) -> bool:
    return isinstance(data, xr.Dataset) and "coefficients" in data and "format_version" in data.attrs


def is_water(result: xr.Dataset) -> bool:
    """Whether it holds destriped months, whose coefficients are a change that a load explains."""
    return "love_number" in result or result.attrs.get("solver") == "striped"


def require_result(dataset: xr.Dataset) -> None:
    """Refuse a Dataset that `invert` did not make, or that a later version of it made."""
    if not is_result(dataset):
        raise InputError(
            "This Dataset is not a result: it needs the variable 'coefficients' and the attribute "
            "'format_version'. Call .shreg.invert() on the observations first. If it was one, keep its "
            "attributes in arithmetic, with xarray.set_options(keep_attrs=True)."
        )
    if (found := dataset.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(f"This result has format {found}, but shreg reads up to {FORMAT_VERSION}. Upgrade.")


def checked(result: xr.Dataset, with_maps: bool = False) -> xr.Dataset:
    """What still holds of a result after any of xarray's operations. Every use of a result starts here."""
    require_result(result)
    result = _with_constants(arranged(result))
    return mended(result, body_of(result), with_maps)


def _with_constants(result: xr.Dataset) -> xr.Dataset:
    """Arithmetic drops a variable's attributes, or those on which two results differ."""
    stated = result.attrs | result["coefficients"].attrs
    if not stated.keys() & {"gm", "body", "surface"}:
        return result
    if lost := [key for key in ("body", "gm", "reference_radius", "surface") if key not in stated]:
        raise InputError(
            f"This result has lost its attribute '{lost[0]}', as when results that differ in it are "
            "combined. Invert both alike, or combine what evaluate gives."
        )
    if "normal_field" not in stated:
        raise InputError(
            "This result has lost its attribute 'normal_field', as when a full and an anomalous field are "
            "combined. Save both with full=True first, or combine what evaluate gives."
        )
    constants = {key: stated[key] for key in ("gm", "reference_radius")}
    return result.assign(coefficients=result["coefficients"].assign_attrs(constants))


def body_of(result: xr.Dataset) -> Body | None:
    """None for a result made with `symbol=`."""
    constants = result["coefficients"].attrs
    if "gm" not in constants:
        return None
    gm, radius = float(constants["gm"]), float(constants["reference_radius"])
    with recorded_warnings(quietly=True):  # odd constants were warned of when the result was made
        return find_body(result.attrs["body"], gm, radius)


def as_full(result: xr.Dataset) -> xr.Dataset:
    """With what the coefficients lack of the body's normal field. The maps stay the disturbing field's."""
    result = (
        result if is_result(result) and result["coefficients"].chunks else checked(result, with_maps=True)
    )
    if (body := body_of(result)) is None:
        raise InputError("A result made with symbol= has no normal field. Leave full out.")
    held, whole = (
        NormalPart.named(result.attrs["normal_field"]),
        NormalPart.held_by(body.normal_field(), body),
    )
    if held == whole:
        return result
    lacking = body.normal_field().plus(held.field(body), -1).to_degree(result.sizes["degree"] - 1)
    coefficients = result["coefficients"].variable
    added = coefficients.copy(data=(coefficients + xr.Variable(COEFFICIENT_DIMS, lacking.cilm)).data)
    field = f"{result.attrs.get('field', 'altered')}; the normal field was then added to the coefficients"
    return result.assign(coefficients=added).assign_attrs(normal_field=whole.name, field=field)


def tide_change(result: xr.Dataset, wanted: str) -> tuple[str, str]:
    """The system that the result states and the wanted one, if the first can be converted to the second."""
    old, new = tide_system_in(result.attrs.get("tide_system")), tide_system_in(wanted)
    if not new:
        raise InputError(f"--tide-system must be tide-free, zero-tide or mean-tide, not {wanted!r}.")
    if result.attrs.get("body") != "earth" or result.sizes["degree"] < 3:
        raise InputError("The permanent tide is known only for the Earth's C20. Leave --tide-system out.")
    if is_water(result) or result.attrs.get("altered") == COMPUTED:
        raise InputError(
            "The permanent tide cancels in a change or a difference of fields. Leave --tide-system out, or "
            "convert each field before any arithmetic."
        )
    if not old:
        raise InputError(
            f"This field's tide system is unknown, so it cannot be converted to {spelled(new)}. State it as "
            "tide_system in the model's header or in the attributes of the data or the result, or leave "
            "--tide-system out."
        )
    return old, new


def in_tide_system(result: xr.Dataset, wanted: str | None) -> xr.Dataset:
    """With another C20, and the maps that go with it. None leaves the result as it is."""
    if wanted is None:
        return result
    if not (is_result(result) and result["coefficients"].chunks):
        result = checked(result, with_maps=True)
    (old, new), body = tide_change(result, wanted), body_of(result)
    assert body
    cilm = np.zeros((2, result.sizes["degree"], result.sizes["order"]))
    cilm[0, 2, 0] = c20_shift(old, new)
    changes = {"coefficients": xr.Variable(COEFFICIENT_DIMS, cilm)}
    if "lat" in result.coords:
        lat = result.get("exact_lat", result["lat"])
        surface = Surface.of(body, result.attrs["surface"], np.ravel(lat).astype(float))
        zonal = disturbing_maps(from_cilm(cilm[:, :3, :3]), body, surface, np.zeros(1))
        changes |= {name: xr.Variable(lat.dims, each.reshape(lat.shape)) for name, each in zonal.items()}
    held = {name: result[name].variable for name in changes if name in result}
    moved = {
        name: each.copy(data=(each + changes[name]).data.astype(each.dtype)) for name, each in held.items()
    }
    for each in moved.values():
        each.attrs |= {"tide_system": new} if "tide_system" in each.attrs else {}
    field = result.attrs.get("field", "as read") + f"; C20 was then converted from {spelled(old)}" * (
        old != new
    )
    return result.assign(moved).assign_attrs(tide_system=new, field=field)


def to_model(result: xr.Dataset) -> Model:
    """The Stokes coefficients with their constants, and their standard deviations if it has any."""
    cilm, sigma = _arrays(result := checked(result))
    constants = result["coefficients"].attrs
    if "gm" not in constants:
        raise InputError("A result made with symbol= has no GM, so it is no gravity model. Save it as .nc.")
    gm, radius = float(constants["gm"]), float(constants["reference_radius"])
    return Model(cilm, gm, radius, sigma, tide_system=tide_system_in(result.attrs.get("tide_system")))


def to_pyshtools(result: xr.Dataset) -> SHGravCoeffs | SHCoeffs:
    """A copy of the coefficients: `SHGravCoeffs`, or `SHCoeffs` for a result made with `symbol=`."""
    from pyshtools import SHCoeffs, SHGravCoeffs  # slow to import

    cilm, sigma = _arrays(result := checked(result))
    errors = {} if sigma is None else {"errors": sigma, "error_kind": "formal"}
    if "gm" not in result["coefficients"].attrs:
        return SHCoeffs.from_array(cilm, **errors)
    model = to_model(result)
    # Left to itself, pyshtools would give an anomalous field the whole planet's mass.
    return SHGravCoeffs.from_array(cilm, model.gm, model.radius, set_degree0=False, **errors)


def to_shxarray(result: xr.Dataset) -> xr.Dataset:
    """A copy of the coefficients in shxarray's layout, which takes no import of shxarray."""
    result = checked(result)
    constants, size = result["coefficients"].attrs, result.sizes["degree"]
    sine, n, m = harmonic_index(size - 1)
    indexers = {
        dim: xr.Variable("nm", each) for dim, each in zip(COEFFICIENT_DIMS, (sine, n, m), strict=True)
    }
    names = {"coefficients": "cnm", "coefficients_std": "sigcnm"}
    names = {ours: theirs for ours, theirs in names.items() if ours in result}
    converted = result[list(names)].drop_vars(COEFFICIENT_DIMS).isel(indexers).rename(names)
    index = pd.MultiIndex.from_arrays([n, np.where(sine, -m, m)], names=["n", "m"])
    converted = converted.assign_coords(xr.Coordinates.from_pandas_multiindex(index, "nm"))
    gravity = {}
    if "gm" in constants:
        gravity = {
            "gravtype": "stokes",
            "gm": float(constants["gm"]),
            "re": float(constants["reference_radius"]),
        }
    converted.attrs = {"nmax": size - 1, "norm": "fully_normalized"} | gravity
    if tide := tide_system_in(result.attrs.get("tide_system")):
        converted.attrs["tidesystem"] = tide.replace("_", "-")
    for ours, theirs in names.items():
        converted[theirs].attrs = {"long_name": result[ours].attrs.get("long_name", ours)} | gravity
    return converted.transpose(..., "nm")


def _arrays(result: xr.Dataset) -> tuple[Array, Array | None]:
    if extra := stack_dims(result):
        raise InputError(
            f"This result holds a model for each {extra[0]}. Select one, as with .isel({extra[0]}=0)."
        )
    cilm = result["coefficients"].transpose(*COEFFICIENT_DIMS).to_numpy()
    if "coefficients_std" not in result:
        return cilm, None
    return cilm, result["coefficients_std"].transpose(*COEFFICIENT_DIMS).to_numpy()
