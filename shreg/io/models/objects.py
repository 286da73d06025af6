"""Models from the objects of pyshtools and shxarray, and from shreg's own results."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.io.models import stokes
from shreg.io.models.bare_table import as_model
from shreg.results.conversions import to_model
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.models import Model, tide_system_in


def from_pyshtools(source: Any, body: Body, name: str = "") -> Model:
    """In any normalisation and phase. `SHCoeffs` are taken for Stokes coefficients."""
    name = name or source.name or f"the {type(source).__name__}"
    real = source if source.kind == "real" else source.convert(kind="real")
    convention = {"normalization": "4pi", "csphase": 1}
    if real.errors is None:
        cilm, sigma = real.to_array(errors=False, **convention), None
    else:
        cilm, sigma = real.to_array(errors=True, **convention)
    constants = getattr(source, "gm", None), getattr(source, "r0", None)
    return _model(cilm, sigma, *constants, body, name)


def from_xarray(source: xr.Dataset | xr.DataArray, body: Body, name: str) -> Model:
    """A shreg result, or coefficients over shxarray's `n` and `m`, in which m < 0 marks a sine."""
    if isinstance(source, xr.Dataset) and "coefficients" in source:
        stokes.require_room(source.sizes.get("degree", 1) - 1, f"{name}: the degree")
        try:
            return replace(to_model(source), name=name)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    dataset = source.to_dataset(name="cnm") if isinstance(source, xr.DataArray) else source
    if not all(key in dataset.variables for key in ("cnm", "n", "m")) or dataset["n"].ndim != 1:
        raise InputError(
            f"{name} is not a gravity model. It needs 'coefficients', as a shreg result has, or 'cnm' over "
            "'n' and 'm', as in shxarray."
        )
    dataset = dataset.squeeze([dim for dim, size in dataset.sizes.items() if size == 1 and dim != "nm"])
    if extra := [dim for dim in dataset["cnm"].dims if dim not in dataset["n"].dims]:
        raise InputError(f"{name} holds several models. Select one, as with .isel({extra[0]}=0).")
    attrs = dataset.attrs | dataset["cnm"].attrs
    if (kind := attrs.get("gravtype", "stokes")) != "stokes":
        raise InputError(f"{name} holds {kind!r}, not Stokes coefficients. Convert it with .sh.stokes().")
    if "unnorm" in str(attrs.get("norm", "")).lower():
        raise InputError(f"{name} is unnormalised. Give 4π-normalised coefficients.")
    stokes.require_room(int(np.sqrt(dataset["n"].size)) - 1, f"{name}: the degree")
    n, m = dataset["n"].to_numpy().astype(int), dataset["m"].to_numpy().astype(int)
    if not n.size or (abs(m) > n).any():
        raise InputError(f"{name} needs coefficients whose order m is from −n to n. Check 'n' and 'm'.")
    stokes.require_room(lmax := int(n.max()), f"{name}: the degree")

    def table(key: str) -> Array:
        values = np.zeros((2, lmax + 1, lmax + 1))
        values[(m < 0).astype(int), n, np.abs(m).astype(int)] = dataset[key].to_numpy()
        return values

    sigma = table("sigcnm") if "sigcnm" in dataset else None
    model = _model(table("cnm"), sigma, attrs.get("gm"), attrs.get("re"), body, attrs.get("modelname", name))
    return replace(model, tide_system=tide_system_in(attrs.get("tidesystem", attrs.get("tide_system"))))


def _model(cilm: Array, sigma: Array | None, gm: Any, radius: Any, body: Body, name: str) -> Model:
    gm, radius = (None if each is None else float(each) for each in (gm, radius))
    return as_model(cilm, sigma, (gm, radius), body, name)
