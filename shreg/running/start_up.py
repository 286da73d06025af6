"""Imported first by `shreg`, which Python loads whole before any line of the command runs."""

import gc
import sys

from shreg.running.signals import guard_start_up, is_command


def resume_collection() -> None:
    """What the command has imported lives to its end, so it is never searched for garbage."""
    if is_command():
        gc.freeze()
        gc.enable()


def _hide(module: str) -> None:
    """From xarray and Dask, which would spend 0.3 s on loading it only to find that it is not in use."""
    sys.modules.setdefault(module, None)  # type: ignore[arg-type]


guard_start_up()
if is_command():
    gc.disable()
    if not any(word.startswith(("--workers", "--scheduler")) for word in sys.argv):
        _hide("distributed")
