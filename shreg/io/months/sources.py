"""Monthly models from files and objects, each with its name and its days."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from shreg.errors import InputError, recorded_warnings, warn
from shreg.io.models import ModelSource, read_model
from shreg.io.models.gfc import Epoch
from shreg.io.months import dates
from shreg.running.threads import in_threads
from shreg.sphere.bodies import find_body
from shreg.sphere.models import Model
from shreg.surveys.reading.epochs import moment
from shreg.surveys.reading.naming import attribute

Sources: TypeAlias = "ModelSource | Iterable[ModelSource]"
Requirement: TypeAlias = Callable[[Model, str], None]
"""Refuses a model, by its name, that is of the wrong kind."""
GRACE = find_body("earth", 3.986004415e14, 6378136.3)
"""The missions' constants, for a model that states none."""
SHORTEST_MONTH = 20
"""Days between dates. Models that mostly follow each other sooner are daily, weekly or of ten days."""
BACKGROUNDS = {
    "GAD|ocean_?bottom_?pressure|OBP|OBA": "the pressure on the ocean floor",
    "(?:ocean|atmosphere|earth|pole|ocean_?pole)_?tides?": "tides",
    "GAC|de-?aliasing|AOD(?:1B)?": "the atmosphere and the ocean",
    "GAA|GA[EFG]|atmosphere|ATM": "the atmosphere",
    "GAB|ocean|OCN": "the ocean",
    "glacial_?isostatic_?adjustment|GIA": "glacial isostatic adjustment",
    "hydrology": "water on land",
}
"""By the names of the missions' centres and of ITSG."""
STATIC_C20 = 1e-5
"""The Earth's is 48 times as large, and that of any background model far smaller."""
_STATED = re.compile(r"(?m)(?:^|^FIRST +|product_id\W+)(GA[A-G])[-_]2|^\s*product_type\s+(\S+)")
_MEASURED = re.compile(r"(?i)GSM|(?<![a-z])(plus|minus|with|without|no|restored|corrected)(?![a-z])")
LARGEST_CHANGE = 1e-7
"""Of a coefficient of degree 2 or 3: metres of water over continents, yet far below the static field."""
SAME_MONTH = 0.8
"""Of the shorter one's days. Real neighbours share up to two thirds, in April 2015."""


@dataclass(frozen=True, eq=False)
class Month:
    model: Model
    name: str
    span: dates.Span
    stamped: bool = False
    """Whether the span is only taken around an object's epoch."""
    day: np.datetime64 | None = None
    """The one date that it has, where it has no period."""


def read_months(
    sources: Sources, require: Requirement | None = None, kind: str = "monthly model"
) -> list[Month]:
    """In order of time."""
    job = partial(_quietly, require or _require_earths_field)
    read = in_threads(job, enumerate(each_model(sources), 1), "Reading the months")
    if not read:
        raise InputError(f"No {kind} was given. Check the pattern or the folder of their names.")
    for _, remarks in read:
        for message in remarks:
            warn(message)
    months = sorted((month for month, _ in read), key=lambda month: month.span)
    if shorter := _as_shorter(months):
        return shorter
    # Stamps that are all on the first of a month name it, as pandas does. One among others is a middle.
    stamps = [dates.middle(each.span) for each in months if each.stamped]
    if all(each == dates.calendar_month(each)[0] for each in stamps):
        return [
            replace(m, span=dates.calendar_month(dates.middle(m.span))) if m.stamped else m for m in months
        ]
    return months


def require_distinct(months: list[Month]) -> None:
    for one, other in pairwise(months):
        if dates.shared(one.span, other.span) > SAME_MONTH:
            raise InputError(
                f"{one.name} and {other.name} are both of {dates.label(one.span)}. Give one model for each "
                "month: of one centre, release and degree."
            )


def _as_shorter(months: list[Month]) -> list[Month]:
    """If their dates are too close for months. An epoch is the middle, and a date in a name the first day."""
    days = np.unique(np.array([each.day for each in months if each.day is not None], "M8[s]"))
    if len(days) < 2 or (step := np.median(np.diff(days))) >= SHORTEST_MONTH * dates.DAY:
        return []

    def shortened(month: Month) -> Month:
        if month.day is None:
            return month
        if month.stamped:
            return replace(month, span=(month.day - step / 2, month.day + step / 2))
        # The last ten-day model of a month may have eleven.
        following = days[(days > month.day) & (days <= month.day + 1.25 * step)]
        return replace(month, span=(month.day, following[0] if following.size else month.day + step))

    if any(each.day is not None and not each.stamped for each in months):
        warn(
            f"The models are {step / dates.DAY:g} days apart, and the date in each name is taken as its "
            "first day. If it is not, name both ends, as in 20080401-20080410."
        )
    return sorted(map(shortened, months), key=lambda month: month.span)


def read_reference(source: ModelSource, span: dates.Span) -> Model:
    """One that varies is taken at a single date, or it would take the trend and the seasons with it."""
    epoch = dates.middle(span).astype("M8[D]")
    model = _model(source, epoch, f"It does not hold on {epoch}, the middle of the months. Give another.")
    name = file_name(source) or model.name or "the reference"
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


def _quietly(require: Requirement, numbered: tuple[int, Any]) -> tuple[Month, list[str]]:
    """Warnings are recorded by thread, so they go back with the month."""
    with recorded_warnings(quietly=True) as remarks:
        return _read(*numbered, require), remarks


def _read(number: int, source: Any, require: Requirement) -> Month:
    units = ""
    if isinstance(source, xr.Dataset | xr.DataArray):
        source, name = _without_padding(source), f"model {number}"
        epoch = source["time"].values[()] if "time" in source.coords else None
        units = "" if epoch is None else attribute(source["time"], "units")
        remedy = "Give it a coordinate 'time' of dates."
    elif name := file_name(source):
        epoch, remedy = None, "Put one in its name, such as 2008-04 or 2008092-2008121."
    else:
        name, epoch = (
            Path(getattr(source, "name", "") or f"model {number}").name,
            getattr(source, "epoch", None),
        )
        remedy = "Set its epoch, such as 2008.29, or give it a name with one, such as '2008-04'."
    model = _model(source, None, "It varies with time, so it is no month. Give it as --reference.")
    require(model, name)
    span, day = None, None
    if epoch is not None:
        span = dates.around(epoch, units)
        with suppress(ValueError):
            day = moment(epoch, units)
    stamped = span is not None
    span = span or dates.in_header(model.header)
    for text in (Path(model.name).name, name):
        if not span and not (span := dates.period_in(text)) and (named := dates.date_in(text)) is not None:
            span, day = dates.calendar_month(named), named.astype("M8[s]") if named.dtype == "M8[D]" else None
    if not span:
        raise InputError(f"{name} has no date. {remedy}")
    if (days := dates.days(span)) > dates.LONGEST:
        raise InputError(
            f"{name} covers {days:.0f} days, not a month. If it is a mean, give it as --reference."
        )
    return Month(model, name, span, stamped, day)


def _model(source: Any, epoch: Epoch | None, if_varying: str) -> Model:
    try:
        return read_model(source, GRACE, epoch)
    except InputError as error:
        if "--epoch" not in str(error):  # a flag that destripe has no use for
            raise
        raise InputError(f"{file_name(source)}: {if_varying}") from None


def _without_padding(source: xr.Dataset | xr.DataArray) -> xr.Dataset | xr.DataArray:
    """Joining months along time fills the degrees and the sigmas that one lacks with NaN."""
    month = source.to_dataset(name="cnm") if isinstance(source, xr.DataArray) else source
    if not ("cnm" in month and "n" in month.coords and month["cnm"].dims == month["n"].dims == ("nm",)):
        return source
    degree, held = month["n"].to_numpy(), month["cnm"].notnull().to_numpy()
    month = month.isel(nm=degree <= degree[held].max(initial=0))
    return month.drop_vars("sigcnm") if "sigcnm" in month and month["sigcnm"].isnull().all() else month


def file_name(source: Any) -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else ""


def _require_earths_field(model: Model, name: str) -> None:
    if found := background_of(model, name):
        raise InputError(
            f"{name} is {found[0]}, a model of {found[1]}, not what GRACE measured. Give only the months "
            "themselves, as with GSM-2_* or ITSG-Grace*. If it is one, rename the file and the model."
        )
    require_earths_constants(model, name)


def require_earths_constants(model: Model, name: str) -> None:
    if not GRACE.has_constants(model.gm, model.radius):
        raise InputError(
            f"{name} has GM {model.gm:.6g} m³/s² and radius {model.radius:.7g} m, which are not the Earth's. "
            "Give models of the Earth."
        )


def background_of(model: Model, name: str) -> tuple[str, str] | None:
    """The product and what it is of. It counts at the start of a name, and elsewhere in that of a change."""
    stated = [each[1] or each[2] for each in _STATED.finditer(model.header)]
    is_change = model.lmax >= 2 and abs(model.cilm[0, 2, 0]) < STATIC_C20
    for text in (*stated, Path(model.name).name, name):
        anywhere = text in stated or (is_change and not _MEASURED.search(text))
        start = "(?<![a-z])" if anywhere else "^(?:model_|(?=GA[A-G]))"
        for pattern, what in BACKGROUNDS.items():
            if found := re.search(rf"(?i){start}({pattern})(?![a-z])", text):
                return found[1], what
    return None
