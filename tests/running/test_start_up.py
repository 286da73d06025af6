"""What the command leaves out to start sooner."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("words", "hidden"),
    [
        (["shreg", "invert"], "distributed"),
        (["shreg", "invert", "--workers=2"], ""),
        (["study.py"], ""),
    ],
)
def test_only_the_command_hides_libraries_and_garbage_is_still_collected(words, hidden):
    """A worker of the command has the same `sys.argv`, and never runs `main`."""
    code = (
        f"import gc, sys; sys.argv = {words}; import shreg; assert gc.isenabled();"
        "print(*(each for each in ('distributed', 'sparse') if sys.modules.get(each, 0) is None))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == hidden
