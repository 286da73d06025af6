"""Opening observations, whatever their format, and naming the formats that shreg does not read."""

import re
import shlex
import tempfile
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, cast

import pandas as pd
import xarray as xr

from shreg.errors import InputError
from shreg.io.ascii_grids import ascii_grid_kind, read_ascii_grid
from shreg.io.models.objects import is_coefficients, is_dov
from shreg.io.netcdf_input import IN_MEMORY, is_netcdf, is_zarr, read_netcdf, read_zarr
from shreg.io.orbit_tables import as_orbit, is_orbit, not_the_earth
from shreg.io.tables.gdf import is_icgem, read_gdf
from shreg.io.tables.header import MODEL
from shreg.io.tables.table import gridded, read_table
from shreg.io.text import BLOCK, GZIP, byte_blocks, first_bytes, first_lines
from shreg.io.tracking import (
    Arc,
    checked,
    chosen_satellites,
    for_others,
    read_tracking,
    reduced,
    tracking_format,
)
from shreg.running import limits
from shreg.surveys.reading.conventions import as_xarray
from shreg.surveys.reading.gridding import as_grid
from shreg.surveys.reading.naming import listed, naming_file
from shreg.surveys.reading.variables import candidates, is_error, select_variable, variable_names

_GDAL = "Convert it with: gdal_translate -of netCDF {file} converted.nc"
_SAVE = "Load it in Python, and give shreg.invert an xarray.DataArray with 'lat' and 'lon'."
_PANDAS = 'Convert it with: python -c "import pandas, sys; pandas.read_{}(sys.argv[1]).to_csv({})" {{file}}'
_CSV = "'converted.csv', index=False"
_BY_CONTENT = (
    (rb"II[*+]\0|MM\0[*+]", "a GeoTIFF or another TIFF", _GDAL),
    (rb"(?is).*begin_of_head.*\n(ISG format|lat min)\s*[:=]", "an ISG geoid grid", _GDAL),
    (rb"DS[BR]B", "a binary Surfer grid", _GDAL),
    (rb"GRIB...[\x01\x02]", "GRIB", "Convert it with: cdo -f nc copy {file} converted.nc"),
    (rb"\x0e\x03\x13\x01", "HDF4", _GDAL),
    (rb"EHFA_HEADER_TAG", "an Erdas Imagine raster", _GDAL),
    (rb"SIMPLE  = ", "FITS", _SAVE),
    (rb"SQLite format 3\0", "a GeoPackage or another SQLite database", _GDAL),
    (rb"\s*<VRTDataset", "a GDAL virtual raster", _GDAL),
    (rb"DatasetHeader Begin", "an ER Mapper raster", _GDAL),
    (rb"Object = IsisCube", "an ISIS cube", _GDAL),
    (rb"(?s)\s*PDS_VERSION_ID.*OBJECT\s*=\s*IMAGE\b", "a PDS image", _GDAL),
    (rb"(?s)<\?xml.*<Product_Observational", "a PDS4 label", _GDAL),
    (rb"(?s)(.*\n)?#POINTS\s.*\n#ROWS\s", "a Geosoft GXF grid", _GDAL),
    (rb"(![^\n]*\n)*@[^\n,]*,\s*GRID\s*,", "a ZMap grid", _GDAL),
    (
        rb"MATLAB \d\.\d MAT-file|Octave-1-[LB]|# Created by Octave[^\n]*\n# name:",
        "a MATLAB or Octave .mat file",
        "There, with arrays of one size, convert it with: "
        "dlmwrite('converted.csv', [lon(:) lat(:) values(:)], 'precision', 17)",
    ),
    (rb"\x93NUMPY", "a NumPy array, which has no coordinates", _SAVE),
    (rb"PAR1\x15", "a Parquet table", _PANDAS.format("parquet", _CSV)),
    (rb"ARROW1\0", "a Feather table", _PANDAS.format("feather", _CSV)),
    (
        rb"\0\0\x27\x0a\0{20}",
        "a shapefile",
        "Convert it with: ogr2ogr -lco GEOMETRY=AS_XY converted.csv {file}",
    ),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", "Use the grid that it was drawn from."),
    (
        rb"(?i)\s*<(!doctype html|html)",
        "a web page",
        "The server probably sent a login or error page in place of the data; open it in a browser.",
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", "Get the data with: git lfs pull"),
    (rb"netcdf \S+ \{", "CDL, the text form of NetCDF", "Convert it with: ncgen -4 -o converted.nc {file}"),
    # No signature, but two counts and the registration, as 32-bit integers.
    (
        rb"(?s)((?!\0\0)..\0\0){2}[\0\x01]\0\0\0.{80}[ -~]*\0{8}",
        "probably a native binary grid of GMT",
        "Convert it with: gmt grdconvert {file} -Gconverted.nc",
    ),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", "Unpack it with: tar -xf {file}"),
)
_BY_SUFFIX = {".gtx": "a GTX grid", ".byn": "a BYN grid", ".sdat": "a SAGA grid", ".rst": "an Idrisi raster"}
"""Binary formats that start with no signature."""
_LABELS = {
    ".hdr": "an ENVI or ESRI raster",
    ".lbl": "a PDS image",
    ".xml": "a PDS4 image",
    ".ers": "an ER Mapper raster",
}
"""Files that describe the bare numbers beside them."""


def refuse_foreign(path: Path, head: bytes) -> None:
    """Raise if a file that starts with these bytes, once gunzipped, is of a known format."""
    for pattern, kind, remedy in _BY_CONTENT:
        if re.match(pattern, head):
            raise _refusal(path, kind, remedy)
    if not re.search(rb"[\x01-\x08\x0e-\x19]", head):  # text
        return
    if kind := _BY_SUFFIX.get(path.suffix.lower(), ""):
        raise _refusal(path, kind, _GDAL)
    for suffix, kind in _LABELS.items():
        for label in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
            if label.is_file():
                raise _refusal(path if suffix == ".hdr" else label, kind, _GDAL)


def refuse_folder(path: Path) -> InputError:
    """For a folder that is no Zarr store."""
    if (path / "hdr.adf").exists():
        return _refusal(path, "an ArcInfo binary grid", _GDAL)
    return InputError("This is a folder, and no Zarr store. Name the files in it, or the top of the store.")


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(GZIP)) == GZIP


def _refusal(path: Path, kind: str, remedy: str) -> InputError:
    if path.is_file() and _is_gzipped(path):
        path, remedy = path.with_name(path.name.removesuffix(".gz")), f"Use gunzip first. {remedy}"
    remedy = remedy.format(file=shlex.quote(str(path)))
    return InputError(f"This is {kind}, not NetCDF or another format that shreg reads. {remedy}")


def open_observations(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    variable: str | Sequence[str] | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    satellite: str | Sequence[str] | None = None,
) -> Any:
    """Read a file of observations, ready for `shreg.invert`.

    Parameters
    ----------
    path
        NetCDF 3 or 4, an ICGEM grid (.gdf), an ESRI, Surfer or GRASS ASCII grid or a text table,
        gzipped or not; or a Zarr store. The content decides the format, not the name.
        Or a list of files, such as the days of an orbit in SP3, or GRACE's GNV1B with KBR1B or LRI1B.
    variable
        The variable or variables that hold the observations, where the file has several. One in a group
        may be given by its path, such as ``"grids/gzz"``.
    columns
        The names of a table's columns in order, in place of its header, such as
        ``"lon,lat,height[km],gzz"`` or a sequence. ``"-"`` skips a column.
    satellite
        Which to take from SP3 files of several, such as ``"L47"`` or ``["L47", "L48"]``.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The observations in the file's own units and order, with their altitude, radius or height as
        a coordinate and the file's attributes beside their own. Where nothing settles the variable,
        the whole Dataset. Both have ``.shreg.invert``. A large NetCDF file is read as it is needed,
        and so is a long table of points, from a temporary copy. Points that form a grid come as a grid.
        The attribute ``reading`` says what was inferred, if anything. Orbits and ranges come as the
        gravitational accelerations that they give. Files of several satellites, pairs or other data sets
        come as a list, with an entry for each.

    Raises
    ------
    InputError
        If the file is missing, empty, cut off or of another format, or has no such variable.

    Examples
    --------
    >>> data = shreg.open_observations("goce.nc")  # doctest: +SKIP
    >>> result = data.shreg.invert(observable="sgg")  # doctest: +SKIP
    """
    paths = list(path) if isinstance(path, list | tuple) else [path]
    if not paths:
        raise InputError("The list of files is empty. Check the pattern that was to find them.")
    data, keywords = open_inputs(
        paths, {"variable": [variable] * len(paths), "satellite": satellite}, columns
    )
    chosen = [_chosen(each, name) for each, name in zip(data, keywords["variable"], strict=True)]
    return chosen[0] if len(chosen) == 1 else chosen


def _chosen(dataset: xr.DataArray | xr.Dataset, variable: str | None) -> xr.DataArray | xr.Dataset:
    if isinstance(dataset, xr.DataArray):
        return dataset
    with naming_file(dataset.encoding["source"]):
        if len(names := variable_names(variable, dataset)) > 1:
            for name in names:
                select_variable(dataset, name)
            return dataset.drop_vars(
                [each for each in candidates(dataset) if each not in names and not is_error(each)]
            )
        if variable is None and len(candidates(dataset)) != 1:
            return dataset
        return select_variable(dataset, variable)


def open_inputs(
    inputs: Sequence[Any], keywords: Mapping[str, Any], columns: str | Sequence[str] | None = None
) -> tuple[list[Any], dict[str, Any]]:
    """All as xarray, with the orbits and ranges of each satellite or pair as one input.

    `keywords` are those of `invert`, with a `variable` for each input. Those that have changed are returned.
    """
    files = [Path(each).expanduser().resolve() for each in inputs if is_path(each)]
    if len(set(files)) < len(files):
        raise InputError("A file is named twice, so its points would count twice. Name each once.")
    satellites = chosen_satellites(keywords.get("satellite"), files)
    if files and all(map(tracking_format, files)):
        _refuse_columns(columns, "SP3 or Level-1B. Leave it out")
    opened: list[tuple[list[int], Any]] = []
    arcs: list[Arc] = []
    names = list(keywords["variable"])
    for number, each in enumerate(inputs):
        data, names[number] = _open_any(each, names[number], columns, satellites)
        if isinstance(data, list):
            file = Path(each).name if is_path(each) else f"input {number + 1}"
            arcs += [Arc(record, number, file) for record in data]
        else:
            opened.append(([number], data))
    if absent := set(satellites) - {each.record.name for each in arcs}:
        raise InputError(f"--satellite names {listed(sorted(absent))}, which no file holds. Leave it out.")
    if not arcs:
        return [data for _, data in opened], {"variable": names}
    if str(keywords.get("body") or "earth").lower() != "earth":
        raise not_the_earth(keywords["body"])
    changed = for_others({**keywords, "variable": names}, [numbers[0] for numbers, _ in opened], len(inputs))
    opened = sorted([*opened, *reduced(arcs)], key=lambda each: min(each[0]))
    return [data for _, data in opened], {
        name: [entries[numbers[0]] for numbers, _ in opened] for name, entries in changed.items()
    }


def _open_any(
    source: Any, variable: Any, columns: str | Sequence[str] | None, satellites: Sequence[str]
) -> tuple[Any, Any]:
    """As xarray, or as a list of orbits or ranges; and the name that the variable has there."""
    file = Path(source).expanduser() if is_path(source) else None
    with naming_file(str(file or "")):
        if file and tracking_format(file):
            return [checked(each) for each in read_tracking(file, satellites)], variable
    if file:
        data, variable = open_group(file, variable, columns)
    else:
        data = _read_data_frame(source) if isinstance(source, pd.DataFrame) else as_xarray(source)
    with naming_file(str(file or "")):
        is_named = variable is not None and isinstance(data, xr.Dataset) and str(variable) in data
        return [checked(as_orbit(data))] if is_orbit(data) and not is_named else data, variable


def is_path(data: object) -> bool:
    return isinstance(data, str | PathLike)


def open_group(
    path: str | PathLike[str], names: str | Sequence[str] | None, columns: str | Sequence[str] | None
) -> tuple[xr.Dataset, str | None]:
    """All that lies beside a variable, and its name there."""
    file = Path(path).expanduser()
    variable = "+".join(names) if isinstance(names, list | tuple) else cast(str | None, names)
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
    if not _is_gzipped(path):
        return read_netcdf(path, variable)
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder) / "unpacked.nc"
        with unpacked.open("wb") as copy:
            for data, share in byte_blocks(path, BLOCK):
                limits.require_memory((copy.tell() + len(data)) / share, "Unpacking it", "Use gunzip first.")
                copy.write(data)
        with read_netcdf(unpacked, variable) as dataset:
            return dataset.load()
