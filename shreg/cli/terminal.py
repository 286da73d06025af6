"""What the user sees."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from shreg.errors import ShregWarning
from shreg.results.variables import to_ascii


def say(text: str, stream: TextIO | None = None) -> None:
    """Print, in ASCII if the terminal lacks one of the signs."""
    stream = stream or sys.stdout
    try:
        text.encode(getattr(stream, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        text = to_ascii(text)
    print(text, file=stream, flush=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each `ShregWarning` once, as it arises, without Python's file name and line of code."""
    seen: set[str] = set()
    as_usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, ShregWarning):
            as_usual(message, category, *where, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}", sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ShregWarning)
        warnings.showwarning = show
        yield


def say_written(written: list[Path], report: str | None) -> None:
    files = str(written[0]) if len(written) == 1 else f"{len(written)} files, {written[0]} to {written[-1]}"
    say(f"Wrote {files}{f' and {report}' if report else ''}")
