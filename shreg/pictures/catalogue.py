"""Which pictures a result or a grid has, and one of them by name. A new picture is one entry here."""

import io
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shreg.errors import InputError
from shreg.pictures.criterion import draw_criterion
from shreg.pictures.curves import (
    draw_densities,
    draw_filters,
    draw_geoid_by_degree,
    draw_shares,
    draw_spectra,
    draw_stack,
)
from shreg.pictures.maps import draw_map, is_map, is_residual
from shreg.pictures.selection import further_dims, select_slice
from shreg.pictures.style import LITERAL, plain
from shreg.pictures.triangle import draw_triangle
from shreg.results.conversions import checked, is_result, is_water
from shreg.results.slices import FIT, holds

SIZE = (6.4, 4.2)
"""Of one picture, in inches: Matplotlib's usual width, for which its fonts are sized."""


@dataclass(frozen=True)
class Picture:
    """A chart, or else the map of the variable that it is named for."""

    caption: str
    """Its first sentence also stands for the picture where that cannot be seen."""
    chart: Callable[..., None] | None = None
    needs: tuple[str, ...] = ()
    """The variables that a chart is drawn from."""
    remedy: str = ""
    """For a result that lacks it."""
    of_fit: tuple[str, ...] = FIT
    """What else a chart needs, unless a model has it too."""


_LOCAL = "How fine a detail is resolved at each place. Rough terrain stands out of the noise for longer."
_SPECTRA = ("signal_spectrum", "noise_spectrum", "collocation_filter", "smoothing_filter")
PICTURES = {
    # The potential looks like the geoid, the disturbance like the anomaly, and all four errors alike.
    # So the others are drawn only on request.
    "geoid_height": Picture("The geoid's height above the normal figure. It shows the long waves best."),
    "gravity_anomaly": Picture("The gravity anomaly at the surface. It shows the short waves best."),
    "gravity_anomaly_std": Picture(
        "The anomaly's standard error. It counts the noise that is kept and the signal that is smoothed "
        "away, so it is larger where the field is rough or the data are sparse."
    ),
    "solution": Picture("The solution at the surface.", remedy="Only a result made with symbol= has one."),
    "solution_std": Picture("The solution's standard error."),
    "local_resolution": Picture(_LOCAL, remedy="Invert an observable with --local (local=True) to add it."),
    "local_resolved_degree": Picture(_LOCAL, remedy="Invert with symbol= and local=True to add it."),
    "residual": Picture(
        "The data less their prediction. A pattern is signal that was left out, or noise that is not white.",
        remedy="Invert with --residuals (residuals=True) to add it.",
    ),
    "geoid_by_degree": Picture(
        "The geoid's signal and error at each degree, and summed up to it. Where the solid curves meet, the "
        "field is no longer resolved. The cumulative error leaves out the field of higher degrees.",
        draw_geoid_by_degree,
        ("geoid_height", "coefficients_std", "symbol", "lat", "lon", *_SPECTRA),
        "A result made with symbol= has no geoid.",
    ),
    "triangle": Picture(
        "The standard error of each coefficient, by degree and order. A polar gap shows as a wedge at the "
        "low orders, and tracks that run north and south as larger errors towards the edges.",
        draw_triangle,
        ("coefficients_std",),
        "It takes a result, or a model with sigmas.",
        (),
    ),
    "spectra": Picture(
        "The data by degree, and the signal and noise that were told apart in them. Where the signal falls "
        "below the noise, the error nears the signal itself.",
        draw_spectra,
        ("data_spectrum", *_SPECTRA),
    ),
    "filters": Picture(
        "The share of each degree that collocation and smoothing keep, and their product.",
        draw_filters,
        ("collocation_filter", "smoothing_filter"),
    ),
    "shares": Picture(
        "The share of each degree that each component or data set gives. It follows from their response "
        "and their learned noise, over the whole globe.",
        draw_shares,
        ("survey_share", "survey_name"),
        "It takes several components or data sets.",
    ),
    "noise_density": Picture(
        "The noise of each series by frequency, as learned from its residuals. The fit trusts a frequency "
        "less where the curve is high. The field beyond the last degree counts as noise too.",
        draw_densities,
        ("noise_density",),
        "It takes points along a track with a time, and no --noise.",
    ),
    "criterion": Picture(
        "What the rule compared over the values that it tried. The star is its choice.",
        draw_criterion,
        ("criterion", "alpha_ladder", "lambda_ladder"),
        "A rule runs only if --alpha or --lambda is left out.",
    ),
}
"""In the order in which to show them."""
_YEAR = "It takes destriped months from all round the year."
_YEARS = "It takes destriped months that span two years."
OF_MONTHS = {
    "water_height": Picture("The month's change of mass, as the height of a layer of water."),
    "water_height_std": Picture(
        "The water's standard error at a point. It counts the stripes that are left and the detail that is "
        "smoothed away, so it is larger where the water varies most. A basin's average has less."
    ),
    "water_height_trend": Picture(
        "The water's trend over all the months. The scale is logarithmic away from zero. Glacial isostatic "
        "adjustment is part of it, unless a model of that was removed.",
        remedy=_YEARS,
    ),
    "water_height_trend_std": Picture("The trend's standard error at a point.", remedy=_YEARS),
    "water_height_amplitude": Picture(
        "The amplitude of the annual wave. It is half the range from the dry season to the wet.", remedy=_YEAR
    ),
    "water_height_phase": Picture(
        "When in the year the annual wave is highest. It is grey where the amplitude is within two standard "
        "errors.",
        remedy=_YEAR,
    ),
    "water_height_rms": Picture(
        "How much the water varies over all the months. Seasons and trends both count.",
        remedy="It takes two or more destriped months.",
    ),
    "spectra": replace(
        PICTURES["spectra"],
        caption="The month's change by degree, and the signal and noise told apart in it. The noise "
        "is what counts once the stripes' correlations are allowed for, so it lies below the data.",
    ),
    "filters": replace(
        PICTURES["filters"],
        caption="The share of each degree that is kept, on average over the orders and the globe. More is "
        "kept where the signal is strong.",
    ),
}
"""The same for destriped months."""


def catalogue(data: xr.Dataset) -> dict[str, Picture]:
    return OF_MONTHS if is_water(data) else PICTURES


def available(data: xr.Dataset) -> list[str]:
    """The names of the pictures to show unasked."""
    if not is_result(data):
        return _maps(data)
    return _drawable(data, catalogue(data))


def _drawable(result: xr.Dataset, pictures: dict[str, Picture]) -> list[str]:
    maps = _maps(result.isel(dict.fromkeys(further_dims(result), 0)))
    return [
        name
        for name, each in pictures.items()
        if (
            holds(result, *each.of_fit, *each.needs)
            if each.chart
            else name in maps or (is_residual(name) and name in result)
        )
    ]


def chart_of(name: str) -> Callable[..., None] | None:
    return PICTURES[name].chart if name in PICTURES else None


def to_draw(data: xr.Dataset) -> xr.Dataset:
    """What still holds of a result, or values at places. All else is refused."""
    if is_result(data):
        return checked(data, with_maps=True)
    if not _maps(data.isel(dict.fromkeys(further_dims(data), 0))):
        raise InputError(
            "This is not a result, and has no values over lat and lon. Give what invert or evaluate made."
        )
    return data


def plot(data: xr.Dataset, what: str, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw one picture of one slice, on a new figure of pyplot's unless there are axes."""
    data = to_draw(data)
    dims = further_dims(data)
    if dims and what in _maps(data):  # it holds for the whole stack
        data = select_slice(data)[0]
    elif dims:
        raise InputError(
            f"This is a stack over {', '.join(map(str, dims))}, but a picture shows one slice. "
            f"Select one first: .isel({dict.fromkeys(dims, 0)}).shreg.plot()."
        )
    names = list(dict.fromkeys(available(data) + _drawable(data, PICTURES) * is_result(data) + _maps(data)))
    names += [name for name in map(str, data) if is_residual(name) and name not in names]
    if what == "geoid_height" and what not in names and ("solution" in names or not is_result(data)):
        what = next(iter(names), what)
    if what not in names:
        known = catalogue(data)
        remedy = known[what].remedy if what in known and is_result(data) else ""
        remedy = f"It does not apply, since {data.attrs['altered']}." if "altered" in data.attrs else remedy
        raise InputError(
            f"There is no picture {what!r}. {remedy}".strip() + f" There are {', '.join(names) or 'none'}."
        )
    if is_result(data) and data["coefficients"].isnull().all():
        raise InputError("This slice had no data, so there is nothing to draw. Select another.")
    if (chart := chart_of(what)) and "region" in options:
        raise InputError(f"{what} is no map, so it has no region. Leave region out.")
    if ax is None:
        from matplotlib import pyplot  # chooses a backend

        ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
    if chart:
        chart(data, ax, **options)
    else:
        draw_map(data, what, ax, **options)
    return ax


def _maps(data: xr.Dataset) -> list[str]:
    return [
        str(name) for name, field in data.data_vars.items() if field.dtype.kind in "fiu" and is_map(field)
    ]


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
