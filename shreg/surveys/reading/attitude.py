"""Components in an instrument's axes, by its quaternions.

Quaternions that are inverse, or have the scalar at the other end, show in the full field's variation along
the track. In an anomalous field the test is that the instrument is steady against the vertical.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from shreg.errors import InputError, warn
from shreg.sphere import spin
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.surveys.arcs import Variation, log_spread
from shreg.surveys.functionals import Component
from shreg.surveys.normal_field import BLOCK, zonal_values
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey

ROUNDED = 1e-4
"""How far rounding to five decimals takes a quaternion's length from 1."""
EXPLAINED = np.log(3)
"""How much of the variation the normal field must take away to vouch for a reading."""
STEADY = 0.9
"""The length of the vertical's mean in the instrument's axes, if it stays within about 25°."""
MEANING = "qx, qy, qz, qw must turn the instrument's axes into the body-fixed ones"
UNEVEN = 0.1
"""Lengths that vary by this share are no quaternion's, whatever its rounding or its scale."""


class Convention(NamedTuple):
    shift: int
    """The roll of the elements that puts the scalar last."""
    inverse: bool

    @property
    def fault(self) -> str:
        order = {0: "", -1: "have the scalar first", 1: "have the scalar last"}[self.shift]
        return " and ".join(filter(None, (order, "are the inverse rotation" * self.inverse)))


CONVENTIONS = [Convention(shift, inverse) for shift in (0, -1, 1) for inverse in (False, True)]
"""The stated one first."""
_AXES: WeakKeyDictionary[Points, tuple[Convention, Array]] = WeakKeyDictionary()
"""The channels of a part share them."""


def has_attitude(survey: Survey) -> bool:
    """Whether it is a component along x, y or z that comes with quaternions, and with no frame."""
    points, stated = survey.sampling, survey.source.conventions
    lettered = bool(stated.axes) and set(stated.axes) <= set("xyz")
    return isinstance(points, Points) and points.attitude is not None and lettered and not stated.frame


def in_instrument_axes(surveys: Sequence[Survey], body: Body) -> list[Survey]:
    """The channels of one data set, each with its functional."""
    length = np.linalg.norm(_quaternions(surveys[0].sampling), axis=0)
    if np.abs(length - 1).max() > ROUNDED:
        found = f"The quaternions have lengths of {length.min():.5g} to {length.max():.5g}, and not 1."
        if np.ptp(length) > UNEVEN * length.max():
            raise InputError(f"{found} Check that the four are those of one quaternion, and normalise them.")
        warn(f"{found} They are normalised.")
    convention = _convention([Variation.of(each) for each in surveys], body)
    if convention.fault:
        warn(f"The quaternions {convention.fault}, going by the data, and are read so. As a rule, {MEANING}.")
    return [each.map(partial(_turned, convention)) for each in surveys]


def _convention(variations: Sequence[Variation], body: Body) -> Convention:
    normal = body.normal_field()
    costs = []
    for convention in CONVENTIONS:
        ends = [_turned(convention, each.ends) for each in variations]
        full = [zonal_values(normal, each.functional, each.sampling) for each in ends]
        left = [
            [log_spread(each.left_by(sign * own)) for each, own in zip(variations, full, strict=True)]
            for sign in (1, -1)
        ]
        costs.append(np.mean(left, axis=1).min())
    if min(costs) < np.mean([log_spread(each.left_by(0.0)) for each in variations]) - EXPLAINED:
        return CONVENTIONS[int(np.argmax(np.array(costs) < min(costs) + EXPLAINED / 2))]

    points = variations[0].ends.sampling
    assert isinstance(points, Points)
    axes = [instrument_axes(points, each) for each in CONVENTIONS]
    for convention, own in zip(CONVENTIONS, axes, strict=True):
        if np.linalg.norm(own[:, 2].mean(axis=1)) > STEADY:
            return convention
    # Inertial and body-fixed axes share the pole, so the latitude is still that of a steady vertical.
    sine, cosine = np.sin(points.colatitude), np.cos(points.colatitude)
    for own in axes:
        pole = (own[:, 2] * cosine - own[:, 0] * sine).T
        vertical = np.linalg.lstsq(pole, cosine, rcond=None)[0]
        if np.std(pole @ vertical - cosine) < (1 - STEADY) * np.std(cosine):
            raise InputError(
                f"The quaternions seem to refer to inertial axes, but {MEANING}. "
                "Multiply them by the rotation from the inertial frame to the body-fixed one."
            )
    warn(
        "By the quaternions, the instrument is not steady against the vertical, and no normal field in the "
        f"data confirms them. They are used as they are: {MEANING}."
    )
    return CONVENTIONS[0]


def instrument_axes(points: Points, convention: Convention) -> Array:
    """[x, y, z; south, east, up; point]."""
    quaternions, axes = _quaternions(points), np.empty((3, 3, len(points.radius)))
    for start in range(0, axes.shape[2], BLOCK):
        rows = slice(start, start + BLOCK)
        own = np.roll(quaternions[:, rows], convention.shift, axis=0)
        x, y, z, w = own * np.sqrt(2 / np.einsum("ip,ip->p", own, own))
        w = -w if convention.inverse else w
        # Written out, since SciPy's Rotation puts the points first, which makes the product slow.
        turn = [
            [1 - y * y - z * z, x * y + z * w, x * z - y * w],
            [x * y - z * w, 1 - x * x - z * z, y * z + x * w],
            [x * z + y * w, y * z - x * w, 1 - x * x - y * y],
        ]
        local = spin.local_axes(points.colatitude[rows], points.longitude[rows])
        axes[..., rows] = np.einsum("kjp,ijp->kip", np.array(turn), local)
    return axes


def _quaternions(points: object) -> Array:
    assert isinstance(points, Points) and points.attitude is not None
    return points.attitude


def _turned(convention: Convention, survey: Survey) -> Survey:
    points, source = survey.sampling, survey.source
    assert isinstance(points, Points)
    if (known := _AXES.get(points)) is None or known[0] != convention:
        known = _AXES[points] = convention, instrument_axes(points, convention)
    letters = source.conventions.axes
    functional = Component.along(letters, *(known[1]["xyz".index(each)] for each in letters))
    named = source.naming(f"the {letters} component in the instrument's axes")
    return replace(survey, functional=functional, source=named)
