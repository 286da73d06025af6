"""Monthly models as a survey: the coefficients are the data, and the functional is the identity."""

from dataclasses import dataclass, field

import numpy as np

from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body


@dataclass(frozen=True, eq=False)
class Months:
    """Arrays of coefficients are [month, cosine or sine, degree, order], with the constants of `body`."""

    change: Array
    """From the months' mean or a reference model. NaN beyond a month's last degree."""
    sigma: Array
    """Formal standard deviations, and NaN where none is stated."""
    replaced: Array
    """True where a technical note gave the coefficient, and its sigma."""
    start: Array
    end: Array
    """As datetime64, and increasing."""
    body: Body
    description: str
    """In words, for the summary."""
    provenance: dict[str, str] = field(default_factory=dict)
    """Attributes of the result, such as `input_source`, `tide_system`, `reference` and `replaced`."""

    @property
    def lmax(self) -> int:
        return int(self.change.shape[2]) - 1

    @property
    def last_degrees(self) -> Array:
        """Of each month."""
        return np.isfinite(self.change[:, 0, :, 0]).sum(axis=1) - 1
