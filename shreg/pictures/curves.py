"""What varies with degree, and what varies along a stack."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from shreg.pictures.labels import LITERAL, plain, unit_of, with_unit
from shreg.results.conversions import is_water
from shreg.results.slices import stack_dims
from shreg.sphere.arrays import Array
from shreg.sphere.loading import water_factor

BLUE, ORANGE, RED = "#0072b2", "#e69f00", "#cc3311"
MOST_LINES = 30
"""More cannot be told apart."""
Curves = dict[str, tuple[Array, dict[str, Any]]]
"""By label, the values and the look of each line."""


def filter_error(result: xr.Dataset) -> Array:
    """The filters keep a share f, so the error is √((1 − f)² signal² + f² noise²)."""
    kept = result["collocation_filter"].values * result["smoothing_filter"].values
    return np.hypot((1 - kept) * result["signal_spectrum"].values, kept * result["noise_spectrum"].values)


def draw_spectra(result: xr.Dataset, ax: Axes, **style: Any) -> None:
    """All at orbit height, or for destriped months as water."""
    factor: Array | float = 1.0
    unit = unit_of(result["data_spectrum"])
    title = "Spectra at orbit height" if "observable" in result.attrs else "Spectra of the data"
    if "love_number" in result:
        radius, unit, title = result.attrs["reference_radius"], "cm", "Spectra, as water"
        factor = 100 * water_factor(result["love_number"].values, radius) * radius / result.attrs["gm"]
    data, signal, noise = (factor * result[f"{name}_spectrum"].values for name in ("data", "signal", "noise"))
    curves: Curves = {
        "data": (data, {"color": "0.6", "linewidth": 2.5}),
        "signal": (signal, {"color": BLUE}),
        "noise": (noise, {"color": ORANGE}),
        "error": (factor * filter_error(result), {"color": RED, "linestyle": "--"}),
    }
    ax.set_yscale("log")
    # Degrees 0 and 1 are often empty, and the signal may fall for ever: neither sets the range.
    sizes = np.concatenate([data[2:], noise[2:], [data.max()]])
    if (sizes := sizes[np.isfinite(sizes) & (sizes > 0)]).size:
        ax.set_ylim(max(sizes.min() / 30, sizes.max() * 1e-18), sizes.max() * 3)
    else:
        ax.set_ylim(0.1, 10)
    for label, (values, look) in curves.items():
        (line,) = ax.plot(result["degree"].values, np.where(values > 0, values, np.nan), label=label, **look)
        line.set(**style)
    ax.set_ylabel(with_unit("RMS of a coefficient", unit), **LITERAL)
    by_degree(result, ax, title)


def draw_filters(result: xr.Dataset, ax: Axes, **style: Any) -> None:
    """The share of each degree that each filter keeps, and their product."""
    collocation, smoothing = result["collocation_filter"].values, result["smoothing_filter"].values
    curves: Curves = {
        "both": (collocation * smoothing, {"color": "0.7", "linewidth": 4}),
        f"collocation, α = {float(result['alpha']):.3g}": (collocation, {"color": ORANGE}),
        f"smoothing, λ = {float(result['lambda']):.3g}": (smoothing, {"color": BLUE, "linestyle": "--"}),
    }
    if is_water(result):
        curves = {"mean over the orders": (np.where(smoothing > 1e-9, smoothing, np.nan), {"color": BLUE})}
    for label, (values, look) in curves.items():
        (line,) = ax.plot(result["degree"].values, values, label=label, **look)
        line.set(**style)
    ax.set(ylim=(-0.03, 1.03), ylabel="share kept")
    by_degree(result, ax, "Filters")


def by_degree(result: xr.Dataset, ax: Axes, title: str) -> None:
    """The axis of degrees, with the last resolved one, and the legend."""
    resolved = int(result["resolved_degree"])
    ax.axvline(resolved, color="0.3", linestyle=":", linewidth=1, label=f"resolved to degree {resolved}")
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.set(xlabel="degree", title=title)
    ax.margins(x=0.01)
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small")


def draw_stack(result: xr.Dataset, upper: Axes, lower: Axes) -> None:
    """Noise and resolved degree along the longest dimension, with a line for each place on the others."""
    dims = stack_dims(result)
    along = max(dims, key=lambda dim: result.sizes[dim])
    places, label = result[along].values, str(along)
    if places.dtype.kind == "M":
        lower.xaxis.set_major_locator(locator := AutoDateLocator())
        lower.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif places.dtype.kind not in "iuf":
        places, label = np.arange(len(places)), f"index of {along}"
    if places.dtype.kind in "iu":
        lower.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    noise, title, name = result["noise"].compute(), "Along the stack", "noise"
    if is_water(result):
        noise, title, name = (100 * noise).assign_attrs(units="cm of water"), "Month by month", "stripes"
    for ax, values in ((upper, noise), (lower, result["resolved_degree"].compute().where(noise.notnull()))):
        lines = values.transpose(along, ...).values.reshape(len(places), -1)[:, :MOST_LINES]
        ax.plot(places, lines, ".-", linewidth=1)
        ax.grid(alpha=0.25)
    count = noise.size // len(places)
    shown = f" (the first {MOST_LINES} of {count:,} series)" if count > MOST_LINES else ""
    upper.set_title(title + shown)
    upper.set_ylabel(with_unit(name, unit_of(noise)), **LITERAL)
    lower.set_ylabel("resolved degree")
    lower.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    lower.set_xlabel(plain(label), **LITERAL)
