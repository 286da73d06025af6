"""Text for terminals and files that hold only ASCII."""

from __future__ import annotations

import unicodedata

_SPELLED = str.maketrans(
    {"−": "-", "–": "-", "×": "x", "°": " deg", "∂": "d", "²": "^2", "³": "^3", "µ": "u", "μ": "u", "π": "pi"}
    | {"α": "alpha", "β": "beta", "λ": "lambda", "σ": "sigma"}
)


def to_ascii(text: str) -> str:
    """Signs spelled out, accents dropped, and a question mark for anything else."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return "".join(c for c in letters if not unicodedata.combining(c)).encode("ascii", "replace").decode()
