"""The values and their standard deviations: in SI units, with NaN wherever one is missing.

A valid range is in packed units, unless it is of floats that fit the unpacked values better. Arithmetic can
outdate it, so a computed array with more than two distinct values outside it keeps them, with a warning. A
patch of a round value that is no usual fill value is used, with a warning.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from shreg.errors import InputError, warn
from shreg.sphere.arrays import Array
from shreg.surveys.functionals import AS_GIVEN
from shreg.surveys.reading.coordinates import Located
from shreg.surveys.reading.naming import attribute, listed
from shreg.surveys.reading.quantity import Quantity
from shreg.surveys.reading.units import parse_unit

_SURE = re.compile(r"9{3,}(\.9*)?|3276[78]|65535|2\.147484e\+09|[\d.]+e\+(2\d|3\d+)")
"""What people and libraries write for a missing value, less its sign, to seven digits."""
_NINES = np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999])
"""Marks that may also lie among real values."""
PATCH = 10
"""Equal values. The symmetry of a grid repeats the peak of a noise-free field up to eight times."""
FAR = 3
"""How many times the spread of the other values a mark lies beyond them."""
SPIKE = 20
"""How many times as often as its neighbours a mark occurs. Rounding repeats them all alike."""
SAMPLE = 200_000
"""Values searched for a spike: enough to find a patch of 0.01%."""
Data = TypeVar("Data", xr.DataArray, xr.Dataset)
_FILLS = ("_FillValue", "missing_value")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")
_RANGES = ("valid_range", "valid_min", "valid_max")


def without_marks(values: Array, factor: float) -> Array:
    """NaN for what is surely a mark, and a warning for what may be one. `factor` is their unit in SI."""
    ends = []
    for extreme in (np.fmin, np.fmax):
        while _is_mark(values, end := extreme.reduce(values, axis=None), factor):
            warn(f"The value {end / factor:g} is far from all others, and is taken to mark a missing one.")
            values = np.where(values == end, np.nan, values)
        ends.append(end)
    doubtful = [end for end in ends if _is_gross_patch(values, end, factor)]
    nines = np.concatenate([-_NINES, _NINES]) * factor
    reach = np.abs(nines) * 1e-6  # single precision
    doubtful += _spikes(values, nines[(ends[0] - reach <= nines) & (nines <= ends[1] + reach)])
    for value in dict.fromkeys(doubtful):
        warn(
            f"The value {value / factor:g} is repeated as no measurement would be, but is used as data. "
            "If it marks gaps, replace it with NaN or declare it as the fill value."
        )
    return values


def _is_mark(values: Array, end: float, factor: float) -> bool:
    size = abs(end / factor)
    sure = _SURE.fullmatch(f"{size:.7g}")
    if not sure and not (np.isclose(size, _NINES, 1e-6).any() and np.count_nonzero(values == end) >= PATCH):
        return False
    others = _others(values, end)
    return bool(others.size) and bool(
        np.abs(others - end).min() > FAR * np.subtract(*np.quantile(others, [0.99, 0.01]))
    )


def _is_gross_patch(values: Array, end: float, factor: float) -> bool:
    # A mark is typed, so it has few digits. A pole is repeated too, but has them all.
    if not np.isclose(float(f"{end / factor:.5g}"), end / factor, 1e-7, 0):
        return False
    if np.count_nonzero(values == end) < PATCH or not (others := _others(values, end)).size:
        return False
    # Among a few levels, as in a mask or coarse rounding, each is far from the rest.
    return bool(np.abs(others - end).min() > FAR * np.ptp(others) and np.unique(_sample(others)).size > PATCH)


def _spikes(values: Array, suspects: Array) -> list[float]:
    if not suspects.size:
        return []
    levels, counts = np.unique(_sample(values), return_counts=True)
    found = []
    for index in np.flatnonzero(counts >= SPIKE):
        if np.isclose(levels[index], suspects, 1e-7, 0).any():
            neighbours = np.r_[counts[max(index - 3, 0) : index], counts[index + 1 : index + 4]]
            if neighbours.size and counts[index] >= SPIKE * neighbours.max():
                found.append(levels[index])
    return found


def _others(values: Array, end: float) -> Array:
    return values[np.isfinite(values) & (values != end)]


def _sample(values: Array) -> Array:
    return values.reshape(-1)[:: values.size // SAMPLE + 1]


def in_si(values: Array, factor: float) -> Array:
    """Contiguous, in double precision and read-only, at the cost of one copy where none is missing."""
    scaled = (
        np.ascontiguousarray(values, float).view()
        if factor == 1
        else np.multiply(values, factor, dtype=float, order="C")
    )
    # A sum is finite only if its terms are, and needs no array of flags.
    with np.errstate(all="ignore"):
        if not np.isfinite(scaled.sum()):
            scaled = np.where(np.isfinite(scaled), scaled, np.nan)
    scaled = without_marks(scaled, factor)
    scaled.flags.writeable = False
    return scaled


def masked(data: Data) -> Data:
    """With NaN wherever netCDF4 masks, in the coordinates too. What is still on disk stays there.

    xarray masks neither the default fill of a type nor what lies outside the valid range.
    """
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    changed = {name: new for name, old in variables.items() if (new := _masked(name, old)) is not old}
    if coords := {name: new for name, new in changed.items() if name in data.coords}:
        data = data.assign_coords(coords)
    if isinstance(data, xr.Dataset):
        data = data.assign({name: new for name, new in changed.items() if name not in coords})
        # A file's own attributes pass to the variable chosen, where these would be applied to the values.
        data.attrs = {key: value for key, value in data.attrs.items() if key not in (*_PACKING, *_RANGES)}
        return data
    if (own := _masked(data.name, data.variable)) is data.variable:
        return data
    array = xr.DataArray(own, data.coords, name=data.name)
    array.encoding = own.encoding
    return array


@dataclass(frozen=True)
class _Mask:
    """What marks a value as missing, in the units of the unpacked values."""

    name: Hashable
    dtype: np.dtype[Any]
    fills: tuple[float, ...]
    low: float
    high: float
    as_read: bool
    """Arithmetic keeps an array's attributes, so the range of a computed one may be out of date."""

    def __call__(self, values: Any) -> Any:
        values = np.asarray(values)
        return np.where(self.missing(values), np.nan, values).astype(self.dtype, copy=False)

    def missing(self, values: Any) -> Any:
        missing = (values < self.low) | (values > self.high)
        # One mark below the range and one above are all that a writer needs.
        if not self.as_read and np.unique(values[missing]).size > 2:
            warn(
                f"'{self.name or 'The array'}' has values outside its valid range, {self.low:g} to "
                f"{self.high:g}. They are kept, as it was computed and the range may be out of date. Set "
                "them to NaN, or delete the attributes valid_range, valid_min and valid_max."
            )
            missing = np.zeros_like(missing)
        for fill in self.fills:
            missing |= values == fill
        return missing


class _MaskedOnReading(BackendArray):
    def __init__(self, variable: xr.Variable, mask: _Mask) -> None:
        self.variable, self.mask, self.shape, self.dtype = variable, mask, variable.shape, mask.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        return self.mask(self.variable[key].values)


def _in_memory(variable: xr.Variable) -> bool:
    """xarray has no public way to ask. Without its private one, values are read early, and are the same."""
    return not variable.chunks and getattr(variable, "_in_memory", True)


def _masked(name: Hashable, variable: xr.Variable) -> xr.Variable:
    if variable.dtype.kind not in "fiu":
        return variable
    variable = _unpacked(name, variable)
    if (mask := _find_mask(name, variable)) is None:
        return variable
    if _in_memory(variable):
        values = mask(variable.values) if mask.missing(variable.values).any() else variable.values
    elif variable.chunks:
        values = variable.data.map_blocks(mask, dtype=mask.dtype)
    else:
        values = indexing.LazilyIndexedArray(_MaskedOnReading(variable, mask))
    attrs = {key: value for key, value in variable.attrs.items() if key not in _RANGES}
    encoding = dict(variable.encoding)
    if not encoding.keys() & _FILLS and (default := _default_fill(encoding.get("dtype", "i1"))):
        encoding["_FillValue"] = default[0]  # so that the gaps can be saved
    return xr.Variable(variable.dims, values, attrs, encoding)


def _unpacked(name: Hashable, variable: xr.Variable) -> xr.Variable:
    """For data that were opened with `mask_and_scale=False`, or built with such attributes."""
    if not (variable.attrs.keys() - variable.encoding.keys()) & {*_FILLS, *_PACKING}:
        return variable
    attrs = {key: value for key, value in variable.attrs.items() if key in (*_FILLS, *_PACKING)}
    bare = variable.to_base_variable()
    bare.attrs, bare.encoding = attrs, {}
    try:
        decoded = xr.decode_cf(xr.Dataset({"": bare}))[""].variable
        decoded = decoded.load() if _in_memory(variable) else decoded
    except (ValueError, TypeError) as error:
        raise InputError(f"The attributes that say how to unpack '{name}' are not valid: {error}") from error
    decoded.attrs = {key: value for key, value in variable.attrs.items() if key not in attrs}
    decoded.encoding = variable.encoding | decoded.encoding
    return decoded


def _find_mask(name: Hashable, variable: xr.Variable) -> _Mask | None:
    encoding = variable.encoding
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    dtype = variable.dtype if variable.dtype.kind == "f" else np.dtype(float)
    unsigned = str(encoding.get("_Unsigned")).lower() == "true" and stored.kind == "i"

    def unpack(numbers: Array) -> Array:
        """By xarray's own steps and in its precision, so that equal numbers stay equal."""
        with np.errstate(over="ignore"):
            if unsigned:
                numbers = np.where(numbers < 0, numbers + 256.0**stored.itemsize, numbers)
            values = (numbers.astype(stored) if stored.kind == "f" else numbers).astype(dtype)
            values *= encoding.get("scale_factor", 1)
            values += encoding.get("add_offset", 0)
        return values

    # xarray overlooks a missing_value that is text, or more precise than the values.
    fills = list(_numbers(encoding.get("missing_value")))
    if "dtype" in encoding and encoding.get("_FillValue") is None:
        fills += _default_fill(stored)
    ends = _stated_range(variable)
    stated = np.isfinite(ends)
    if not fills and not stated.any():
        return None
    if stated.any() and not _is_range_unpacked(variable, stored, ends[stated]):
        ends[stated] = unpack(ends[stated])
        if np.all(encoding.get("scale_factor", 1) < 0):
            ends = np.where(stated, ends, -ends)[::-1]
    low, high = map(float, ends)
    return _Mask(name, dtype, tuple(unpack(np.array(fills, float))), low, high, "dtype" in encoding)


def _default_fill(stored: Any) -> list[Any]:
    """What the library leaves in a value that was never written. Bytes have no number to spare for it."""
    from netCDF4 import default_fillvals  # slow to import

    dtype = np.dtype(stored)
    code = dtype.str[1:]
    return [dtype.type(default_fillvals[code])] if dtype.itemsize > 1 and code in default_fillvals else []


def _stated_range(variable: xr.Variable) -> Array:
    """Infinite where there is no limit."""
    ends = np.array([-np.inf, np.inf])
    if isinstance(variable, xr.IndexVariable):
        return ends  # CF allows no gaps in an axis, and longitudes often keep the range of another turn
    both, low, high = (_numbers(variable.attrs.get(key)) for key in _RANGES)
    stated = both if both.size == 2 else np.array([*(low[:1] if low.size else ends[:1]), *high[:1], np.inf])
    return np.where(np.isfinite(stated[:2]), stated[:2], ends)


def _is_range_unpacked(variable: xr.Variable, stored: np.dtype[Any], ends: Array) -> bool:
    """CF wants the range of packed integers as integers, but many writers give it as unpacked floats."""
    kinds = {np.asarray(variable.attrs[key]).dtype.kind for key in _RANGES if key in variable.attrs}
    scale, offset = variable.encoding.get("scale_factor", 1), variable.encoding.get("add_offset", 0)
    if stored.kind not in "iu" or kinds <= {"i", "u"} or (scale == 1 and offset == 0):
        return False
    # Packing is chosen to fill the type, so the reading that comes nearer to that is the one meant.
    counts = np.array([np.abs(ends).max(), np.abs((ends - offset) / scale).max()])
    as_packed, as_unpacked = np.abs(np.log((counts + 1) / np.iinfo(stored).max))
    return bool((ends % 1).any() or as_unpacked < as_packed)


def _numbers(attribute: Any) -> Array:
    """Empty if it is absent or holds something else."""
    if isinstance(attribute, str):
        attribute = attribute.strip("[]{}()").replace(",", " ").split()
    try:
        return np.array([] if attribute is None else attribute, float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


def is_per_point(noise: Any, data: xr.DataArray) -> bool:
    """As opposed to one level, or a spectrum."""
    if isinstance(noise, xr.DataArray):
        return noise.ndim > 0 and set(noise.dims) <= set(data.dims)
    return isinstance(noise, str) or (
        isinstance(noise, np.ndarray) and noise.shape in (data.shape, data.squeeze().shape)
    )


def find_sigma(located: Located, noise: Any, quantity: Quantity) -> xr.Variable:
    """In SI units. It is in the data's unit, unless it states its own."""
    data, name = located.data, repr(noise) if isinstance(noise, str) else "the noise"
    if isinstance(noise, str):
        if noise not in data.coords:
            raise InputError(f"--noise is {name}, but the data come with only {listed(data.coords)}.")
        noise = data.coords[noise]
    factor = quantity.unit_in_si
    if (
        quantity.functional != AS_GIVEN
        and isinstance(noise, xr.DataArray)
        and (spelling := attribute(noise, "units"))
    ):
        unit, expected = parse_unit(spelling), parse_unit(quantity.units)
        if unit is None or expected is None or unit.dimension != expected.dimension:
            raise InputError(
                f"{name} is in {spelling!r}, but --noise needs a unit like the data's, {quantity.units}."
            )
        factor = unit.in_si
    sigma = located.spread(noise, "--noise") * factor
    wrong = ~(sigma > 0) & np.isfinite(data.variable)
    if wrong.any():
        raise InputError(
            f"Standard deviations must be positive, but {int(wrong.sum()):,} in {name} are zero, negative or "
            "missing. To leave a point out, set its value to NaN."
        )
    return sigma
