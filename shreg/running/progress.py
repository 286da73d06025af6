"""A progress bar for long work, on a terminal only."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
DELAY = 1.5
"""Seconds before a bar appears, so that quick work does not flicker."""


def progress(items: Iterable[Item], doing: str, total: int | None = None) -> Iterable[Item]:
    """The items, counted on standard error. The bar is wiped when they end."""
    return tqdm(items, desc=doing, total=total, delay=DELAY, leave=False, disable=None, unit="")
