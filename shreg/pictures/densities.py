"""The noise of each series by frequency."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from shreg.pictures.labels import LITERAL, plain, unit_of
from shreg.pictures.shares import COLOURS, LONGEST
from shreg.results.densities import per_root_hertz
from shreg.results.surveys import short_names
from shreg.surveys.reading.units import unit_label


def draw_densities(result: xr.Dataset, ax: Axes, **style: Any) -> None:
    """One curve for each survey that is a series, in the colour of its share."""
    density = result["noise_density"].transpose("survey", "frequency")
    names, units = [""], [unit_of(result["noise"])]
    if "survey_units" in result:
        names, units = short_names(result), [unit_label(str(each)) for each in result["survey_units"].values]
    drawn = np.isfinite(density.values).any(axis=1)
    per_root = [per_root_hertz(unit) for unit in units]
    common = set(np.array(per_root)[drawn])
    lines, labels = [], []
    for row, name, unit, colour in zip(density.values, names, per_root, cycle(COLOURS), strict=False):
        if np.isfinite(row).any():
            lines += ax.loglog(
                density["frequency"].values, row, **{"color": colour, "linewidth": 1.2} | style
            )
            name = name if len(name) <= LONGEST else "…" + name[1 - LONGEST :]
            # With a blank first, since matplotlib may hide a label that starts with an underscore.
            labels.append(f" {plain(name)}" + f" ({plain(unit)})" * (len(common) > 1))
    if len(names) > 1:
        for text in ax.legend(lines, labels, fontsize="small", loc="best", edgecolor="none").get_texts():
            text.set(**LITERAL)
    unit = f" ({common.pop()})" if len(common) == 1 else ""
    ax.set_ylabel(plain(f"amplitude spectral density{unit}"), **LITERAL)
    ax.set(xlabel="frequency (Hz)", title="Noise along the track")
    ax.grid(color="0.9")
    ax.margins(x=0)
