"""A band of degrees of the disturbing field."""

from operator import index
from typing import Any

from shreg.errors import InputError


def checked_band(degrees: Any, lmax: int) -> tuple[int, int]:
    """The first and the last degree, both included. None is an open end, and no band passes `lmax`."""
    try:
        first, last = (None, None) if degrees is None else degrees
        first, last = 0 if first is None else index(first), None if last is None else index(last)
    except (TypeError, ValueError):
        raise InputError(f"degrees must be two whole numbers, such as (11, 150), not {degrees!r}.") from None
    end = lmax if last is None else min(last, lmax)
    if not 0 <= first <= end:
        raise InputError(
            f"The band {first}:{'' if last is None else last} is empty, since the field has the degrees "
            f"0 to {lmax}. Give MIN:MAX among those, the lower one first."
        )
    return first, end
