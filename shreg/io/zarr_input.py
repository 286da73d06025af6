"""Reading observations from a Zarr store, of format 2 or 3."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from shreg.errors import InputError
from shreg.io.groups import ROOT, choose_group
from shreg.io.netcdf_input import LONGEST_INDEX, decoded, require_size, undecoded
from shreg.running.cluster import require_extra


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", "zarr.json"))


def read_zarr(path: Path, variable: str | None = None) -> xr.Dataset:
    """Unpacked and with NaN for missing values. `variable` chooses among groups."""
    require_extra("zarr", "Reading Zarr")
    import zarr

    store = str(path.resolve())
    try:
        groups = {
            name: decoded(
                undecoded(
                    xr.backends.ZarrStore.open_group(store, mode="r", group=name, consolidated=False),
                    _checked(group),
                )
            )
            for name, group in _walk(zarr.open_group(store, mode="r"), ROOT)
        }
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, LookupError) as error:
        raise InputError(
            f"This Zarr store cannot be read ({str(error)[:200]}). It must be whole and name its dimensions, "
            "as those from xarray's to_zarr do."
        ) from error
    return choose_group(groups, variable)


def _walk(group: Any, path: str) -> Iterator[tuple[str, Any]]:
    yield path, group
    for name, child in sorted(group.groups(), key=lambda pair: pair[0]):
        yield from _walk(child, f"{path.rstrip('/')}/{name}")


def _checked(group: Any) -> list[str]:
    """Refuse arrays that are too large. Returns the variables to leave out."""
    left_out = []
    for name, array in group.arrays():
        require_size(name, array.shape)
        dims = array.attrs.get("_ARRAY_DIMENSIONS") or getattr(
            getattr(array, "metadata", None), "dimension_names", None
        )
        if list(dims or ()) == [name] and array.size > LONGEST_INDEX:
            left_out.append(name)
    return left_out
