"""The largest input that shreg takes. Anything larger is refused before memory is claimed for it."""

from pathlib import Path

import psutil

from shreg.errors import InputError

LARGEST_DEGREE = 10_800
"""That of a grid of one arc minute."""
LARGEST_RING_DEGREE = 2_700
"""Off the sphere, or with gaps: as far as the Legendre functions of the blocks keep their precision."""
LARGEST_GRID = 250_000_000
"""Values in one field. A grid of one arc minute has 233 million."""
MOST_POINTS = 10_000_000_000
"""Three centuries at 1 Hz: more is a slip in the unit of a duration."""
LONGEST_LINE = 65_536
"""Characters, in any text file."""
LONGEST_BLANK = 1 << 22
"""Bytes of text with only white space, counted in blocks of this size. No table pauses for so long."""
LARGEST_EXPANSION = 100
"""Of gzipped text. Tables of numbers shrink by 3 to 20, and blank or repeated lines by up to 1,000."""
FREE_EXPANSION = 16_000_000
"""Bytes of text that may come from a gzip of any size, since they are read in seconds."""

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    """In bytes: the machine's, or the container's share of it."""
    limits = [psutil.virtual_memory().total]
    for name in _CGROUP_LIMITS:
        try:
            limits.append(int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return int(min(limits))


def require_memory(size: float, purpose: str, remedy: str) -> None:
    """Refuse a job of `size` bytes that the machine cannot hold. `purpose` starts the message."""
    if size > (memory := machine_memory()):
        raise InputError(
            f"{purpose} needs about {size / 1e9:,.1f} GB of memory, but this machine has "
            f"{memory / 1e9:.1f} GB. {remedy}"
        )


def require_degree(lmax: int, subject: str, largest: int = LARGEST_DEGREE) -> None:
    """`subject` says where the degree came from, such as '--lmax'."""
    if lmax > largest:
        raise InputError(f"{subject} is {lmax}, but the largest degree that shreg takes here is {largest}.")


def require_grid(rows: int, columns: int, subject: str) -> None:
    """`subject` names the grid."""
    if int(rows) * int(columns) > LARGEST_GRID:
        raise InputError(
            f"{subject} has {rows:,} × {columns:,} values, but the largest grid that shreg takes has "
            f"{LARGEST_GRID:,}. Use a coarser grid."
        )
