"""A model observed on a global grid."""

from numbers import Real
from types import SimpleNamespace

import numpy as np
import xarray as xr

from shreg.api.simulation.instruments import Instrument
from shreg.errors import InputError, warn
from shreg.results.places import DEEPEST, geometry
from shreg.results.variables import LEVELS, horizontal
from shreg.running.limits import require_grid, require_memory
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.grids import gauss_legendre
from shreg.sphere.models import Model
from shreg.surveys.functionals import Functional
from shreg.surveys.reading.units import unit_label
from shreg.surveys.samplings import Rings

GRIDS = ("gauss-legendre", "driscoll-healy", "cell-centres", "cell-corners")


def on_grid(
    request: SimpleNamespace, field: Model, instrument: Instrument, body: Body, level: str, metres: float
) -> xr.Dataset:
    lat, lon = _axes(request.grid, request.step, field.lmax, len(instrument.quantities))
    geocentric, radii, gravity = _rings(body, level, metres, lat)
    meridians = len(set(lon % 360))
    _warn_of_aliasing(
        field, instrument.quantities[0].functional, radii.mean(), meridians // 2 - 1, request.noise
    )
    rings = Rings(np.radians(90 - geocentric), radii, np.radians(lon[0]), meridians)
    readings, random = instrument.read(field, rings, gravity), np.random.default_rng(instrument.seed)
    for name, values in readings.items():
        if instrument.noise:
            values += random.normal(0, instrument.noise, values.shape)
        # A closed grid repeats its first meridian.
        readings[name] = values.take(np.arange(len(lon)), axis=1, mode="wrap")
    return instrument.dataset(readings, ("lat", "lon"), _coordinates(lat, lon, level, metres))


def _axes(grid: str | None, step: float | None, lmax: int, count: int) -> tuple[Array, Array]:
    """Latitudes and longitudes in degrees, each grid laid out as its users know it."""
    grid = grid or ("gauss-legendre" if step is None else "cell-centres")
    if grid not in GRIDS:
        raise InputError(f"--grid must be one of {', '.join(GRIDS)}, not {grid!r}.")
    if grid == "gauss-legendre":
        if step is not None:
            raise InputError("A Gauss–Legendre grid has no --step. Use --lmax, or another --grid.")
        _require_room(lmax + 1, lmax, count)
        return gauss_legendre(lmax)
    rows = (lmax + 1) * (2 if grid == "driscoll-healy" else 1) if step is None else _rows(step)
    _require_room(rows, lmax, count)
    if grid == "cell-centres":
        return (np.arange(rows) + 0.5) * 180 / rows - 90, (np.arange(2 * rows) + 0.5) * 180 / rows - 180
    closed = grid == "cell-corners"
    return 90 - np.arange(rows + closed) * 180 / rows, np.arange(2 * rows + closed) * 180 / rows


def _require_room(rows: int, lmax: int, count: int) -> None:
    require_grid(rows, 2 * rows, "The grid of this --step or --lmax")
    size = (64 + 48 * (count - 1)) * rows**2 + 48 * rows * (lmax + 1) + 96 * (lmax + 1) ** 2
    require_memory(
        size, f"Simulating {rows:,} × {2 * rows:,} values", "Use a larger --step or a lower --lmax."
    )


def _rows(step: float) -> int:
    if not (isinstance(step, Real) and 0.001 <= step <= 60):
        raise InputError(f"--step must be from 0.001 to 60 degrees, not {step!r}.")
    rows = round(180 / step)
    if abs(rows * step / 180 - 1) > 1e-5:
        raise InputError(f"--step must divide 180 degrees, and {step:g} does not. Try {180 / rows:.7g}.")
    return rows


def _rings(body: Body, level: str, metres: float, lat: Array) -> tuple[Array, Array, Array]:
    """The geocentric latitude, the radius and the normal gravity of each row."""
    mean_radius = metres + (0 if level == "radius" else body.radius)
    if mean_radius < DEEPEST * body.radius:
        raise InputError(
            f"--{level} {metres / 1e3:g}km lies inside {body.name}, of radius {body.radius / 1e3:.0f}km. "
            "--radius counts from the centre, --height and --altitude from the surface."
        )
    return geometry(body, level, lat, np.full(len(lat), metres))


def _warn_of_aliasing(field: Model, observable: Functional, radius: float, limit: int, noise: float) -> None:
    """Degrees beyond the grid's fold into the lower ones, which matters if they exceed the noise."""
    response = np.exp(observable.log_response(field.lmax, field.gm, field.radius, radius))
    power = response**2 * (field.cilm**2).sum(axis=(0, 2))
    if (beyond := np.sqrt(power[limit + 1 :].sum()) / observable.unit_in_si) > noise:
        warn(
            f"The grid holds degrees up to {limit}, and the model's higher ones ({beyond:.2g} "
            f"{unit_label(observable.unit)} RMS) will alias. Use --lmax {limit} or a smaller --step."
        )


def _coordinates(lat: Array, lon: Array, level: str, metres: float) -> dict[str, xr.Variable]:
    kind = "geodetic" if level == "height" else "geocentric"
    coords = horizontal(lat, lon, f"{kind} latitude") | {level: xr.Variable((), metres, LEVELS[level])}
    for each in coords.values():
        each.encoding["_FillValue"] = None
    return coords
