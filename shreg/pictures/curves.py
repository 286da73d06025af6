"""What varies with degree, with frequency or along a stack."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from shreg.errors import recorded_warnings
from shreg.pictures.maps import own_frame
from shreg.pictures.style import LITERAL, plain, unit_of, with_unit
from shreg.results.conversions import is_water, to_model
from shreg.results.slices import stack_dims
from shreg.results.surveys import per_root_hertz, short_names
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.bodies import NormalPart, find_body
from shreg.sphere.loading import water_factor
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.reading.units import parse_unit, unit_label

BLUE, ORANGE, RED = "#0072b2", "#e69f00", "#cc3311"
MOST_LINES = 30
"""More cannot be told apart."""
Curves = dict[str, tuple[Array, dict[str, Any]]]
"""By label, the values and the look of each line."""
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
"""Okabe and Ito's, which the colour-blind can tell apart."""
LONGEST = 24
"""Letters of a name in the legend, so that the curves keep their room."""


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


def draw_geoid_by_degree(result: xr.Dataset, ax: Axes, **style: Any) -> None:
    """Degree amplitudes R √Σₘ (C² + S²), and the root of their summed squares up to each degree."""
    frame, first, signal_name, caveat = own_frame(result), 2, "signal", None
    if "region" in result.attrs or not frame.is_globe:
        signal, error = _from_spectra(result)
        caveat = "errors as if the data had no edge"
        signal_name += " beyond the reference" if "reference" in result.attrs else ""
        # Longer waves than the region holds are not told apart by degree.
        size = max(frame.north - frame.south, frame.width * np.cos(np.radians(frame.north + frame.south) / 2))
        first = max(first, min(int(360 / size), len(signal) // 2))
    else:
        signal, error = _from_coefficients(result)
    radius, degree = result.attrs["reference_radius"], result["degree"].values[first:]
    signal, error = radius * signal[first:], radius * error[first:]
    curves: Curves = {
        signal_name: (signal, {"color": BLUE}),
        "cumulative signal": (np.hypot.accumulate(signal), {"color": BLUE, "linestyle": "--"}),
        "error": (error, {"color": RED}),
        "cumulative error": (np.hypot.accumulate(error), {"color": RED, "linestyle": "--"}),
    }
    ax.set_yscale("log")
    for label, (values, look) in curves.items():
        (line,) = ax.plot(degree, np.where(values > 0, values, np.nan), label=label, **look)
        line.set(**style)
    if (sizes := error[error > 0]).size:  # the filtered signal may fall for ever
        low, high = sizes.min() / 3, np.hypot.reduce(np.append(signal, error))
        ax.set_ylim(low, high * (high / low) ** 0.45)  # with room for the legend
    ax.set_ylabel("geoid height (m)")
    by_degree(result, ax, "Geoid by degree" + (f", in the region, from degree {first}" if first > 2 else ""))
    ax.legend(fontsize="small", ncols=2, loc="upper center", title=caveat, title_fontsize="small")


def _from_coefficients(result: xr.Dataset) -> tuple[Spectrum, Spectrum]:
    model = to_model(result)
    with recorded_warnings(quietly=True):  # odd constants were warned of when the result was made
        body = find_body(result.attrs["body"], model.gm, model.radius)
    normal = NormalPart.named(result.attrs["normal_field"]).field(body)
    cilm = model.plus(normal.to_degree(min(normal.lmax, model.lmax)), -1).cilm
    error = np.sqrt((result["coefficients_std"] ** 2).sum(["part", "order"]).values)
    return np.sqrt((cilm**2).sum(axis=(0, 2))), error


def _from_spectra(result: xr.Dataset) -> tuple[Spectrum, Spectrum]:
    """What holds inside a region, whose coefficients also stand for the unknown field elsewhere."""
    observable, symbol = OBSERVABLES[result.attrs["observable"]], result["symbol"].values
    gm, radius = result.attrs["gm"], result.attrs["reference_radius"]
    # The symbol lacks its scale, but its first step gives the radius at which the spectra hold.
    factor = np.maximum(observable.by_degree(1), 1)
    orbit = radius * (factor[1] / factor[0]) / (symbol[1] / symbol[0])
    response = symbol / symbol[0] * np.exp(observable.log_response(0, gm, radius, orbit))
    unit = parse_unit(result["signal_spectrum"].attrs["units"])
    assert unit is not None
    scale = unit.in_si * np.sqrt(2 * result["degree"].values + 1) / np.where(response > 0, response, np.inf)
    return scale * result["signal_spectrum"].values, scale * filter_error(result)
