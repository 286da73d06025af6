"""A box of longitudes and latitudes, written W/E/S/N as in GMT."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass

from shreg.errors import InputError


@dataclass(frozen=True)
class Region:
    """In degrees, with west < east ≤ west + 360. Across the date line, east passes 180."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def parse(cls, bounds: "str | Iterable[float] | Region") -> "Region":
        """From "W/E/S/N" or four numbers. The box runs eastward from W, so 170/-170 is 170/190."""
        if isinstance(bounds, Region):
            return bounds
        try:
            parts = bounds.replace("−", "-").split("/") if isinstance(bounds, str) else bounds
            west, east, south, north = numbers = [float(part) for part in parts]
        except (TypeError, ValueError):
            numbers = [math.nan]
        if not all(map(math.isfinite, numbers)):
            raise InputError(f"A region is W/E/S/N in degrees, such as 5/17/43/49, not {bounds!r}.")
        if not -90 <= south < north <= 90:
            raise InputError(f"The region {bounds!r} needs -90 <= S < N <= 90. Give it in the order W/E/S/N.")
        if east < west:
            east += 360
        if not 0 < east - west <= 360 + 1e-9 or abs(west) > 360:
            raise InputError(
                f"The region {bounds!r} needs W and E that differ, by 360 at most, and W from -360 to 360. "
                "For all longitudes, give -180/180."
            )
        return cls(west, east, south, north)

    def __str__(self) -> str:
        return "/".join(f"{bound + 0.0:.10g}" for bound in astuple(self))
