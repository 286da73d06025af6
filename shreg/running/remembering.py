"""Work that depends only on the geometry, done once for a stack."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

Result = TypeVar("Result")
KEPT = 3
"""Of a kind. Points are solved to two or three degrees in turn."""
_latest: ContextVar[dict[str, dict[bytes, Any]] | None] = ContextVar("shreg_geometry", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Within this, `remembered` keeps the latest results of each kind."""
    token = _latest.set({} if (outer := _latest.get()) is None else outer)
    try:
        yield
    finally:
        _latest.reset(token)


def remembered(kind: str, make: Callable[[], Result], *geometry: ArrayLike) -> Result:
    """What `make` returns, which must depend on nothing but `geometry`."""
    if (latest := _latest.get()) is None:
        return make()
    digest = hashlib.blake2b()
    for each in map(np.ascontiguousarray, geometry):
        digest.update(repr(each.shape).encode())
        digest.update(each.data)
    own, key = latest.setdefault(kind, {}), digest.digest()
    if key not in own and len(own) == KEPT:
        del own[next(iter(own))]
    own[key] = own.pop(key) if key in own else make()
    return own[key]
