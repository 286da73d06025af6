"""Work on the parts of a long track: one after another, or on the active Dask cluster."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Generic, TypeVar

from shreg.errors import recorded_warnings, warn
from shreg.running.cluster import active_client
from shreg.running.progress import progress
from shreg.running.threads import one_thread

Loaded = TypeVar("Loaded")
Result = TypeVar("Result")
FAN_IN = 4
"""How many sums one task adds, and so holds in memory at once."""


@dataclass(frozen=True, eq=False)
class Part(Generic[Loaded]):
    """Something to read, which may lie on disk or in Dask chunks, and the way to read it."""

    source: Any
    read: Callable[[Any], Loaded]

    def __call__(self) -> Loaded:
        return self.read(self.source)

    def then(self, change: Callable[[Loaded], Result]) -> Part[Result]:
        return Part(self.source, partial(_composed, change, self.read))


def map_parts(job: Callable[[Loaded], Result], parts: Sequence[Part[Loaded]], doing: str) -> Iterator[Result]:
    """The job's result for each part, in order."""
    if len(parts) > 1 and (client := active_client()):
        for future in progress(_submitted(client, _tasks(job, parts)), doing):
            result, said = future.result()
            for message in said:
                warn(message)
            yield result
    else:
        for part in progress(parts, doing) if doing else parts:
            yield job(part())


def sum_parts(job: Callable[[Loaded], Any], parts: Sequence[Part[Loaded]], doing: str) -> Any:
    """The sum of the job's results. On a cluster it is a tree, along which only the results travel."""
    if len(parts) == 1 or not (client := active_client()):
        return reduce(lambda total, term: total + term, map_parts(job, parts, doing))
    from dask import delayed

    tasks = _tasks(job, parts)
    while len(tasks) > 1:
        tasks = [delayed(_added)(*tasks[start : start + FAN_IN]) for start in range(0, len(tasks), FAN_IN)]
    return _submitted(client, tasks)[0].result()[0]


def _tasks(job: Callable[[Loaded], Any], parts: Sequence[Part[Loaded]]) -> list[Any]:
    from dask import delayed

    # The source is an argument of its own, so that Dask computes its chunks where the task runs.
    return [
        delayed(partial(_run, part.then(job).read), name=None, traverse=False)(part.source) for part in parts
    ]


def _submitted(client: Any, tasks: list[Any]) -> list[Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # points in memory have to travel once
        return list(client.compute(tasks))


def _run(read: Callable[[Any], Result], source: Any) -> tuple[Result, list[str]]:
    with one_thread(), recorded_warnings(quietly=True) as said:
        return read(source), said


def _added(*terms: tuple[Any, list[str]]) -> tuple[Any, list[str]]:
    return reduce(lambda total, term: total + term, (term for term, _ in terms)), []


def _composed(outer: Callable[[Any], Result], inner: Callable[[Any], Any], source: Any) -> Result:
    return outer(inner(source))
