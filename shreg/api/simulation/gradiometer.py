"""A gradiometer like GOCE's: components of the tensor in axes that fly with it."""

import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from shreg.api.simulation.instruments import Draw, Instrument, find_quantities
from shreg.api.simulation.noise import Colour, Stream
from shreg.api.simulation.orbits import Orbit
from shreg.errors import InputError
from shreg.results.directions import Quantity
from shreg.results.variables import variable
from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.sphere.coefficients import from_cilm
from shreg.sphere.models import Model
from shreg.surveys.components import Component
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Points

ACCURATE = "Vxx,Vyy,Vzz,Vxz"
LOUDNESS = {"xx": 1, "yy": 1, "zz": 2, "xz": 2, "xy": 100, "yz": 100}
"""As on GOCE, whose accelerometers each had one less sensitive axis."""
COLOUR = Colour(knee=5e-3, peak=10)
"""GOCE's band starts at 5 mHz."""
BIAS = 500.0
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
        taps, randoms = self.noise * COLOUR.taps(orbit), np.random.default_rng(self.seed).spawn(len(LOUDNESS))
        random = dict(zip(LOUDNESS, randoms, strict=True))  # so that a channel is the same among any others
        return {
            each.name: Stream(LOUDNESS[_axes(each)] * taps, BIAS, random[_axes(each)])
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
