"""Reading observations from a Zarr store, of format 2 or 3."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from shreg.errors import InputError, warn
from shreg.io.groups import ROOT, choose_group
from shreg.io.netcdf_input import IN_MEMORY, LONGEST_INDEX, decoded, require_size, undecoded
from shreg.running.cluster import require_extra
from shreg.surveys.reading.companions import LONG_TIME
from shreg.surveys.reading.variables import candidates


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
    raw, kept = undecoded(opened, _checked(group)), []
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


def _checked(group: Any) -> list[str]:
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
