"""Basins' averages: a panel for each one's series, or a row for each one's value."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from shreg.errors import InputError, warn
from shreg.pictures.style import LITERAL, plain, title_of, unit_of, with_unit
from shreg.results.averages import plus_minus
from shreg.results.directions import STD
from shreg.results.slices import labels

MOST = 120
"""Basins on one sheet."""
PANEL, ALONE = (3.2, 1.9), (6.4, 3.8)
MARGINS = {"left": 0.85, "right": 0.15, "bottom": 0.4, "top": 0.9}
"""Inches. They are fixed, since matplotlib's own layout of a hundred panels takes longer than all else."""
GAP = 2.5
"""A step in time of so many usual ones breaks the line. One missing month does not."""


def basin_sheet(averages: xr.Dataset) -> Figure:
    """The mass if there is one, with two standard errors, and the largest basin first."""
    name = "mass" if "mass" in averages else str(next(iter(averages)))
    if (count := averages.sizes["basin"]) > MOST:
        warn(f"Only the {MOST} largest of {count:,} basins are drawn. Give fewer outlines to see the others.")
    averages = averages.isel(basin=np.argsort(-averages["area"].values, kind="stable")[:MOST])
    dims = [dim for dim in averages[name].dims if dim != "basin"]
    averages = averages.isel({dim: 0 for dim in dims if averages.sizes[dim] == 1})
    if averages[name].ndim > 2:
        raise InputError(f"The averages vary along {' and '.join(map(str, dims))}. Leave --plot out.")
    title = with_unit(title_of(averages[name]), unit_of(averages[name]))
    title += ", with two standard errors" * (name + STD in averages)
    figure = _rows(averages, name) if averages[name].ndim == 1 else _panels(averages, name)
    figure.suptitle(title, y=1 - 0.1 / figure.get_figheight(), **LITERAL)
    return figure


def _rows(averages: xr.Dataset, name: str) -> Figure:
    rows = np.arange(averages.sizes["basin"])
    figure = Figure(figsize=(ALONE[0], 1.2 + 0.22 * len(rows)), layout="constrained")
    ax, error = figure.add_subplot(), 2 * averages[name + STD] if name + STD in averages else None
    ax.errorbar(averages[name], rows, xerr=error, fmt="o", markersize=4)
    ax.set_yticks(rows, [plain(each[:40]) for each in labels(averages, "basin")], **LITERAL)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.grid(color="0.9")
    return figure


def _panels(averages: xr.Dataset, name: str) -> Figure:
    count = averages.sizes["basin"]
    columns = int(np.ceil(np.sqrt(count * PANEL[1] / PANEL[0])))
    rows = -(-count // columns)
    width, height = np.multiply(ALONE if count == 1 else PANEL, (columns, rows)) + np.array([0.4, 0.6])
    figure = Figure(figsize=(width, height))
    grid = figure.add_gridspec(
        rows,
        columns,
        left=MARGINS["left"] / width,
        right=1 - MARGINS["right"] / width,
        bottom=MARGINS["bottom"] / height,
        top=1 - MARGINS["top"] / height,
        wspace=0.25,
        hspace=0.55,
    )
    for index in range(count):
        _draw_series(figure.add_subplot(grid[index]), averages.isel(basin=index), name)
    return figure


def _draw_series(ax: Axes, basin: xr.Dataset, name: str) -> None:
    (dim,) = basin[name].dims
    if basin[dim].dtype.kind not in "Mfiu":
        basin = basin.assign_coords({dim: np.arange(basin.sizes[dim])})
    basin = basin.sortby(dim)
    along, values = basin[dim].values, basin[name].values
    steps = np.diff(along)
    for run in np.split(np.arange(len(along)), np.flatnonzero(steps > GAP * np.median(steps)) + 1):
        ax.plot(along[run], values[run], color="C0", linewidth=0.9, marker="." if len(run) < 25 else "", ms=3)
        if name + STD in basin:
            low, high = values[run] + np.outer([-2, 2], basin[name + STD].values[run])
            ax.fill_between(along[run], low, high, color="C0", alpha=0.3, linewidth=0)
    title = plain(basin["basin"].item()[:40])
    if (trend := f"{name}_trend") in basin:
        title += f"\n{plus_minus(basin, trend, 2)} {unit_of(basin[name])} a year".replace("-", "−")
    ax.set_title(title, fontsize=9, y=1, pad=3, **LITERAL)
    ax.tick_params(labelsize=8)
    ax.yaxis.set_major_locator(MaxNLocator(4))
    if along.dtype.kind == "M":
        ax.xaxis.set_major_locator(dates := AutoDateLocator(minticks=2, maxticks=6))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(dates))
