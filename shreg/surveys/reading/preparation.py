"""The steps from xarray objects to `Observations`."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError, recorded_warnings
from shreg.running import limits
from shreg.running.cluster import Part
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.surveys import tracks
from shreg.surveys.coverage import find_coverage
from shreg.surveys.functionals import AS_GIVEN, LineOfSight
from shreg.surveys.noise import IndependentNoise
from shreg.surveys.reading.components import named_axes
from shreg.surveys.reading.conventions import translated, usual_variable
from shreg.surveys.reading.coordinates import locate
from shreg.surveys.reading.cubature import DEFAULT_NAME
from shreg.surveys.reading.flight import find_flight
from shreg.surveys.reading.keywords import Reading, hinting, is_for_each
from shreg.surveys.reading.naming import attribute, file_name, naming_file, quoted
from shreg.surveys.reading.placement import ROWS, known_placement, place
from shreg.surveys.reading.quantity import find_conventions, find_quantity, plain_numbers, tide_system
from shreg.surveys.reading.surface import KINDS
from shreg.surveys.reading.times import repeated_rows
from shreg.surveys.reading.values import find_sigma, in_si, is_per_point, masked
from shreg.surveys.reading.variables import bundled, component_names, select_variable, variable_names
from shreg.surveys.source import Source
from shreg.surveys.survey import Survey

Data = xr.DataArray | xr.Dataset
BYTES_PER_VALUE = 130
"""What an inversion of a grid takes at its peak, with the result."""
CARRIED = ("mean_epoch", "orbit_kind", "forces_removed")
"""What the reduction of an orbit states, and the result keeps."""
METADATA_POINTS = 20_000
"""Points: a few revolutions of an orbit, which show its range of heights."""


def prepare(data: Data | Sequence[Data], body: Body | None, **keywords: Any) -> Survey:
    """Check one radial observable and bring it to the solvers' form. The keywords are those of `Reading`.

    Lengths are metres. `body` is None where the user gives the symbol: the values are then used as
    they are, on a sphere of `reference_radius` or 1 unless a radius or an altitude is given.
    The values that come back are read-only, since they may be a view of the user's own.
    """
    reading = Reading(**keywords)
    arrays = each_observed(data, reading)
    return joined(arrays, body, [reading] * len(arrays))


def joined(arrays: list[xr.DataArray], body: Body | None, readings: Sequence[Reading]) -> Survey:
    """One survey from its parts. It is radial until `frames.oriented` has seen its data set."""
    starts = np.cumsum([0, *(array.size for array in arrays)]).tolist()
    parts = [
        part.then(partial(_once, start + repeated)) if repeated.size else part
        for array, reading, start, repeated in zip(
            arrays, readings, starts, repeated_rows(arrays), strict=False
        )
        for part in _parts(array, body, reading, start, len(arrays) > 1)
    ]
    survey = parts[0]() if len(parts) == 1 else _named(tracks.as_track(parts, starts[-1]), arrays)
    if not survey.count:
        with naming_file(file_name(arrays[0])):
            raise InputError(
                f"Every value of {quoted(arrays[0])} is missing (NaN or infinite). Check --variable."
            )
    return replace(
        survey, coverage=find_coverage(survey.sampling, np.isfinite(survey.values), survey.source.axes)
    )


def read_metadata(array: xr.DataArray, body: Body | None, reading: Reading) -> Survey:
    """Enough of an input to tell what it is and how high it lies."""
    reading = replace(reading, noise=None)
    with recorded_warnings(quietly=True):  # the reading proper will repeat them
        if array.ndim == 1 and reading.cubature is None and DEFAULT_NAME not in array.coords:
            with suppress(InputError):  # so few points may not pass for what the whole is
                return _prepared(body, reading, 0, False, array[:METADATA_POINTS])
        return next(_parts(array, body, reading, 0, False))()


def inputs_of(data: Any) -> Sequence[Any]:
    return data if isinstance(data, list | tuple) and data else [data]


def each_observed(data: Any, reading: Reading) -> list[xr.DataArray]:
    inputs, names = inputs_of(data), reading.variable
    # Names that every input has are several variables, and not one for each input.
    if is_for_each(names, len(inputs)) and all(
        isinstance(each, xr.Dataset) and isinstance(name, str) and name in each
        for each in inputs
        for name in names
    ):
        reading = replace(reading, variable=[list(dict.fromkeys(names))] * len(inputs))
    readings = reading.for_each(len(inputs)) if inputs is data else [reading]
    with hinting(reading, len(inputs)):
        return [observed(each, own) for each, own in zip(inputs, readings, strict=True)]


def observed(data: Any, reading: Reading) -> xr.DataArray:
    """The variable that holds the observations, with all that describes it and any others as coordinates."""
    if not isinstance(data, Data):
        raise InputError(
            f"The data must be an xarray DataArray or Dataset with latitudes and longitudes, not "
            f"{type(data).__name__}. For a file, use shreg.open_observations."
        )
    names: list[Any] = variable_names(reading.variable, data)
    helpers = [each for each in (reading.cubature, reading.noise) if isinstance(each, str)]
    if not names and isinstance(data, xr.Dataset):
        usual = usual_variable(data, reading.observable)
        names = [usual] if usual else _of_order(data, component_names(data, helpers), reading.observable)
    with naming_file(file_name(data)):
        data = masked(data)
        return bundled([translated(select_variable(data, each, helpers)) for each in names or [None]])


def _of_order(dataset: xr.Dataset, names: list[Any], observable: object) -> list[Any]:
    """--observable chooses between a vector and a tensor in one file."""
    order = {"sst": 1, "sgg": 2}.get(str(observable).lower())
    return [name for name in names if observable is None or len(named_axes(dataset[name])) == order]


def _parts(
    array: xr.DataArray, body: Body | None, reading: Reading, start: int, pooled: bool
) -> Iterator[Part[Survey]]:
    if not is_per_point(reading.noise, array):
        reading = replace(reading, noise=None)
    dims = [dim for dim, size in array.sizes.items() if size != 1]
    whole = reading.cubature is not None or DEFAULT_NAME in array.coords
    if whole and pooled:
        raise InputError(
            "Cubature weights hold for one set of points. Invert one file at a time, or drop them."
        )
    # A few chunks of Dask's stay apart however small they are, so that workers can share them.
    count = max(-(-array.size // tracks.PART), min(max(map(len, array.chunks or [()])), 8))
    if whole or len(dims) != 1 or count == 1:
        yield Part(array, partial(_prepared, body, reading, start, pooled))
        return
    bounds = np.linspace(0, array.size, count + 1).astype(int)
    by_point = [name for name in (*KINDS, "noise") if np.size(getattr(reading, name)) == array.size]
    for rows in map(slice, bounds[:-1], bounds[1:]):
        cut = {name: getattr(reading, name)[rows] for name in by_point}
        own = {ROWS: f"{array.attrs[ROWS]} from {rows.start}"} if ROWS in array.attrs else {}
        yield Part(
            array.isel({dims[0]: rows}).assign_attrs(own),
            partial(_prepared, body, replace(reading, **cut), start + rows.start, True),
        )


def _prepared(body: Body | None, reading: Reading, start: int, pooled: bool, array: xr.DataArray) -> Survey:
    """`pooled` data are taken point by point, even if they form a grid."""
    file = file_name(array)
    with naming_file(file):
        known = known_placement(array) if reading.noise is None else None
        if known is None:
            flight = find_flight(_loaded(array))
            located = locate(flight.first)
        quantity = (plain_numbers if body is None else find_quantity)(
            array, reading.observable, reading.units
        )
        conventions = find_conventions(array, body, reading.sign, reading.frame, quantity)
        if known is None:
            arranged, placement = place(flight, located, body, reading, pooled)
            sampling, values = arranged.sampling, arranged.ordered(located.data.variable)
        else:
            (sampling, placement), values = known, _loaded(array.reset_coords(drop=True)).values
        sigma = None if reading.noise is None else find_sigma(located, reading.noise, quantity)
        values = _without(placement.lost, in_si(values, quantity.unit_in_si))

    name = "" if array.name is None else str(array.name)
    words = {
        "observable": quantity.functional.name,
        "variable": name,
        "units": quantity.units,
        "source": file,
        "tide_system": tide_system(array),
        **{key: attribute(array, key) for key in CARRIED},
        "noise_variable": reading.noise if isinstance(reading.noise, str) else "",
    }
    what = f"'{name}': {quantity.description}" if name else quantity.description
    remark = attribute(array, "reading")
    source = Source(
        unit_in_si=quantity.unit_in_si,
        units=quantity.units,
        axes=placement.axes,
        provenance={key: word for key, word in words.items() if word} | placement.provenance,
        phrases=(what, placement.layout, placement.level + (f"; {remark}" if remark else "")),
        conventions=conventions,
    )
    noise = IndependentNoise()
    if sigma is not None:
        noise = IndependentNoise(np.where(np.isfinite(values), arranged.ordered(sigma), np.inf) ** -2.0, True)
    functional = LineOfSight.to(placement.second) if placement.second else quantity.functional
    return Survey(functional, sampling, noise, values, source, start)


def _without(rows: Array | None, values: Array) -> Array:
    if rows is None or not len(rows):
        return values
    values = values.copy()
    values[rows] = np.nan
    return values


def _once(repeated: Array, part: Survey) -> Survey:
    """Without the values at these places in the whole."""
    values = _without(part.among(repeated)[1], part.values)
    weights = None if part.noise.weights is None else part.noise.weights * np.isfinite(values)
    return replace(part, values=values, noise=replace(part.noise, weights=weights))


def _named(sample: Survey, arrays: list[xr.DataArray]) -> Survey:
    """Described as the whole that it was taken from."""
    track = sample.track
    assert track is not None
    files = f" in {len(arrays)} files" if len(arrays) > 1 else ""
    scale, unit = (1e3, " km") if sample.functional != AS_GIVEN else (1, "")
    where = f"at a radius of {track.lowest / scale:.7g} to {track.highest / scale:.7g}{unit}"
    if latitudes := sample.source.provenance.get("input_latitudes"):
        where += f" ({latitudes} latitudes)"
    provenance = {key: value for key, value in sample.source.provenance.items() if not key.startswith(KINDS)}
    provenance |= {
        "source": ", ".join(filter(None, map(file_name, arrays))),
        "radius_min": track.lowest,
        "radius_max": track.highest,
    }
    phrases = (sample.source.phrases[0], f"at {track.size:,} points{files}", where)
    return replace(sample, source=replace(sample.source, axes=None, provenance=provenance, phrases=phrases))


def _loaded(data: xr.DataArray) -> xr.DataArray:
    """In memory, if it and its inversion fit there."""
    if data.ndim >= 2:
        *_, rows, columns = sorted(data.shape)
        limits.require_grid(rows, columns, quoted(data))
    limits.require_memory(
        BYTES_PER_VALUE * data.size, f"Inverting {data.size:,} values", "Use a coarser grid."
    )
    try:
        return data.compute()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{quoted(data)} cannot be read ({error}). The file is probably damaged.") from error
