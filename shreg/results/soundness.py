"""A field that is not finite, or is larger than its body, is neither returned nor written."""

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn

LARGEST_STOKES = 1e3
"""C₀₀ is 1 and all others are less, with room for a GM that was given in the wrong unit."""


def require_sound(result: xr.Dataset) -> None:
    """Where the user holds both parameters, as for the unfiltered coefficients, a finite field only warns."""
    is_stokes = "gm" in result.attrs and "altered" not in result.attrs
    limits = {
        "geoid_height": result.attrs.get("reference_radius", np.inf),
        "solution": np.inf,
        "coefficients": LARGEST_STOKES if is_stokes else np.inf,
    }
    sizes = {
        name: np.maximum(result[name].values.max(), -result[name].values.min())
        for stem in limits
        for name in (stem, f"{stem}_std")
        if name in result
    }
    remedy = "Check the data's unit and height, lower --lmax, or leave --alpha and --lambda to be chosen."
    if wrong := [name for name, size in sizes.items() if not np.isfinite(size)]:
        raise InputError(f"The result's {wrong[0]} is not finite. {remedy}")
    if wrong := [name for name, size in sizes.items() if size > limits[name.removesuffix("_std")]]:
        found = f"{sizes[wrong[0]]:.2g}" + " m" * wrong[0].startswith("geoid")
        message = f"The result's {wrong[0]} reaches {found}, so the data do not determine the field. {remedy}"
        if not {"alpha", "lambda"} <= set(result.attrs.get("held", "").split()):
            raise InputError(message)
        warn(message)
