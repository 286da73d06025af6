"""Names of variables and files, as they are looked up and as messages give them."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from shreg.errors import InputError


def attribute(data: xr.DataArray | xr.Variable, name: str) -> str:
    """An attribute as text, whatever the case of its name; empty where there is none."""
    value = next((value for key, value in data.attrs.items() if str(key).lower() == name), None)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else str(value).strip()


def number(data: xr.DataArray | xr.Dataset | xr.Variable, name: str) -> float | None:
    """An attribute as a finite number, if it is one."""
    try:
        value = float(data.attrs[name])
    except (KeyError, TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def words(*labels: object) -> str:
    """In lower case and joined by '_', whatever parted them. A possessive's s would pass for south."""
    text = re.sub(r"(?<=[a-z])['’]s\b", "", " ".join(map(str, labels)).lower())
    return "_".join(re.findall(r"[^\W_]+", text))


def quoted(data: xr.DataArray) -> str:
    return "the array" if data.name is None else f"'{data.name}'"


def listed(names: Iterable[object]) -> str:
    return ", ".join(f"'{name}'" for name in names) or "none"


def file_name(data: xr.DataArray | xr.Dataset) -> str:
    """The base name of the file that the data came from; empty where that is not known."""
    return Path(str(data.encoding.get("source", ""))).name


@contextmanager
def naming_file(name: str) -> Iterator[None]:
    """Put a file's name before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        if name:
            error.args = (f"{name}: {error}",)
        raise
