"""Which pictures a result has, and one of them by name."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from shreg.errors import InputError
from shreg.pictures.criterion import draw_criterion
from shreg.pictures.curves import draw_filters, draw_spectra
from shreg.pictures.maps import draw_map
from shreg.results.conversions import require_result
from shreg.results.maps import QUANTITIES
from shreg.results.slices import stack_dims

SIZE = (6.4, 4.2)
"""Of one picture, in inches: Matplotlib's usual width, for which its fonts are sized."""
_FIELDS = ["geoid_height", *(name for name in QUANTITIES if name != "geoid_height"), "solution"]
_MAPS = [name + end for name in _FIELDS for end in ("", "_std")]
_MAPS += ["local_resolution", "local_resolved_degree", "residual"]
_CHARTS = {
    "spectra": ("data_spectrum", draw_spectra),
    "filters": ("smoothing_filter", draw_filters),
    "criterion": ("criterion", draw_criterion),
}
_REMEDIES = {
    "residual": "Invert with --residuals (residuals=True) to add it.",
    "local_resolution": "Invert an observable with --local (local=True) to add it.",
    "local_resolved_degree": "Invert with symbol= and local=True to add it.",
    "criterion": "A rule runs only if --alpha or --lambda is left out.",
    "solution": "Only a result made with symbol= has one.",
}


def available(result: xr.Dataset) -> list[str]:
    """The names of the result's pictures, in the order in which to show them."""
    charts = [name for name, (variable, _) in _CHARTS.items() if variable in result]
    return [name for name in _MAPS if name in result] + charts


def plot(result: xr.Dataset, what: str, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw one picture of one slice, on a new figure of pyplot's unless there are axes."""
    require_result(result)
    if dims := stack_dims(result):
        raise InputError(
            f"This result is a stack over {', '.join(map(str, dims))}, but a picture shows one slice. "
            f"Select one first: result.isel({dict.fromkeys(dims, 0)}).shreg.plot()."
        )
    if what == "geoid_height" and "solution" in result:
        what = "solution"
    own_map = what in result.data_vars and set(result[what].dims) == {"lat", "lon"}
    if what not in (names := available(result)) and not own_map:
        remedy = f"{_REMEDIES[what]} " if what in _REMEDIES else ""
        raise InputError(f"This result has no picture {what!r}. {remedy}It has {', '.join(names)}.")
    if np.isnan(float(result["alpha"])):
        raise InputError("This slice had no data, so there is nothing to draw. Select another.")
    if ax is None:
        from matplotlib import pyplot  # chooses a backend

        ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
    if what in _CHARTS:
        _CHARTS[what][1](result, ax, **options)
    else:
        draw_map(result, what, ax, **options)
    return ax
