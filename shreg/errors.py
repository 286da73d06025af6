"""What shreg raises and warns with."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_record: ContextVar[list[str] | None] = ContextVar("shreg_warnings", default=None)
_quiet: ContextVar[bool] = ContextVar("shreg_quiet", default=False)


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class MissingError(InputError):
    """The input leaves something open that one flag settles."""

    def __init__(self, message: str, flag: str = "") -> None:
        super().__init__(message)
        self.flag = flag


class ShregWarning(UserWarning):
    """The result stands, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Issue a `ShregWarning` that points at the caller's own code."""
    if (record := _record.get()) is not None:
        if message in record:
            return
        record.append(message)
    if _quiet.get():
        return
    package, level, frame = str(Path(__file__).parent), 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ShregWarning, stacklevel=level)


@contextmanager
def recorded_warnings(quietly: bool = False) -> Iterator[list[str]]:
    """Collect what `warn` says in this thread, once each, whatever the user's filters do with it.

    Warnings that are collected `quietly` are not issued.
    """
    messages: list[str] = []
    record, quiet = _record.set(messages), _quiet.set(quietly or _quiet.get())
    try:
        yield messages
    finally:
        _record.reset(record)
        _quiet.reset(quiet)
