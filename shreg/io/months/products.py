"""The background models that are published beside the months, and are no measurement."""

import re
from pathlib import Path

from shreg.errors import InputError
from shreg.sphere.models import Model

BACKGROUNDS = {
    "GAD|ocean_?bottom_?pressure|OBP|OBA": "the pressure on the ocean floor",
    "(?:ocean|atmosphere|earth|pole|ocean_?pole)_?tides?": "tides",
    "GAC|de-?aliasing|AOD(?:1B)?": "the atmosphere and the ocean",
    "GAA|GA[EFG]|atmosphere|ATM": "the atmosphere",
    "GAB|ocean|OCN": "the ocean",
    "glacial_?isostatic_?adjustment|GIA": "glacial isostatic adjustment",
    "hydrology": "water on land",
}
"""By the names of the missions' centres and of ITSG."""
STATIC_C20 = 1e-5
"""The Earth's is 48 times as large, and that of any background model far smaller."""
_STATED = re.compile(r"(?m)(?:^|^FIRST +|product_id\W+)(GA[A-G])[-_]2|^\s*product_type\s+(\S+)")
_MEASURED = re.compile(r"(?i)GSM|(?<![a-z])(plus|minus|with|without|no|restored|corrected)(?![a-z])")


def require_measured(model: Model, name: str) -> None:
    """A product's name counts at the start of a name, and elsewhere if the model has no static field."""
    stated = [each[1] or each[2] for each in _STATED.finditer(model.header)]
    is_change = model.lmax >= 2 and abs(model.cilm[0, 2, 0]) < STATIC_C20
    for text in (*stated, Path(model.name).name, name):
        anywhere = text in stated or (is_change and not _MEASURED.search(text))
        start = "(?<![a-z])" if anywhere else "^(?:model_|(?=GA[A-G]))"
        for pattern, what in BACKGROUNDS.items():
            if found := re.search(rf"(?i){start}({pattern})(?![a-z])", text):
                raise InputError(
                    f"{name} is {found[1]}, a model of {what}, not what GRACE measured. Give only the months "
                    "themselves, as with GSM-2_* or ITSG-Grace*. If it is one, rename the file and the model."
                )
