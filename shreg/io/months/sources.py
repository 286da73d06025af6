"""Monthly models from files and objects, each with its name and its days."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr

from shreg.errors import InputError, recorded_warnings, warn
from shreg.io.models import ModelSource, read_model
from shreg.io.months import dates
from shreg.running.threads import in_threads
from shreg.sphere.bodies import find_body
from shreg.sphere.models import Model

Sources: TypeAlias = "ModelSource | Iterable[ModelSource]"
GRACE = find_body("earth", 3.986004415e14, 6378136.3)
"""The missions' constants, for a model that states none."""
BACKGROUNDS = {
    "GAA": "the atmosphere",
    "GAB": "the ocean",
    "GAC": "the atmosphere and the ocean",
    "GAD": "the pressure on the sea floor",
}
_BACKGROUND = re.compile(r"(?m)(?:^|^FIRST +|product_id\W+)(GA[A-D])[-_]2")
LONGEST = 100
"""Days. The missions' longest months have under 70."""


@dataclass(frozen=True, eq=False)
class Month:
    model: Model
    name: str
    span: dates.Span


def read_months(sources: Sources) -> list[Month]:
    """In order of time."""
    read = in_threads(_quietly, enumerate(each_model(sources), 1), "Reading the months")
    if not read:
        raise InputError("No monthly model was given. Check the pattern or the folder of their names.")
    for _, remarks in read:
        for message in remarks:
            warn(message)
    return sorted((month for month, _ in read), key=lambda month: month.span)


def read_reference(source: ModelSource, span: dates.Span) -> Model:
    """One that varies is taken at a single date, or it would take the trend and the seasons with it."""
    epoch = dates.middle(span).astype("M8[D]")
    model = read_model(source, GRACE, epoch)
    name = _file_name(source) or model.name or "the reference"
    _require_earths_field(model, name)
    if model.name.endswith(f" at {epoch} 00:00"):
        warn(f"{name} varies with time. It is taken at {epoch}, the middle of the months, for all of them.")
        name = f"{name} at {epoch}"
    return replace(model, name=name)


def each_model(sources: Any) -> Iterator[Any]:
    """With patterns expanded, as not every shell does, and objects over time taken apart."""
    if isinstance(sources, str | os.PathLike):
        path = Path(sources).expanduser()
        if path.is_dir():
            raise InputError(f"{sources} is a folder. Name the months in it, as with {path / '*'}.")
        matches = [] if path.exists() else glob.glob(str(path))  # noqa: PTH207  (it may be absolute)
        yield from sorted(matches) or [str(path)]
    elif isinstance(sources, xr.Dataset | xr.DataArray):
        if "time" in sources.dims:
            yield from (sources.isel(time=index) for index in range(sources.sizes["time"]))
        else:
            yield sources
    elif isinstance(sources, Iterable) and not hasattr(sources, "shape"):
        for each in sources:
            yield from each_model(each)
    else:
        yield sources


def _quietly(numbered: tuple[int, Any]) -> tuple[Month, list[str]]:
    """Warnings are recorded by thread, so they go back with the month."""
    with recorded_warnings(quietly=True) as remarks:
        return _read(*numbered), remarks


def _read(number: int, source: Any) -> Month:
    model, file = read_model(source, GRACE), _file_name(source)
    if isinstance(source, xr.Dataset | xr.DataArray):  # whose attributes may be those of another month
        name, span = f"model {number}", _span_of_xarray(source)
    else:
        name = file or Path(getattr(source, "name", None) or f"model {number}").name
        span = dates.in_header(model.header) or dates.around(getattr(source, "epoch", None))
    _require_earths_field(model, name)
    if not (span := span or dates.in_name(Path(model.name).name) or dates.in_name(name)):
        remedy = "Put one in its name" if file else "Give it a time coordinate, an epoch or a name with one"
        raise InputError(f"{name} has no date. {remedy}, such as 2008-04 or 2008092-2008121.")
    if (days := (span[1] - span[0]) / dates.DAY) > LONGEST:
        raise InputError(
            f"{name} covers {days:.0f} days, not a month. If it is a mean, give it as --reference."
        )
    return Month(model, name, span)


def _span_of_xarray(source: xr.Dataset | xr.DataArray) -> dates.Span | None:
    return dates.around(source["time"].values[()]) if "time" in source.coords else None


def _file_name(source: Any) -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else ""


def _require_earths_field(model: Model, name: str) -> None:
    if found := _BACKGROUND.search("\n".join([model.header, model.name, name])):
        raise InputError(
            f"{name} is {found[1]}, a model of {BACKGROUNDS[found[1]]} that was taken from the month, not "
            "what GRACE measured. Give only the GSM files, as with GSM-2_*."
        )
    if not GRACE.has_constants(model.gm, model.radius):
        raise InputError(
            f"{name} has GM {model.gm:.6g} m³/s² and radius {model.radius:.7g} m, which are not the Earth's. "
            "Give models of the Earth."
        )
