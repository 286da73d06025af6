"""The words and the colour scales of pictures.

Scales follow what is shown and not veiled. Signed ones leave out the largest 0.2%, a field far from zero
spans its own range, and errors that vary twentyfold are logarithmic. A trend's scale is logarithmic
away from zero, and the days of the year go round a circle of colours.
"""

import calendar
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import AsinhNorm, LinearSegmentedColormap, LogNorm, Normalize, PowerNorm
from matplotlib.ticker import (
    FixedLocator,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    ScalarFormatter,
    StrMethodFormatter,
)

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.surveys.reading.units import unit_label

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For any text that may come from a file, where a dollar sign is not mathematics."""
SATURATED = 0.2
"""The percentage of values beyond the colour scale, so that a few peaks do not bleach the rest."""
YEAR = 365.25
SEASONS = LinearSegmentedColormap.from_list(
    "seasons", ["#0072b2", "#009e73", "#f0e442", "#d55e00", "#aa4499", "#0072b2"]
)
"""It ends as it starts. Matplotlib's cyclic maps pass through the grey that means no value, or have bands."""
TREND_RANGE = 20
"""The end of a trend's scale over its linear part: ice loses 20 cm a year, and an aquifer 1 cm."""


def plain(text: object, width: int = 60) -> str:
    """At most three lines, without the control characters that no font has and SVG forbids."""
    printable = "".join(c if c.isprintable() else " " for c in str(text))
    return textwrap.fill(printable, width, max_lines=3, placeholder=" …")


def unit_of(values: xr.DataArray) -> str:
    return unit_label(values.attrs.get("units", "1"))


def with_unit(text: str, unit: str) -> str:
    return plain(f"{text} ({unit})" if unit else text)


def title_of(values: xr.DataArray) -> str:
    name = str(values.attrs.get("long_name", values.name))
    return name[:1].upper() + name[1:]


def colour_style(values: Array, signed: bool, given: dict[str, Any]) -> dict[str, Any]:
    """Matplotlib's keywords for a map of these values, with those that the user gave."""
    if signed and not given.keys() & {"vmin", "vmax", "norm"} and _avoids_zero(values):
        # A region's geoid would fill only a part of a centred scale.
        signed, given = False, given | {"norm": Normalize(np.nanmin(values), np.nanmax(values))}
    style: dict[str, Any] = {"cmap": "RdBu_r" if signed else "viridis", "rasterized": True} | given
    if isinstance(name := style["cmap"], str) and name not in colormaps:
        raise InputError(f"Matplotlib has no colour map {name!r}. Try RdBu_r, coolwarm, viridis or cividis.")
    if "norm" not in style:
        low, high = style.pop("vmin", None), style.pop("vmax", None)
        if high is not None and not (low or 0) < high < np.inf:
            raise InputError(f"vmax must be a number above {low or 0:g}, in the map's unit, not {high:g}.")
        style["norm"] = colour_scale(values, signed, low, high)
    return style


def trend_scale(values: Array) -> Normalize:
    """Centred on zero, and showing the rivers' basins beside the ice sheets."""
    limit = colour_scale(values, True, None, None).vmax or 1.0
    return AsinhNorm(limit / TREND_RANGE, -limit, limit)


def size_scale(values: Array) -> Normalize:
    """By the square root, from zero. A log scale would be spent on the quiet oceans."""
    return PowerNorm(0.5, 0, colour_scale(values, True, None, None).vmax)


def _avoids_zero(values: Array) -> bool:
    """Whether they vary, but stay to one side of zero by a tenth of their size."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return False
    low, high, size = finite.min(), finite.max(), np.abs(finite).max()
    return bool(high - low > 1e-3 * size and max(low, -high) > 0.1 * size)


def colour_scale(values: Array, signed: bool, low: float | None, high: float | None) -> Normalize:
    """Centred on zero if `signed`, and otherwise over the values' range. The user's limits come first."""
    finite = values[np.isfinite(values)]
    finite = finite if finite.size else np.zeros(1)
    if signed:
        sizes = np.abs(finite)
        limit = abs(high or low or np.percentile(sizes, 100 - SATURATED) or sizes.max() or 1.0)
        return Normalize(-limit if low is None else low, limit if high is None else high)
    high = finite.max() if high is None else high
    low = (finite.min() if finite.min() <= high else 0) if low is None else low
    if 0 <= high - low <= 1e-3 * high or high == low == 0:
        return Normalize(0, 2 * high or 1.0)  # or rounding would fill the scale
    # In a gap the error is many times that elsewhere.
    return LogNorm(low, high) if 0 < 20 * low < high else Normalize(low, high)


def beyond(values: Array, drawn: ScalarMappable) -> str:
    """Which ends of the scale the values pass, as a colour bar's `extend`."""
    low, high = drawn.get_clim()
    return ("neither", "min", "max", "both")[int((values < low).any()) + 2 * int((values > high).any())]


def draw_colour_bar(ax: Axes, drawn: ScalarMappable, values: Array, unit: str) -> None:
    """Below the map, with few enough numbers to fit."""
    low, high = drawn.get_clim()
    extend = beyond(values, drawn)
    bar = ax.figure.colorbar(drawn, ax=ax, location="bottom", shrink=0.7, aspect=30, pad=0.04, extend=extend)
    bar.set_label(plain(unit), **LITERAL)
    if drawn.cmap is SEASONS:
        bar.set_ticks(
            list((np.arange(12) + 0.5) * YEAR / 12), labels=calendar.month_abbr[1:], fontsize="small"
        )
        bar.set_label("")
        bar.ax.set_xlim(low, high)
    elif isinstance(drawn.norm, AsinhNorm):
        steps = np.outer(10.0 ** (np.floor(np.log10(high)) + np.arange(-2, 1)), [1, 3]).ravel()
        steps = steps[steps <= high][-3:]
        bar.locator, bar.formatter = FixedLocator([*-steps, 0, *steps]), StrMethodFormatter("{x:g}")
        bar.minorticks_off()
    elif isinstance(drawn.norm, LogNorm):
        bar.locator = LogLocator(subs=(1, 3) if high < 1e3 * low else (1,), numticks=6)
        bar.formatter, bar.minorformatter = StrMethodFormatter("{x:g}"), NullFormatter()
    elif type(drawn.norm) in (Normalize, PowerNorm):
        bar.locator = MaxNLocator(7 if type(drawn.norm) is Normalize else 4, steps=[1, 2, 2.5, 5, 10])
        bar.formatter = numbers = ScalarFormatter(useOffset=False, useMathText=True)
        numbers.set_powerlimits((-3, 5))
