"""Opening a file of observations, whatever its format."""

from __future__ import annotations

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import xarray as xr

from shreg.errors import InputError
from shreg.io.netcdf_input import is_netcdf, read_netcdf
from shreg.observations.naming import naming_file
from shreg.observations.variables import candidates, select_variable

FORMATS: dict[str, tuple[Callable[[bytes], bool], Callable[[Path], xr.Dataset]]] = {
    "NetCDF 3 or 4": (is_netcdf, read_netcdf),
}
"""For each format, a test of a file's first bytes and the reader."""
HEAD = 4096


def open_observations(path: str | PathLike[str], variable: str | None = None) -> xr.DataArray | xr.Dataset:
    """Read a file of observations, ready for `shreg.invert`.

    Parameters
    ----------
    path
        A NetCDF 3 or 4 file. Its content decides the format, not its name.
    variable
        The variable that holds the observations, where the file has several.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The observations in the file's own units and order, with their altitude, radius or height as
        a coordinate and the file's attributes beside their own. Where nothing settles the variable,
        the whole Dataset. Both are in memory, and both have ``.shreg.invert``.

    Raises
    ------
    InputError
        If the file is missing, empty, cut off or of another format, or has no such variable.

    Examples
    --------
    >>> data = shreg.open_observations("goce.nc")  # doctest: +SKIP
    >>> result = data.shreg.invert(observable="sgg")  # doctest: +SKIP
    """
    file = Path(path).expanduser()
    with naming_file(str(file)):
        dataset = _reader(file)(file)
        dataset.encoding["source"] = str(file.resolve())
        if variable is None and len(candidates(dataset)) != 1:
            return dataset
        return select_variable(dataset, variable)


def _reader(path: Path) -> Callable[[Path], xr.Dataset]:
    try:
        with path.open("rb") as file:
            head = file.read(HEAD)
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None
    if not head:
        raise InputError("The file is empty.")
    for matches, read in FORMATS.values():
        if matches(head):
            return read
    raise InputError(f"This is not {' or '.join(FORMATS)}: it starts with {repr(head[:16])[1:]}.")
