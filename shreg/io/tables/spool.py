"""Columns of numbers in a temporary NetCDF file, which lasts as long as anything refers to them."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from shreg.errors import InputError
from shreg.io.netcdf_output import netcdf_failures, require_disk
from shreg.sphere.arrays import Array

CHUNK = 1 << 16
"""Values in a chunk of the file: half a megabyte, so that the caches of many columns stay small."""

_OWNED: weakref.WeakValueDictionary[str, _File] = weakref.WeakValueDictionary()


def spooled(chunks: Iterable[tuple[Array, float]], width: int) -> list[xr.Variable]:
    """The columns of arrays [row, column], read as they are needed. Each array has the share read so far."""
    import netCDF4  # slow to import

    spool, count = _new_file(), 0
    try:
        with netcdf_failures(), netCDF4.Dataset(spool.path, "w") as file:
            file.createDimension("point", None)
            columns = [
                file.createVariable(f"column_{i}", "f8", ("point",), fill_value=False, chunksizes=(CHUNK,))
                for i in range(width)
            ]
            for column in columns:
                column.set_var_chunk_cache(size=4 * 8 * CHUNK)
            for rows, share in chunks:
                expected = (count + len(rows)) / share
                require_disk(
                    8 * width * (expected - count),
                    Path(spool.path).parent,
                    f"A table of about {expected:,.0f} rows, too long to hold in memory,",
                    "Set TMPDIR to a larger disk, or skip columns with '-' in --columns.",
                )
                for column, numbers in zip(columns, rows.T, strict=True):
                    column[count : count + len(rows)] = numbers
                count += len(rows)
    except BaseException:
        Path(spool.path).unlink(missing_ok=True)  # a traceback would keep it
        raise
    lazy: Any = [_Column(spool, f"column_{i}", count) for i in range(width)]
    dataset = xr.open_dataset(spool.path, engine=_Backend, cache=False, columns=lazy)
    return list(dataset.variables.values())


class _File:
    """Copies in one process are the same object. Those in another process only borrow the file."""

    def __init__(self, path: str) -> None:
        self.path = path

    def __reduce__(self) -> tuple[Any, ...]:
        return _known_file, (self.path,)


def _known_file(path: str) -> _File:
    return _OWNED.get(path) or _File(path)


def _new_file() -> _File:
    handle, path = tempfile.mkstemp(prefix="shreg-", suffix=".nc")
    os.close(handle)
    file = _OWNED[path] = _File(path)
    weakref.finalize(file, _remove, path, os.getpid())
    return file


def _remove(path: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked process inherits the finaliser
        Path(path).unlink(missing_ok=True)


class _Column(BackendArray):
    def __init__(self, file: _File, name: str, size: int) -> None:
        self.file, self.name, self.shape, self.dtype = file, name, (size,), np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        if not Path(self.file.path).exists():
            raise InputError(
                "The table's temporary copy is gone, since the data that it was opened as no longer exist. "
                "Open the table again, or call .load() before pickling."
            )
        with xr.open_dataset(self.file.path, engine="netcdf4", decode_cf=False, cache=False) as dataset:
            return dataset.variables[self.name][key].values


class _Backend(BackendEntrypoint):
    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, columns: Iterable[_Column] = ()
    ) -> xr.Dataset:
        return xr.Dataset({each.name: ("point", indexing.LazilyIndexedArray(each)) for each in columns})
