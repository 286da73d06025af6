"""A call from Python as text, for the result's `history`."""

import os
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any


def call_text(name: str, given: Mapping[str, Any], defaults: Mapping[str, Any] | None) -> str:
    """With the keywords that differ from their defaults. An array or a function stands as its type."""
    keywords = ((key, _text(given[key]), _text(default)) for key, default in (defaults or {}).items())
    return (
        f"{name}({', '.join(['data', *(f'{key}={text}' for key, text, usual in keywords if text != usual)])})"
    )


def _text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return repr(value)
    if isinstance(value, Real):
        return repr(int(value) if isinstance(value, Integral) else float(value))
    return repr(os.fspath(value)) if isinstance(value, str | os.PathLike) else f"<{type(value).__name__}>"
