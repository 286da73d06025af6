"""A call from Python as text, for the result's `history`."""

import os
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any


def call_text(name: str, given: Mapping[str, Any], defaults: Mapping[str, Any] | None) -> str:
    """With the keywords that differ from their defaults. An array or a function stands as its type."""
    keywords = ((key, _text(given[key]), _text(default)) for key, default in (defaults or {}).items())
    changed = (f"{key}={text}" for key, text, usual in keywords if text != usual)
    return f"{name}({', '.join([_files(given.get('data')) or 'data', *changed])})"


def _files(data: Any) -> str:
    """Nothing, unless the data are a path or a list of them."""
    if isinstance(data, list | tuple) and all(isinstance(each, str | os.PathLike) for each in data):
        return f"[{', '.join(map(_text, data))}]"
    return _text(data) if isinstance(data, str | os.PathLike) else ""


def _text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return repr(value)
    if isinstance(value, Real):
        return repr(int(value) if isinstance(value, Integral) else float(value))
    return repr(os.fspath(value)) if isinstance(value, str | os.PathLike) else f"<{type(value).__name__}>"
