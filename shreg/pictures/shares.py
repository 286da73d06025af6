"""What each component and data set brings to each degree."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from shreg.pictures.labels import LITERAL, plain
from shreg.results.surveys import short_names

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
"""Okabe and Ito's, which the colour-blind can tell apart."""
LONGEST = 24
"""Letters of a name in the legend, so that the curves keep their room."""


def draw_shares(result: xr.Dataset, ax: Axes, **style: Any) -> None:
    """Bands that add up to 1, from degree 2."""
    shares = result["survey_share"].transpose("survey", "degree").sel(degree=slice(2, None))
    names = [name if len(name) <= LONGEST else "…" + name[1 - LONGEST :] for name in short_names(result)]
    colours = COLOURS if len(names) <= len(COLOURS) else colormaps["tab20"](np.arange(20))
    style = {"colors": colours, "linewidth": 0} | style
    bands = ax.stackplot(shares["degree"].values, shares.values, **style)
    resolved = int(result["resolved_degree"])
    line = ax.axvline(resolved, color="0.1", linestyle=":", linewidth=1)
    # With a blank first, since matplotlib may hide a label that starts with an underscore.
    labels = [f" {plain(name)}" for name in names]
    legend = ax.legend(
        [*bands[::-1], line],
        [*labels[::-1], f" resolved to {resolved}"],
        fontsize="small",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    for text in legend.get_texts():
        text.set(**LITERAL)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.set(xlabel="degree", ylabel="share of the information", ylim=(0, 1), title="Shares of the surveys")
    ax.margins(x=0)
