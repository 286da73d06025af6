"""The triangle of the coefficients' errors, by degree and order."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from shreg.errors import InputError
from shreg.pictures.style import beyond
from shreg.results.variables import COEFFICIENT_DIMS

CLIPPED = 0.002
"""The share of the coefficients at each end that may lie beyond the colours, as degrees 0 and 1 do."""


def draw_triangle(result: xr.Dataset, ax: Axes, **style: Any) -> None:
    """Sine terms on the left and cosine terms on the right, with the degree running down."""
    cosine, sine = result["coefficients_std"].transpose(*COEFFICIENT_DIMS).to_numpy()
    lmax = len(cosine) - 1
    errors = np.ma.masked_less_equal(np.nan_to_num(np.hstack([np.tril(sine)[:, :0:-1], np.tril(cosine)])), 0)
    if not errors.count():
        raise InputError("The coefficients have no errors to draw. Give a result, or a model with sigmas.")
    low, high = np.quantile(errors.compressed(), [CLIPPED, 1 - CLIPPED])
    if "norm" not in style:
        style["norm"] = LogNorm(style.pop("vmin", low / 1.01), style.pop("vmax", high * 1.01))
    edges = (-lmax - 0.5, lmax + 0.5, lmax + 0.5, -0.5)
    style = {"aspect": "auto", "interpolation": "nearest"} | style
    drawn = ax.imshow(errors, extent=edges, **style)
    ax.figure.colorbar(drawn, ax=ax, label="standard error", extend=beyond(errors.compressed(), drawn))
    ax.xaxis.set_major_formatter(lambda order, _: f"{abs(order):g}")
    ax.locator_params(integer=True)
    ax.set(title="Errors of the coefficients", xlabel="sine  ←  order  →  cosine", ylabel="degree")
