"""The geoid's signal and error by degree."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from shreg.errors import recorded_warnings
from shreg.pictures.curves import BLUE, RED, Curves, by_degree, filter_error
from shreg.pictures.maps import own_frame
from shreg.results.conversions import to_model
from shreg.sphere.arrays import Spectrum
from shreg.sphere.bodies import find_body
from shreg.sphere.normal_part import NormalPart
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.reading.units import parse_unit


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
