"""How a survey came in, so that its result can answer in the same terms."""

import re
from dataclasses import dataclass, replace

from shreg.sphere.arrays import Array
from shreg.sphere.models import Model


@dataclass(frozen=True, eq=False)
class Axes:
    """A grid's latitudes and longitudes in degrees, in the user's order and with any repeats."""

    lat: Array
    lon: Array
    exact_lat: Array
    """`lat` with any rounding in the file undone. Maps are computed here and labelled with `lat`."""
    exact_lon: Array


@dataclass(frozen=True)
class Conventions:
    """Each is None where nothing states it."""

    sign: int | None = None
    """−1 if the input is the negative of its observable."""
    usual_sign: int = 1
    """What its maker writes, for where neither a statement nor the data settle the sign."""
    spin: float | None = None
    """The angular velocity of the centrifugal term that the input holds."""
    normal: Model | None = None
    """The normal field that was removed from anomalous input, where it is not the body's."""
    from_pyshtools: bool = False
    model_degree: int | None = None
    """The last degree of the model that the input was computed from."""
    frame: str | None = None
    """Where the x, y and z of its components point, such as "nwu"."""
    axes: str = ""
    """The component that its labels name, such as "xz" or "ne"."""
    magnitude: bool = False
    """Whether it is the length of the vector."""
    unsteady: float = 0.0
    """Metres of geoid, times the degree, by which the tides and weather left in it may pass for the field."""
    least_noise: float = 0.0
    """The amplitude spectral density, in SI units, that the noise of a series is known to reach."""
    was_full: bool = False
    """Whether `normal` was taken off in the reading, so that the result must hold the full field."""


@dataclass(frozen=True, eq=False)
class Source:
    unit_in_si: float
    """The input's unit, in which the noise is given and reported."""
    units: str
    """That unit as UDUNITS spells it."""
    axes: Axes | None
    """Where the input is a grid."""
    provenance: dict[str, str | float]
    """What the input was taken to be, by flag name, for the result's attributes."""
    phrases: tuple[str, str, str]
    """The same in words: what, how many, and where."""
    conventions: Conventions

    def naming(self, functional: str) -> "Source":
        """With these words in place of the radial observable that its unit suggested."""
        what = re.sub(r"(sst|sgg) \([^)]*\)", functional, self.phrases[0])
        return replace(self, phrases=(what, *self.phrases[1:]))
