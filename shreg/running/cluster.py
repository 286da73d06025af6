"""Dask's scheduler, and work on the parts of a long track. Dask is imported only if it is in use."""

from __future__ import annotations

import logging
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from importlib.util import find_spec
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Generic, TypeVar

from shreg.errors import InputError, ShregWarning, recorded_warnings, warn
from shreg.running.progress import progress
from shreg.running.signals import Stopped, orderly_stop, starting_processes
from shreg.running.threads import one_thread

PATIENCE = 4
"""Seconds to wait for a scheduler to answer, and then for it to have a worker."""
Loaded = TypeVar("Loaded")
Result = TypeVar("Result")
FAN_IN = 4
"""How many sums one task adds, and so holds in memory at once."""


def has_dask() -> bool:
    return find_spec("dask") is not None


def require_extra(module: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise InputError(f'{purpose} needs {module}. In the clone of shreg, run: pip install ".[dask]"')


def active_client() -> Any:
    """The user's `distributed.Client`, or None. Inside a task there is none: its work is its own."""
    if (distributed := sys.modules.get("distributed")) is None or _in_a_task():
        return None
    try:
        client = distributed.default_client()
    except ValueError:
        return None
    return client if client.status == "running" else None


def tell_client(message: str) -> None:
    """Warn from inside a task, where the user sees it."""
    if _in_a_task():
        # As distributed.warn does, but without a second copy in the worker's own output.
        event = {"message": pickle.dumps(message), "category": pickle.dumps(ShregWarning)}
        sys.modules["distributed"].get_worker().log_event("warn", event)
    else:
        warnings.warn(message, ShregWarning, stacklevel=1)


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """With a new local cluster, or an existing one, as the active client; if either is asked for."""
    if workers is not None and scheduler is not None:
        raise InputError("--workers starts a cluster and --scheduler joins one. Give only one of them.")
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"--workers must be a whole number of 1 or more, not {workers!r}.")
    with ExitStack() as stack:
        if workers is not None or scheduler is not None:
            require_extra("distributed", "--workers" if workers else "--scheduler")
            stack.enter_context(_joined(stack.enter_context(_local(workers)) if workers else scheduler))
        try:
            yield
        except (KeyboardInterrupt, Stopped):
            # Dask would log a traceback for each task that is cancelled.
            logging.disable(logging.CRITICAL)
            stack.close()
            logging.disable(logging.NOTSET)
            raise


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    """Dask's scratch files go in a folder of this process's, since a worker that is killed leaves its own."""
    import dask

    with orderly_stop(), ExitStack() as stack:
        place = dask.config.get("temporary-directory", None)
        if place:
            Path(place).mkdir(parents=True, exist_ok=True)
        folder = stack.enter_context(
            TemporaryDirectory(prefix="shreg-", dir=place, ignore_cleanup_errors=True)
        )
        stack.enter_context(dask.config.set({"temporary-directory": folder}))
        with starting_processes():
            cluster = stack.enter_context(_new_cluster(workers))
        yield cluster


def _new_cluster(workers: int) -> Any:
    from distributed import LocalCluster

    # Dask's own limit shares the memory out evenly, and would kill a worker that shreg's check let through.
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        memory_limit=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
    )


@contextmanager
def _joined(address: Any) -> Iterator[None]:
    from distributed import Client

    try:
        client = Client(address, timeout=PATIENCE if isinstance(address, str) else 30)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, such as "
            "tcp://HOST:8786, and that the scheduler runs; or use --workers."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            warn(f"The scheduler at {address} has no workers yet. The run waits for one.")
        yield


def _in_a_task() -> bool:
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True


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
