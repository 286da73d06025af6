"""Stopping in good order. This is imported before any slow library, so it uses only Python's own."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
"""Left to themselves, these end Python without running a `finally`."""
SIGNALLED = 128
"""A shell reports a signal as this plus its number."""
GRACE = 10
"""Seconds for tidying up, in which a repeated signal is ignored: a closing terminal sends two."""


class Stopped(SystemExit):
    """The process was told to end."""


@contextmanager
def orderly_stop() -> Iterator[None]:
    """Within this, SIGTERM and SIGHUP raise `Stopped`, unless the program handles or ignores them."""
    latest = -float("inf")

    def stop(number: int, _: FrameType | None) -> None:
        nonlocal latest
        if time.monotonic() > latest + GRACE:
            latest = time.monotonic()
            raise Stopped(SIGNALLED + number)

    with _handling([each for each in ENDINGS if signal.getsignal(each) is signal.SIG_DFL], stop):
        yield


@contextmanager
def starting_processes() -> Iterator[None]:
    """Those started within this ignore Ctrl-C. A signal to end waits until they can be shut down."""
    _start_resource_tracker()
    held: list[int] = []
    endings = [each for each in ENDINGS if callable(signal.getsignal(each))]
    with _handling([signal.SIGINT], signal.SIG_IGN), _handling(endings, lambda each, _: held.append(each)):
        yield
    if held:
        signal.raise_signal(held[0])


def guard_start_up() -> None:
    """Under the `shreg` command, let Ctrl-C end the imports at once and without a traceback.

    An exception would not do: some libraries swallow it, or turn it into an ImportError.
    """
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if usual and is_command() and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, _leave)


def end_start_up() -> None:
    """From here on there may be files to remove, so Ctrl-C raises as usual."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _start_resource_tracker() -> None:
    """Python shields the process that removes its semaphores from Ctrl-C and SIGTERM, but not from SIGHUP."""
    if hasattr(signal, "pthread_sigmask"):
        from multiprocessing import resource_tracker

        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
        try:
            resource_tracker.ensure_running()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def is_command() -> bool:
    """Whether this process is the `shreg` command, and not a program that imports shreg."""
    program = "".join(sys.argv[:1])
    if program == "-m":  # as it is until Python has found the module
        return sys.orig_argv[-len(sys.argv)] in ("shreg", "-mshreg")
    return program.rpartition(os.sep)[2] in ("shreg", "shreg.exe")


def _leave(number: int, _: FrameType | None) -> None:
    with suppress(OSError):
        os.write(2, b"interrupted\n")
    os._exit(SIGNALLED + number)


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, Any], Any] | int) -> Iterator[None]:
    """Only the main thread may set a handler."""
    main = threading.current_thread() is threading.main_thread()
    before = {each: signal.signal(each, handler) for each in numbers if main}
    try:
        yield
    finally:
        for each, earlier in before.items():
            signal.signal(each, earlier)
