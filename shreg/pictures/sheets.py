"""Whole figures, made without pyplot so that they need no display and leave no trace."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from shreg.pictures.catalogue import SIZE, plot
from shreg.pictures.curves import draw_stack
from shreg.pictures.labels import LITERAL, plain


def sheet(result: xr.Dataset, pictures: Mapping[str, Mapping[str, Any]], title: str = "") -> Figure:
    """Pictures of one slice, each with its options, in rows that keep a map beside its error."""
    columns = min(len(pictures), 2 if len(pictures) <= 6 else 4)
    rows = -(-len(pictures) // columns)
    figure = Figure(figsize=(SIZE[0] * columns, SIZE[1] * rows), layout="constrained")
    # Each on its own subfigure, so that one's colour bar does not narrow the others in its column.
    for name, panel in zip(pictures, figure.subfigures(rows, columns, squeeze=False).flat, strict=False):
        plot(result, name, panel.add_subplot(), **pictures[name])
    if title:
        figure.suptitle(plain(title, 60 * columns), **LITERAL)
    return figure


def stack_sheet(result: xr.Dataset) -> Figure:
    """The noise and the resolved degree of every slice."""
    figure = Figure(figsize=SIZE, layout="constrained")
    upper = figure.add_subplot(2, 1, 1)
    upper.tick_params(labelbottom=False)
    draw_stack(result, upper, figure.add_subplot(2, 1, 2, sharex=upper))
    return figure


def render(figure: Figure, kind: str, dpi: int) -> bytes:
    """The figure as a "png", "pdf" or "svg" file."""
    file = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format=kind, dpi=dpi)
    return file.getvalue()
