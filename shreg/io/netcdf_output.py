"""Writing NetCDF: its failures, and points a part at a time."""

import errno
import shutil
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import xarray as xr

from shreg.errors import InputError
from shreg.io.atomic import replacing


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """As `to_netcdf` does, which spends 0.3 s on importing Dask's cluster even if nothing is chunked."""
    import netCDF4  # slow to import

    if any(each.chunks for each in dataset.variables.values()):
        dataset.to_netcdf(path, engine="netcdf4")
        return
    with closing(xr.backends.NetCDF4DataStore(netCDF4.Dataset(path, "w"))) as store:
        dataset.dump_to_store(store)


def save_track(parts: Iterable[xr.Dataset], size: int, attrs: dict[str, str], path: Path) -> None:
    """Write consecutive parts with `size` points in all, whole or not at all."""
    import netCDF4  # slow to import

    with replacing(path) as temporary, netcdf_failures(), netCDF4.Dataset(temporary, "w") as file:
        file.setncatts(valid_text(attrs))
        file.createDimension("point", size)
        start = 0
        for part in parts:
            columns = {**part.data_vars, **part.coords}
            if not start:
                remedy = "Write fewer points, or choose another place."
                require_disk(8 * len(columns) * size, temporary.parent, f"Writing {size:,} points", remedy)
                for name, column in columns.items():
                    created = file.createVariable(str(name), "f8", ("point",), fill_value=False)
                    created.setncatts(valid_text(column.attrs))
                for name in part.data_vars:
                    file[str(name)].coordinates = " ".join(map(str, part.coords))
            for name, column in columns.items():
                file[str(name)][start : start + column.size] = column.values
            start += part.sizes["point"]


def require_disk(size: float, folder: Path, purpose: str, remedy: str) -> None:
    """Refuse to write `size` bytes to a folder that cannot hold them. `purpose` starts the message."""
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{purpose} needs about {size / 1e9:,.1f} GB of disk, but {folder} has "
            f"{free / 1e9:,.1f} GB free. {remedy}"
        )


def valid_text(attrs: dict) -> dict:
    """A file name in another encoding reaches the attributes as surrogates, which NetCDF refuses."""
    text = {key: value for key, value in attrs.items() if isinstance(value, str)}
    return attrs | {key: value.encode(errors="backslashreplace").decode() for key, value in text.items()}


@contextmanager
def netcdf_failures() -> Iterator[None]:
    """Turn the failures of writing NetCDF into `OSError`."""
    try:
        yield
    except RuntimeError as error:  # netCDF4's word for any failure of the disk
        raise OSError(errno.EIO, f"{error}. Is the disk full?") from error
    except UnicodeError as error:
        raise OSError(errno.EILSEQ, "NetCDF cannot write to a folder whose name is not UTF-8") from error
