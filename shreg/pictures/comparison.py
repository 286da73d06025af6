"""The usual figure of a comparison: the curves by degree, the correlation, and the maps of the difference."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shreg.pictures.catalogue import SIZE
from shreg.pictures.curves import BLUE, ORANGE, RED
from shreg.pictures.maps import draw_map
from shreg.pictures.style import LITERAL, plain
from shreg.results.comparison import MAPPED

CURVES = {
    "amplitude_a": ("A", BLUE, "-"),
    "amplitude_b": ("B", ORANGE, "-"),
    "difference": ("difference", RED, "-"),
    "error_a": ("error of A", BLUE, ":"),
    "error_b": ("error of B", ORANGE, ":"),
    "cumulative_difference": ("cumulative difference", RED, "--"),
}


def comparison_sheet(comparison: xr.Dataset, title: str) -> Figure:
    figure = Figure(figsize=(2 * SIZE[0], 2 * SIZE[1]), layout="constrained")
    amplitudes, correlation, *maps = (
        panel.add_subplot() for panel in figure.subfigures(2, 2, squeeze=False).flat
    )
    degree, marker = comparison["degree"].values, "o" if comparison.sizes["degree"] == 1 else ""
    for name, (label, colour, line) in CURVES.items():
        if name in comparison and (positive := comparison[name] > 0).any():
            values = comparison[name].where(positive).values
            amplitudes.semilogy(degree, values, label=label, color=colour, linestyle=line, marker=marker)
    if amplitudes.lines:
        amplitudes.legend(fontsize="small", ncols=2)
    _by_degree(amplitudes, "Geoid by degree, over the globe", "amplitude (m)")
    correlation.plot(degree, comparison["correlation"].values, color=BLUE, marker=marker)
    correlation.ticklabel_format(axis="y", useOffset=False)
    _by_degree(correlation, "Correlation, over the globe", "correlation")
    for quantity, ax in zip(MAPPED, maps, strict=True):
        name = f"{quantity}_difference"
        rms = comparison[f"{name}_rms"]
        # A polar gap has many nodes and little area, so it must not set the colours.
        reach: dict[str, Any] = {"vmax": 2 * float(rms)} if rms > 0 else {}
        draw_map(comparison, name, ax, comparison.attrs.get("region"), **reach)
        ax.set_title(f"{ax.get_title()}: RMS {float(rms):.3g} {rms.units}", **LITERAL)
    figure.suptitle(plain(title, 120), **LITERAL)
    return figure


def _by_degree(ax: Axes, title: str, label: str) -> None:
    ax.set(title=title, xlabel="degree", ylabel=label)
    ax.locator_params(axis="x", integer=True)
    ax.margins(x=0.01)
    ax.grid(alpha=0.25)
