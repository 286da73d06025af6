"""One flag for several inputs, where it cannot hold for them all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import xarray as xr

from shreg.errors import InputError, MissingError
from shreg.surveys.reading.keywords import FOR_EACH, Reading, how_to_give, is_for_each
from shreg.surveys.reading.naming import attribute
from shreg.surveys.reading.surface import KINDS, surface_kind
from shreg.surveys.reading.units import parse_unit


def require_fit_for_all(arrays: Sequence[xr.DataArray], reading: Reading) -> None:
    """Refuse a flag that would make alike what the inputs themselves tell apart."""
    if len(arrays) < 2:
        return
    given = _for_all(reading, len(arrays))
    units = [parse_unit(attribute(each, "units") or "?") for each in arrays]
    wanted = parse_unit(reading.units) if "units" in given else None
    if wanted and len({(each or wanted).dimension for each in units}) > 1:
        raise InputError(f"--units {reading.units} does not suit every input. {how_to_give('units')}")
    for kind in set(KINDS) & set(given):
        if len({_level(each) for each in arrays}) > 1:
            raise InputError(
                f"One --{kind} would put all inputs at one level, but they do not state the same. "
                + how_to_give(kind)
            )


@contextmanager
def hinting(reading: Reading, count: int) -> Iterator[None]:
    """Add to a refusal that names a flag how to give it for each input."""
    try:
        yield
    except InputError as error:
        flags = [error.flag] if isinstance(error, MissingError) else _for_all(reading, count)
        flag = next((each for each in flags if each in FOR_EACH and f"--{each}" in str(error)), None)
        if flag and count > 1:
            error.args = (f"{error}\n{how_to_give(flag)}",)
        raise


def _for_all(reading: Reading, count: int) -> list[str]:
    values = {name: getattr(reading, name) for name in FOR_EACH}
    return [name for name, value in values.items() if value is not None and not is_for_each(value, count)]


def _level(array: xr.DataArray) -> tuple[object, ...]:
    """What an input says of its height: the kind, and the number if there is only one."""
    return tuple(
        (kind, each.values.item() if each.size == 1 else None)
        for name, each in array.coords.variables.items()
        if (kind := surface_kind(name, each))
    )
