"""Opening a file of observations, whatever its format."""

import tempfile
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, cast

import pandas as pd
import xarray as xr

from shreg.errors import InputError
from shreg.io.ascii_grids import ascii_grid_kind, read_ascii_grid
from shreg.io.foreign import refuse_folder, refuse_foreign
from shreg.io.models.toolkit import is_coefficients, is_dov
from shreg.io.netcdf_input import IN_MEMORY, is_netcdf, read_netcdf
from shreg.io.tables.gdf import is_icgem, read_gdf
from shreg.io.tables.header import MODEL
from shreg.io.tables.long_table import gridded
from shreg.io.tables.table import read_table
from shreg.io.text import BLOCK, GZIP, byte_blocks, first_bytes, first_lines
from shreg.io.zarr_input import is_zarr, read_zarr
from shreg.running import limits
from shreg.surveys.reading.bundles import variable_names
from shreg.surveys.reading.gridding import as_grid
from shreg.surveys.reading.habits import as_xarray
from shreg.surveys.reading.naming import naming_file
from shreg.surveys.reading.variables import candidates, is_error, select_variable


def open_observations(
    path: str | PathLike[str],
    variable: str | Sequence[str] | None = None,
    *,
    columns: str | Sequence[str] | None = None,
) -> xr.DataArray | xr.Dataset:
    """Read a file of observations, ready for `shreg.invert`.

    Parameters
    ----------
    path
        NetCDF 3 or 4, an ICGEM grid (.gdf), an ESRI, Surfer or GRASS ASCII grid or a text table,
        gzipped or not; or a Zarr store. The content decides the format, not the name.
    variable
        The variable or variables that hold the observations, where the file has several. One in a group
        may be given by its path, such as ``"grids/gzz"``.
    columns
        The names of a table's columns in order, in place of its header, such as
        ``"lon,lat,height[km],gzz"`` or a sequence. ``"-"`` skips a column.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The observations in the file's own units and order, with their altitude, radius or height as
        a coordinate and the file's attributes beside their own. Where nothing settles the variable,
        the whole Dataset. Both have ``.shreg.invert``. A large NetCDF file is read as it is needed,
        and so is a long table of points, from a temporary copy. Points that form a grid come as a grid.
        The attribute ``reading`` says what was inferred, if anything.

    Raises
    ------
    InputError
        If the file is missing, empty, cut off or of another format, or has no such variable.

    Examples
    --------
    >>> data = shreg.open_observations("goce.nc")  # doctest: +SKIP
    >>> result = data.shreg.invert(observable="sgg")  # doctest: +SKIP
    """
    dataset, variable = open_group(
        path,
        "+".join(variable) if isinstance(variable, list | tuple) else cast(str | None, variable),
        columns,
    )
    if len(names := variable_names(variable, dataset)) > 1:
        with naming_file(str(Path(path).expanduser())):
            for name in names:
                select_variable(dataset, name)
        return dataset.drop_vars(
            [each for each in candidates(dataset) if each not in names and not is_error(each)]
        )
    if variable is None and len(candidates(dataset)) != 1:
        return dataset
    with naming_file(str(Path(path).expanduser())):
        return select_variable(dataset, variable)


def open_inputs(
    inputs: Sequence[Any], variables: Sequence[Any], columns: str | None = None
) -> tuple[list[Any], list[Any]]:
    """Files, DataFrames and pyshtools' grids as xarray, and the name that each one's variable has there."""
    files = [Path(each).expanduser().resolve() for each in inputs if is_path(each)]
    if len(set(files)) < len(files):
        raise InputError("A file is named twice, so its points would count twice. Name each once.")
    opened = []
    for each, variable in zip(inputs, variables, strict=True):
        if is_path(each):
            name = "+".join(variable) if isinstance(variable, list | tuple) else variable
            opened.append(open_group(each, name, columns))
        else:
            opened.append(
                (_read_data_frame(each) if isinstance(each, pd.DataFrame) else as_xarray(each), variable)
            )
    return [each for each, _ in opened], [name for _, name in opened]


def is_path(data: object) -> bool:
    return isinstance(data, str | PathLike)


def open_group(
    path: str | PathLike[str], variable: str | None, columns: str | Sequence[str] | None
) -> tuple[xr.Dataset, str | None]:
    """All that lies beside a variable, and its name there."""
    file = Path(path).expanduser()
    with naming_file(str(file)):
        dataset = _read(file, variable, columns)
    variable = variable if variable is None or variable in dataset else variable.rpartition("/")[2]
    if variable in dataset.coords and variable not in dataset.dims:
        dataset = dataset.reset_coords(variable)
    dataset.encoding["source"] = str(file.resolve())
    return dataset, variable


def _read(path: Path, variable: str | None, columns: str | Sequence[str] | None) -> xr.Dataset:
    if path.is_dir():
        if not is_zarr(path):
            raise refuse_folder(path)
        _refuse_columns(columns, "Zarr. Use --variable")
        return _from_arrays(read_zarr(path, variable))
    if is_netcdf(head := first_bytes(path)):
        _refuse_columns(columns, "NetCDF. Use --variable")
        return _from_arrays(_read_packed_or_plain(path, variable))
    if kind := ascii_grid_kind(head):
        _refuse_columns(columns, f"{kind}. Leave it out")
        return read_ascii_grid(path, kind)
    refuse_foreign(path, head)
    if columns is None and is_dov(head):
        raise InputError(MODEL)
    if columns is None and is_icgem(first_lines(path)):
        return read_gdf(path)
    return gridded(read_table(path, columns))


def _read_data_frame(frame: pd.DataFrame) -> xr.Dataset:
    """By way of a CSV file, so that names, units and dates have one reader. A named index counts too."""
    if frame.empty:
        raise InputError("The DataFrame is empty. Give one with a row for each observation.")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    table = frame.reset_index(levels) if levels else frame
    if not all(isinstance(name, str) for name in table.columns):
        raise InputError("The DataFrame's columns need names, such as 'lon', 'lat', 'height[km]', 'gzz[E]'.")
    with tempfile.TemporaryDirectory() as folder, naming_file("the DataFrame"):
        path = Path(folder) / "table.csv"
        table.to_csv(path, index=False, na_rep="NaN")
        try:
            return gridded(read_table(path)).assign_attrs(frame.attrs)
        except InputError as error:
            raise InputError(str(error).replace("--columns", "DataFrame.columns")) from None


def _refuse_columns(columns: str | Sequence[str] | None, instead: str) -> None:
    if columns is not None:
        raise InputError(f"--columns is for text tables, but this is {instead}.")


def _from_arrays(dataset: xr.Dataset) -> xr.Dataset:
    if is_coefficients(dataset):
        raise InputError(MODEL)
    return dataset if dataset.nbytes > 2 * IN_MEMORY else as_grid(dataset)


def _read_packed_or_plain(path: Path, variable: str | None) -> xr.Dataset:
    with path.open("rb") as file:
        if file.read(len(GZIP)) != GZIP:
            return read_netcdf(path, variable)
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder) / "unpacked.nc"
        with unpacked.open("wb") as copy:
            for data, share in byte_blocks(path, BLOCK):
                limits.require_memory((copy.tell() + len(data)) / share, "Unpacking it", "Use gunzip first.")
                copy.write(data)
        with read_netcdf(unpacked, variable) as dataset:
            return dataset.load()
