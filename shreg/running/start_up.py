"""Imported first by `shreg`, which Python loads whole before any line of the command runs."""

import gc

from shreg.running.signals import guard_start_up, is_command


def resume_collection() -> None:
    """What the command has imported lives to its end, so it is never searched for garbage."""
    if is_command():
        gc.freeze()
        gc.enable()


guard_start_up()
if is_command():
    gc.disable()
