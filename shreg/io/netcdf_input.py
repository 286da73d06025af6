"""Reading observations from NetCDF 3 and 4 and from Zarr 2 and 3, in whichever group they lie.

A group takes what it lacks from the groups above it, and positions from one beside it.
"""

import inspect
import warnings
from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import StoreBackendEntrypoint

from shreg.errors import InputError, MissingError, warn
from shreg.running import limits
from shreg.running.cluster import require_extra
from shreg.surveys.reading.companions import LONG_TIME, time_name
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.naming import listed
from shreg.surveys.reading.surface import surface_kind
from shreg.surveys.reading.values import masked
from shreg.surveys.reading.variables import candidates

ROOT = "/"
Groups = Mapping[str, xr.Dataset]
"""By their paths, such as '/' and '/grids/low'."""


def choose_group(groups: Groups, variable: str | None) -> xr.Dataset:
    """One group, with what it inherits. `variable` is a name, or a path such as 'grids/low/gzz'."""
    if len(groups) == 1:
        return groups[ROOT]
    whole = {path: _completed(path, groups) for path in groups}
    found = [
        PurePosixPath(path, str(name))
        for path, dataset in whole.items()
        if None not in horizontal_names(dataset.variables)
        for name in candidates(dataset)
        if name in groups[path].variables
    ]
    if variable is not None:
        every = [PurePosixPath(path, str(name)) for path, group in groups.items() for name in group.variables]
        named = [each for each in every if each == PurePosixPath(ROOT, variable)]
        if not (named := named or [each for each in every if each.name == variable]):
            raise InputError(f"--variable is {variable!r}, but the variables are {listed(found or every)}.")
        found = named
    holders = list(dict.fromkeys(str(each.parent) for each in found)) or [ROOT]
    if len(holders) > 1 and ROOT not in holders:
        raise MissingError(
            f"Any of {listed(found)} could hold the observations. Choose one with --variable.", "variable"
        )
    chosen = whole[holders[0]]
    if len(holders) > 1:
        chosen.attrs["reading"] = f"read from the root group, not from {listed(holders[1:])}"
    return chosen


def _completed(path: str, groups: Groups) -> xr.Dataset:
    """As in CF, the nearest group above gives what one lacks, and then a group beside it the positions."""
    dataset = groups[path].copy()
    for parent in map(str, PurePosixPath(path).parents):
        above = groups[parent]
        observed = candidates(above) if None not in horizontal_names(above.variables) else []
        dataset = _with(dataset, above, [name for name in above.variables if name not in observed])
        dataset.attrs = above.attrs | dataset.attrs
    if horizontal_names(dataset.variables) != (None, None):
        return dataset
    placed = [_with(dataset, other, _positions(other)) for other in groups.values()]
    placed = [each for each in placed if None not in horizontal_names(each.variables)]
    return placed[0] if len(placed) == 1 else dataset


def _positions(group: xr.Dataset) -> list[Hashable]:
    horizontal = horizontal_names(group.variables)
    if None in horizontal:
        return []
    return [name for name, each in group.variables.items() if name in horizontal or surface_kind(name, each)]


def _with(dataset: xr.Dataset, other: xr.Dataset, names: list[Hashable]) -> xr.Dataset:
    """With those variables of another group that are new to it and fit its dimensions."""
    levels = any(surface_kind(name, each) for name, each in dataset.variables.items())
    return dataset.assign_coords(
        {
            name: each
            for name in names
            if name not in dataset.variables
            and (each := other.variables[name]).sizes.items() <= dataset.sizes.items()
            and not (levels and surface_kind(name, each))
        }
    )


IN_MEMORY = 32e6
"""Bytes. A larger file stays on disk, and is read as it is needed."""
LONGEST_INDEX = 1_000_000
"""xarray reads a dimension's own coordinate whole, so a longer one, such as a track's time, is no index."""


def is_netcdf(head: bytes) -> bool:
    """Whether a file that starts with these bytes is NetCDF."""
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n"))


def read_netcdf(path: Path, variable: str | None = None) -> xr.Dataset:
    """Unpacked and with NaN for missing values. `variable` chooses among groups."""
    try:
        raw = {
            name: undecoded(
                xr.backends.NetCDF4DataStore.open(str(path.resolve()), group=None if name == ROOT else name),
                left_out,
            )
            for name, left_out in _checked(path).items()
        }
        if sum(group.nbytes for group in raw.values()) <= IN_MEMORY:
            for group in raw.values():
                with group:
                    group.load()
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError("NetCDF cannot open a file whose path or names are not UTF-8. Rename it.") from error
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(
            f"This starts as NetCDF, but its {path.stat().st_size:,} bytes cannot be read. It is probably "
            "cut off or damaged, unless it is HDF5 of a kind that NetCDF does not read."
        ) from error
    groups = {name: decoded(group) for name, group in raw.items()}
    dataset = choose_group(groups, variable)
    if {"x_range", "y_range", "dimension", "z"} <= set(dataset):
        return _from_old_gmt(dataset)
    dataset.set_close(partial(_close, list(raw.values())))
    return dataset


class _Store(StoreBackendEntrypoint):
    """An engine that is named or guessed makes xarray import every plugin, which may take seconds."""

    open_dataset_parameters = tuple(inspect.signature(StoreBackendEntrypoint.open_dataset).parameters)[1:]


def undecoded(store: Any, left_out: list[str]) -> xr.Dataset:
    """Without these indexes. A time among them stays on disk, under another name than its dimension's."""
    dataset = xr.open_dataset(
        store,
        engine=_Store,
        decode_cf=False,
        cache=False,
        drop_variables=left_out,
    )
    long = (
        {name: each for name, each in store.get_variables().items() if name in left_out} if left_out else {}
    )
    if name := time_name(long):
        dataset.coords[LONG_TIME] = long[name]
    return dataset


def _close(groups: list[xr.Dataset]) -> None:
    for group in groups:
        group.close()


def decoded(raw: xr.Dataset) -> xr.Dataset:
    """By the CF conventions, and in memory if it is small."""
    options: dict[str, Any] = {"decode_timedelta": False}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* has multiple fill values")  # as CF allows
            try:
                dataset = xr.decode_cf(raw, **options)
            except (ValueError, OverflowError):
                # Dates in units such as "months since" are no reason to refuse the values.
                dataset = xr.decode_cf(raw, decode_times=False, **options)
        return masked(dataset.load() if raw.nbytes <= IN_MEMORY else dataset)
    except (ValueError, TypeError) as error:
        raise InputError(f"The attributes that say how to unpack it are not valid CF: {error}") from error


def require_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse a variable that is too large."""
    if len(shape) >= 2:
        *_, rows, columns = sorted(shape)
        limits.require_grid(rows, columns, f"'{name}'")
    if (longest := max(shape, default=0)) > limits.MOST_POINTS:
        raise InputError(f"It has {longest:,} points, but shreg takes {limits.MOST_POINTS:,} at most.")


def _checked(path: Path) -> dict[str, list[str]]:
    """Refuse a file that is cut off or too large, by its header alone.

    Returns the path of each group, with the variables to leave out of it.
    """
    import netCDF4  # slow to import
    from scipy.io import netcdf_file

    with netCDF4.Dataset(path.resolve()) as file:
        groups = [file]
        for group in groups:
            groups.extend(group.groups.values())
            for name, each in group.variables.items():
                require_size(name, each.shape)
        # On disk, the C library reads zeros past the end of a cut-off NetCDF 3 file. SciPy's reader
        # notices. It lacks the 64-bit data format, but in a memory map the C library notices too.
        if file.data_model == "NETCDF3_64BIT_DATA":
            with netCDF4.Dataset("mapped", memory=np.memmap(path, mode="r").data) as mapped:
                for each in mapped.variables.values():
                    each[(-1,) * each.ndim if each.size else ...]
        elif file.data_model.startswith("NETCDF3"):
            netcdf_file(path, mmap=True).close()
        return {
            group.path: [
                name
                for name, each in group.variables.items()
                if each.dimensions == (name,) and each.size > LONGEST_INDEX
            ]
            for group in groups
        }


def _from_old_gmt(dataset: xr.Dataset) -> xr.Dataset:
    """GMT 3's layout, which GDAL's GMT driver still writes: one long row, from the north-west corner."""
    columns, rows = map(int, dataset["dimension"].values)
    limits.require_grid(rows, columns, "'z'")
    if rows * columns != dataset["z"].size:
        raise InputError(f"Its header says {rows} × {columns} values, but 'z' has {dataset['z'].size:,}.")
    offset = int(dataset["z"].attrs.get("node_offset", 0))

    def axis(ends: Any, count: int) -> Any:
        return ends[0] + (ends[1] - ends[0]) * (np.arange(count) + offset / 2) / max(count - 1 + offset, 1)

    coords = {
        "lat": axis(dataset["y_range"].values[::-1], rows),
        "lon": axis(dataset["x_range"].values, columns),
    }
    units = (
        {key: value for key, value in dataset["z_range"].attrs.items() if key == "units"}
        if "z_range" in dataset
        else {}
    )
    return xr.Dataset(
        {"z": (("lat", "lon"), dataset["z"].values.reshape(rows, columns), units)}, coords, dataset.attrs
    )


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", "zarr.json"))


def read_zarr(path: Path, variable: str | None = None) -> xr.Dataset:
    """Unpacked and with NaN for missing values. `variable` chooses among groups."""
    require_extra("zarr", "Reading Zarr")
    import zarr

    store = str(path.resolve())
    try:
        groups = {
            name: _read(store, name, group) for name, group in _walk(zarr.open_group(store, mode="r"), ROOT)
        }
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, LookupError) as error:
        raise InputError(
            f"This Zarr store cannot be read ({str(error)[:200]}). It must be whole and name its dimensions, "
            "as those from xarray's to_zarr do."
        ) from error
    return choose_group(groups, variable)


def _read(store: str, path: str, group: Any) -> xr.Dataset:
    """xarray takes Zarr 2's fill value to mark gaps, but 0 is what an array gets if none is chosen."""
    opened = xr.backends.ZarrStore.open_group(store, mode="r", group=path, consolidated=False)
    raw, kept = undecoded(opened, _checked_store(group)), []
    for name, array in group.arrays():
        key = LONG_TIME if name not in raw.variables and _is_index(name, array) else name
        if key not in raw.variables or (attrs := raw.variables[key].attrs).get("_FillValue") != 0:
            continue
        if "_FillValue" in array.attrs:
            if isinstance(stated := array.attrs["_FillValue"], int | float):
                attrs["_FillValue"] = stated
        # Packed without a sign, 0 lies at the end of the range, where a mark is put.
        elif not (array.dtype.kind == "u" and "add_offset" in attrs and array.ndim > 1):
            del attrs["_FillValue"]
            kept += [name] * ("missing_value" not in attrs)
    for name in sorted(set(kept).intersection(candidates(raw))) if kept else ():
        if raw[name].nbytes > IN_MEMORY or (raw[name].values == 0).any():
            warn(
                f"Zeros in '{name}' are taken as values, though 0 is also its Zarr fill value. If they mark "
                "gaps, give it the attribute missing_value = 0."
            )
    return decoded(raw)


def _walk(group: Any, path: str) -> Iterator[tuple[str, Any]]:
    yield path, group
    for name, child in sorted(group.groups(), key=lambda pair: pair[0]):
        yield from _walk(child, f"{path.rstrip('/')}/{name}")


def _checked_store(group: Any) -> list[str]:
    """Refuse arrays that are too large. Returns the variables to leave out."""
    left_out = []
    for name, array in group.arrays():
        require_size(name, array.shape)
        if _is_index(name, array) and array.size > LONGEST_INDEX:
            left_out.append(name)
    return left_out


def _is_index(name: str, array: Any) -> bool:
    dims = array.attrs.get("_ARRAY_DIMENSIONS") or getattr(
        getattr(array, "metadata", None), "dimension_names", None
    )
    return list(dims or ()) == [name]
