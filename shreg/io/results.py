"""Results and simulated grids, as CF NetCDF, as Zarr or as ICGEM models."""

import re
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn
from shreg.io.atomic import FileName, check_output, replacing
from shreg.io.models import holds_netcdf, read_model
from shreg.io.models.gfc import write_gfc
from shreg.io.models.objects import is_coefficients
from shreg.io.netcdf_output import (
    check_zarr,
    chunked,
    computed_slabs,
    for_saving,
    netcdf_failures,
    save_zarr,
    valid_text,
    with_plain_coordinates,
    with_warning_as_variable,
    write_netcdf,
)
from shreg.results.conversions import checked, is_result, is_water, require_result, to_model
from shreg.results.models import as_result
from shreg.results.slices import all_warnings, filled_slices, labels, period, stack_dims
from shreg.results.soundness import require_sound
from shreg.results.summary import summarise
from shreg.sphere.bodies import NormalPart

SUFFIXES = (".nc", ".gfc", ".zarr")
MASSLESS = (
    "The .gfc lacks the body's mass (C00), as the data did. --full, or full=True, adds the normal field."
)


def check_result_name(output: FileName, inputs: Iterable[FileName] = ()) -> Path:
    """The output's path, if a result can be written there and it is none of the inputs."""
    path = Path(output).expanduser()
    if path.suffix.lower() != ".zarr":
        return check_output(output, SUFFIXES, inputs)
    check_zarr(path)
    if any(Path(each).expanduser().resolve().is_relative_to(path.resolve()) for each in inputs):
        raise InputError(f"The output {output} would overwrite the input. Choose another name.")
    return path


def save_result(result: xr.Dataset, output: FileName, inputs: Iterable[FileName] = ()) -> list[Path]:
    """Write all of a result, or its coefficients to a .gfc file for each slice. Returns what was written."""
    require_result(result)
    path = check_result_name(output, inputs)
    if path.exists():
        if path.name in result.attrs.get("input_source", "").split(", ") and not _holds_a_result(path):
            raise InputError(f"The output {output} would overwrite the input. Choose another name.")
        if Path(result.encoding.get("source", "")).resolve() == path.resolve():
            result.load()  # what is still unread would later come from the new file
    # A lazy result would be computed twice. Whatever opens its file checks it then.
    if path.suffix.lower() == ".gfc" or not result["coefficients"].chunks:
        result = checked(result, with_maps=path.suffix.lower() != ".gfc")
        stokes = result[[name for name in ("coefficients", "coefficients_std") if name in result]]
        if not stokes["coefficients"].chunks and stokes["coefficients"].size:
            require_sound(stokes.fillna(0) if stack_dims(result) else stokes)  # a slice may be missing
    if "altered" in result.attrs:
        lacking = "the maps' errors" if "coefficients_std" in result else "errors"
        warn(f"The result is saved without {lacking}, since {result.attrs['altered']}.")
    if 0 in result.sizes.values():  # the layout of the file that it came from cannot hold an empty variable
        result = result.drop_encoding()
    result = with_warning_as_variable(result)
    if path.suffix.lower() == ".gfc":
        return _save_models(result, path, inputs)
    if path.suffix.lower() == ".nc":
        save_netcdf(result, path)
    else:
        save_zarr(with_plain_coordinates(result.assign_attrs(valid_text(result.attrs))), path)
    return [path]


def open_dataset(path: Path, with_maps: bool = True) -> xr.Dataset:
    """NetCDF or Zarr, lazily and without Dask. Or any model, as a result, which need not have its maps."""
    path.stat()  # for the system's own words if it is absent
    if path.is_dir() or path.suffix.lower() == ".nc" or holds_netcdf(path):
        dataset = _open_stored(path)
        if not (is_coefficients(dataset) or "cnm" in dataset):
            return dataset
        dataset.close()
    model = read_model(path)
    if model.sigma is None:
        warn(f"{path.name} has no sigmas, so its field comes without standard errors.")
    return as_result(replace(model, name=path.name), with_maps)


def _open_stored(path: Path) -> xr.Dataset:
    engine = "zarr" if path.is_dir() else "netcdf4"
    if engine not in xr.backends.list_engines():
        raise InputError(f"{path} is a folder, and reading Zarr needs the package zarr. Install it.")
    try:
        return xr.open_dataset(path.resolve(), engine=engine)
    except (OSError, RuntimeError, ValueError, LookupError) as error:
        raise InputError(
            f"{path} cannot be read as NetCDF or Zarr. Give the .nc or .zarr that shreg invert wrote."
        ) from error


def open_result(path: Path) -> xr.Dataset:
    """As `open_dataset`, but refuses all except results and models, and makes no maps of a model."""
    if not is_result(result := open_dataset(path, with_maps=False)):
        result.close()
        raise InputError(f"{path} is not a result. Run shreg invert on it, and use what that writes.")
    return result


def save_netcdf(dataset: xr.Dataset, path: Path, cell_centres: bool = True) -> None:
    """Write a Dataset whole or not at all. Without `cell_centres`, GMT never takes its nodes for such."""
    dataset = for_saving(dataset.assign_attrs(valid_text(dataset.attrs)))
    if not cell_centres:
        dataset.attrs["node_offset"] = np.int32(0)
    with replacing(path) as temporary, netcdf_failures():
        write_netcdf(dataset, temporary)


def _save_models(result: xr.Dataset, path: Path, inputs: Iterable[FileName]) -> list[Path]:
    """No file takes its place until all are written."""
    dims, written = stack_dims(result), []
    names = {dim: [re.sub(r"[^\w.-]", "-", each)[:60] for each in labels(result, dim)] for dim in dims}
    if is_water(result) and "time" in dims and result["time"].dtype.kind == "M":
        # A few of GRACE's solutions have their middles in one calendar month.
        months, days = (result["time"].values.astype(f"M8[{unit}]").astype(str).tolist() for unit in "MD")
        names["time"] = months if len(set(months)) == len(months) else days
    names = {
        dim: each if len({*map(str.lower, each)}) == len(each) else [*map(str, range(len(each)))]
        for dim, each in names.items()
    }
    massless = not NormalPart.named(result.attrs.get("normal_field", "mass")).mass and not is_water(result)
    with ExitStack() as files:
        for region, slab in computed_slabs(result) if dims and chunked(result) else [({}, result)]:
            slab = slab.assign_attrs(result.attrs)
            for index in filled_slices(slab):
                parts = [names[dim][region.get(dim, slice(None))][i] for dim, i in index.items()]
                written.append(check_output(path.with_stem("_".join([path.stem, *parts])), SUFFIXES, inputs))
                one = slab.isel(index)
                comments = [f"{key}: {one.attrs[key]}" for key in ("source", "history") if key in one.attrs]
                comments += [f"{dim}: {part}" for dim, part in zip(index, parts, strict=True)]
                comments += [
                    *summarise(one).splitlines(),
                    *(f"warning: {line}" for line in all_warnings(one)),
                ]
                comments += [MASSLESS] * massless
                dates = {"time_period_of_data": _dates(one)} if is_water(one) and period(one) else {}
                write_gfc(files.enter_context(replacing(written[-1])), to_model(one), comments, dates)
    if massless:
        warn(MASSLESS)
    return written


def _dates(month: xr.Dataset) -> str:
    """As 20080401 - 20080430."""
    return period(month).replace("-", "").replace("to", "-")


def _holds_a_result(path: Path) -> bool:
    """A result knows only its input's name, which an earlier result in another folder may share."""
    try:
        with _open_stored(path) as dataset:
            return is_result(dataset)
    except (InputError, OSError):
        return False
