"""Text for terminals and files that hold only ASCII."""

import unicodedata

_SPELLED = str.maketrans(
    {"−": "-", "–": "-", "×": "x", "°": " deg", "∂": "d", "²": "^2", "³": "^3", "µ": "u", "μ": "u", "π": "pi"}
    | {"α": "alpha", "β": "beta", "λ": "lambda", "σ": "sigma"}
)


def to_ascii(text: str) -> str:
    """Signs spelled out, accents dropped, and a question mark for anything else."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return "".join(c for c in letters if not unicodedata.combining(c)).encode("ascii", "replace").decode()


def labelled(lines: dict[str, str]) -> str:
    """A label and its text on each line, for those that have any. Control characters do not get through."""
    rows = (f"{label:<12}{text}".replace("\n", "\n" + " " * 12) for label, text in lines.items() if text)
    return "".join(c if c.isprintable() or c == "\n" else " " for c in "\n".join(rows))
