"""Work on the parts of a long track."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import TypeVar

from shreg.progress import progress

Part = TypeVar("Part")
Result = TypeVar("Result")


def map_parts(
    job: Callable[[Part], Result], parts: Sequence[Callable[[], Part]], doing: str
) -> Iterator[Result]:
    """The job's result for each part, in order."""
    for load in progress(parts, doing):
        yield job(load())


def sum_parts(
    job: Callable[[Part], Result],
    add: Callable[[Result, Result], Result],
    parts: Sequence[Callable[[], Part]],
    doing: str,
) -> Result:
    """The sum of the job's results."""
    return reduce(add, map_parts(job, parts, doing))
