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
    gia_rate: Array | None = None
    """[cosine or sine, degree, order], a year: the glacial isostatic adjustment that `change` is less of."""
    restored: Array | None = None
    """What is added after the filter, in the shape of `change`: the change of a model of the ocean."""
    baseline: Array | None = None
    """True for the months whose mean is to be zero."""

    @property
    def middle(self) -> Array:
        return self.start + (self.end - self.start) / 2

    @property
    def lmax(self) -> int:
        return int(self.change.shape[2]) - 1

    @property
    def last_degrees(self) -> Array:
        """Of each month."""
        return np.isfinite(self.change[:, 0, :, 0]).sum(axis=1) - 1


def in_years(time: Array) -> Array:
    """Julian years, with 2000.0 at the start of that year."""
    return 2000 + (np.asarray(time, "M8[s]") - np.datetime64("2000-01-01")) / np.timedelta64(31557600, "s")
