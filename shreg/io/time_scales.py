"""The time scales of orbits and ranges, brought to TAI, which has no leap seconds."""

import numpy as np

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.surveys.reading.epochs import of_calendar

BEHIND_TAI = {"TAI": 0, "GPS": 19, "GAL": 19, "QZS": 19, "IRN": 19, "BDT": 33, "TT": -32.184}
"""Seconds."""
WITH_LEAPS = ("UTC", "GLO")
LAST_SECOND = 9e9
"""Since 1970, either way. Nanoseconds overflow soon after."""


def in_tai(whole: Array, seconds: Array, scale: str) -> Array:
    """As datetime64[ns], from whole seconds since 1970 and the seconds after them. NaT where one is NaN."""
    if scale in WITH_LEAPS:
        import erfa  # slow to import

        leaps = erfa.leap_seconds.get()
        dates = of_calendar(leaps["year"], leaps["month"], 1)
        seconds = seconds + leaps["tai_utc"][np.maximum(np.searchsorted(dates, whole, side="right") - 1, 0)]
    elif scale in BEHIND_TAI:
        seconds = seconds + BEHIND_TAI[scale]
    else:
        known = ", ".join([*BEHIND_TAI, *WITH_LEAPS])
        raise InputError(f"The time system is {scale!r}, but shreg knows {known}. Convert the times to one.")
    valid = np.abs(whole) + np.abs(seconds) < LAST_SECOND
    start = np.where(valid, whole, 0).astype(np.int64).astype("M8[s]")
    after = np.rint(np.where(valid, seconds, 0) * 1e9).astype(np.int64).astype("m8[ns]")
    return np.where(valid, start + after, np.datetime64("NaT", "ns"))
