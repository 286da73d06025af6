"""Formats that shreg does not read, named with a way to convert them."""

import re
import shlex
from pathlib import Path

from shreg.errors import InputError
from shreg.io.text import GZIP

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


def _refusal(path: Path, kind: str, remedy: str) -> InputError:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(GZIP)) == GZIP:
                path, remedy = path.with_name(path.name.removesuffix(".gz")), f"Use gunzip first. {remedy}"
    remedy = remedy.format(file=shlex.quote(str(path)))
    return InputError(f"This is {kind}, not NetCDF or another format that shreg reads. {remedy}")
