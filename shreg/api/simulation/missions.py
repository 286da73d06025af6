"""A gradiometer like GOCE's and a pair like GRACE, with noise that is correlated in time.

    gradiometer  x ahead, y across and z up, with a wobble of up to 3°; biases of 500 E
                 density: `noise` for xx and yy, twice that for zz and xz, 100 times for xy and yz
                 1/f below 5 mHz; lines of 10/k times the density at k = 1 to 5 cycles a revolution
    pair         a bias of 0.1 mGal; density: `noise`, 1/f below 1 mHz, f² above 8 mHz; lines of 30/k times

Without noise there are no biases either.
"""

import re
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import xarray as xr
from scipy import fft

from shreg.api.simulation.instruments import Draw, Instrument, find_quantities, place
from shreg.api.simulation.orbits import Orbit
from shreg.errors import InputError
from shreg.results.directions import Quantity
from shreg.results.variables import variable
from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.sphere.coefficients import from_cilm
from shreg.sphere.models import Model
from shreg.surveys.functionals import OBSERVABLES, Component, LineOfSight
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Points

LINES, LINE_WIDTH = 5, 0.02
"""How many multiples of the orbital frequency stand out, and their half width in that frequency."""
SLOWEST = 0.05
"""In orbital frequencies. The rise ends here, or the variance would have no bound."""
REVOLUTIONS = 128
"""The length of the filter, which resolves the lines and the end of the rise."""
LONGEST = 2**21
"""Taps, to bound the memory. Samples of a low orbit under 0.3 s apart reach it, and get broader lines."""
ACCURATE = "Vxx,Vyy,Vzz,Vxz"
LOUDNESS = {"xx": 1, "yy": 1, "zz": 2, "xz": 2, "xy": 100, "yz": 100}
"""As on GOCE, whose accelerometers each had one less sensitive axis."""
OBSERVABLE = "line-of-sight"
DIFFERENCE = Quantity(
    "line_of_sight",
    OBSERVABLES["sst"],
    "line-of-sight gravity difference",
    {
        "units": "mGal",
        "observable": OBSERVABLE,
        "comment": "the gradient of V at b less that at the first, along the line from the first to b",
    },
)
SEPARATION = 220e3
"""GRACE's, in metres."""


@dataclass(frozen=True)
class Colour:
    """The shape of an amplitude spectral density, which is 1 in the instrument's band."""

    knee: float
    """In Hz. Below it the density rises as 1/f."""
    peak: float
    """How many times the line at the orbital frequency stands above the rest. The k-th has 1/k of that."""
    top: float = np.inf
    """In Hz. Above it the density rises as f²."""

    def density(self, frequency: Array, period: float, blur: float = 1.0) -> Array:
        cycles = frequency * period
        low = (self.knee * period) ** 2 / (cycles**2 + (blur * SLOWEST) ** 2)
        lines = sum(np.exp(-(((cycles - k) / (blur * LINE_WIDTH)) ** 2)) / k**2 for k in range(1, LINES + 1))
        return np.asarray(
            np.sqrt((1 + low + (frequency / self.top) ** 4) * (1 + self.peak**2 * lines / blur))
        )

    def taps(self, orbit: Orbit) -> Array:
        """The filter that gives white noise of variance 1 this one-sided density."""
        wanted = REVOLUTIONS * max(orbit.period / orbit.sampling, 1)
        size = int(min(wanted, LONGEST))
        density = self.density(fft.rfftfreq(size, orbit.sampling), orbit.period, wanted / size)
        return np.asarray(fft.fftshift(fft.irfft(density, size)) / np.sqrt(2 * orbit.sampling))


class Stream:
    """One channel's bias and noise. The values do not depend on how many are drawn at a time."""

    def __init__(self, taps: Array, bias: float, random: np.random.Generator) -> None:
        self.taps, self.random, self.bias = taps, random, random.normal(0, bias)
        self.past = random.normal(size=len(taps) - 1)

    def __call__(self, count: int) -> Array:
        white = np.concatenate([self.past, self.random.normal(size=count)])
        self.past, size = white[count:].copy(), fft.next_fast_len(len(white), real=True)
        filtered = fft.irfft(fft.rfft(white, size) * fft.rfft(self.taps, size), size)
        return np.asarray(self.bias + filtered[len(self.past) : len(white)])


GRADIOMETER_COLOUR = Colour(knee=5e-3, peak=10)
"""GOCE's band starts at 5 mHz."""
GRADIOMETER_BIAS = 500.0
"""A standard deviation in eötvös, of the order of GOCE's biases."""
YAW, PITCH, ROLL = 3.0, 0.5, 1.0
"""Amplitudes in degrees, of the order of those that GOCE's magnetic torquers left."""
AXES = "the instrument's axes: x ahead, y across and z up, but for a wobble"


@dataclass(frozen=True)
class Gradiometer(Instrument):
    """`noise` is the density of xx and yy in the band, in E/√Hz."""

    further = 4

    def fly(
        self, field: Model, orbit: Orbit, time: Array, points: Points
    ) -> tuple[dict[str, Array], dict[str, xr.Variable]]:
        quaternions, turn = attitude(orbit, time)
        local = np.einsum("ijp,pjk->kip", spin.local_axes(points.colatitude, points.longitude), turn)
        axes = dict(zip("xyz", local, strict=True))
        channels = [
            Component.along(name, *map(axes.__getitem__, name)) for name in map(_axes, self.quantities)
        ]
        # One operator for all, since the channels share their transforms.
        scale = channels[0].by_degree(field.lmax) * field.gm / field.radius**3 / channels[0].unit_in_si
        values = Operator(channels, points, field.radius, field.lmax)(from_cilm(field.cilm) * scale)
        meaning = "element of the quaternion that turns the instrument's axes into the body-fixed ones"
        return {each.name: row for each, row in zip(self.quantities, values, strict=True)}, {
            f"q{name}": variable("point", column, f"{name} {meaning}")
            for name, column in zip("xyzw", quaternions.T, strict=True)
        }

    def noises(self, orbit: Orbit) -> dict[str, Draw]:
        taps, randoms = (
            self.noise * GRADIOMETER_COLOUR.taps(orbit),
            np.random.default_rng(self.seed).spawn(len(LOUDNESS)),
        )
        random = dict(zip(LOUDNESS, randoms, strict=True))  # so that a channel is the same among any others
        return {
            each.name: Stream(LOUDNESS[_axes(each)] * taps, GRADIOMETER_BIAS, random[_axes(each)])
            for each in self.quantities
        }


def attitude(orbit: Orbit, time: Array) -> tuple[Array, Array]:
    """From the instrument's axes to the body-fixed ones, as quaternions [point, 4] and matrices."""
    from scipy.spatial.transform import Rotation  # slow to import

    node, from_node, _ = orbit.in_plane(time)
    radial = Rotation.from_euler(
        "ZXZ", np.c_[node, np.full_like(node, np.radians(orbit.inclination)), from_node]
    )
    # The magnetic field that steers it varies with the revolution and with the body's turning.
    wobble = np.c_[YAW * np.sin(from_node), PITCH * np.sin(2 * from_node - node), ROLL * np.cos(from_node)]
    upright = Rotation.from_matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    turn = radial * upright * Rotation.from_euler("ZYX", wobble, degrees=True)
    return turn.as_quat(), turn.as_matrix()


def find_channels(observable: object, full: bool) -> list[Quantity]:
    """By default the four that GOCE measured well."""
    channels = []
    for each in find_quantities(ACCURATE if observable is None else observable, None, full):
        if not re.fullmatch("[VT]_?[xyz]{2}", each.name):
            raise InputError(
                f"A gradiometer reads components of the tensor, not {each.name}. "
                f"Give --observable as tensor or a list such as {ACCURATE}, or leave it out."
            )
        channels.append(replace(each, attrs={"units": each.attrs["units"], "comment": f"in {AXES}"}))
    return channels


def _axes(channel: Quantity) -> str:
    return "".join(sorted(channel.name[-2:]))


PAIR_COLOUR = Colour(knee=1e-3, peak=30, top=8e-3)
"""The accelerometers drift below the band. Above it, two derivatives raise the white noise of the range."""
PAIR_BIAS = 0.1
"""A standard deviation in mGal, of the order of the biases of GRACE's accelerometers."""


@dataclass(frozen=True)
class Pair(Instrument):
    """`noise` is the density in the band, in mGal/√Hz."""

    separation: float = SEPARATION
    """How far b is ahead, in metres along the orbit and on average."""
    further = 3

    def fly(
        self, field: Model, orbit: Orbit, time: Array, points: Points
    ) -> tuple[dict[str, Array], dict[str, xr.Variable]]:
        second, coords = place(*orbit.positions(time, self.separation))
        functional = LineOfSight.to(second)
        for each in coords.values():  # or they would pass for the position of the data
            each.attrs = {
                "long_name": f"{each.attrs['long_name']} of the second satellite",
                "units": each.attrs["units"].partition("_")[0],
            }
        values = functional.of(field, points) / functional.unit_in_si
        return {DIFFERENCE.name: values}, {f"{name}_b": each for name, each in coords.items()}

    def noises(self, orbit: Orbit) -> dict[str, Draw]:
        return {
            DIFFERENCE.name: Stream(
                self.noise * PAIR_COLOUR.taps(orbit), PAIR_BIAS, np.random.default_rng(self.seed)
            )
        }


def find_difference(observable: object) -> list[Quantity]:
    if observable is not None and str(observable).lower() != OBSERVABLE:
        raise InputError(f"A pair observes {OBSERVABLE}, not {observable!r}. Leave --observable out.")
    return [DIFFERENCE]


def find_separation(given: object, orbit: Orbit) -> float:
    if given is None:
        return SEPARATION
    # Below a metre, rounding takes over the difference. Beyond the radius, the body soon blocks the line.
    if not (isinstance(given, Real) and 1 <= float(given) <= orbit.body.radius):
        raise InputError(
            f"--separation must be from 1 m to {orbit.body.name}'s radius, such as 220km, not {given!r} m."
        )
    return float(given)
