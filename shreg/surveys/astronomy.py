"""The Earth's rotation, and the pull of the Sun, the Moon and the tide that they raise, in body-fixed axes.

The models are ERFA's, and the Earth's orientation is from astropy's own table. Nothing is downloaded.
"""

from functools import cache

import erfa
import numpy as np
import scipy  # it loads scipy.interpolate and scipy.spatial, which are slow to import, on first use

from shreg.errors import warn
from shreg.sphere.arrays import Array
from shreg.sphere.tides import LOVE_NUMBER, RADIUS

J2000 = np.datetime64("2000-01-01T12:00:00", "ns")
GM_SUN, GM_MOON = 1.32712440041e20, 4.9028e12
NODES = 1800.0
"""Seconds between the epochs that are computed. A cubic between them is right to 10⁻⁵."""
MOMENT = 60.0
"""Seconds either side, over which the Earth's turn gives its angular velocity."""


def seconds_of(time: Array) -> Array:
    """Since noon on 2000-01-01, in the same time scale."""
    return np.asarray((time - J2000) / np.timedelta64(1, "s"))


class Sky:
    """Round some epochs. All times are `seconds_of` TAI, and all vectors are [epoch, 3] in SI units."""

    def __init__(self, seconds: Array) -> None:
        nodes = NODES * np.unique(np.unique(seconds // NODES)[:, None] + np.arange(-2, 4))
        first, last = _orientation()[0][[0, -1]]
        if seconds.min() < first or seconds.max() > last:
            span = " to ".join(str(J2000 + np.timedelta64(int(each), "s"))[:10] for each in (first, last))
            warn(
                f"The Earth's orientation is tabulated from {span} only, so polar motion is held at the "
                "nearest value, which may cost a centimetre of geoid. Update astropy-iers-data."
            )
        before, now, after = (_to_body_fixed(nodes + each) for each in (-MOMENT, 0, MOMENT))
        turn = scipy.spatial.transform.Rotation.from_matrix(before @ after.transpose(0, 2, 1))
        date = _julian(nodes + erfa.TTMTAI)
        sun, moon = -erfa.epv00(*date)[0]["p"], erfa.moon98(*date)["p"]
        self._spin, self._sun, self._moon = (
            scipy.interpolate.CubicSpline(nodes, each)
            for each in (
                turn.as_rotvec() / (2 * MOMENT),
                erfa.rxp(now, sun) * erfa.DAU,
                erfa.rxp(now, moon) * erfa.DAU,
            )
        )

    def spin(self, seconds: Array) -> Array:
        """ω, with polar motion, precession, nutation and the length of the day."""
        return np.asarray(self._spin(seconds))

    def frame(self, seconds: Array, position: Array, velocity: Array) -> Array:
        """What the inertial acceleration has over the body-fixed one: 2ω×ṙ + ω×(ω×r) + ω̇×r."""
        spin = self.spin(seconds)
        euler = np.cross(self._spin(seconds, 1), position)
        return np.asarray(np.cross(spin, 2 * velocity + np.cross(spin, position)) + euler)

    def tides(self, seconds: Array, position: Array) -> Array:
        """The Sun's and the Moon's, with their permanent parts, so that what is left is tide-free."""
        return tide(GM_SUN, self._sun(seconds), position) + tide(GM_MOON, self._moon(seconds), position)


def tide(gm: float, body: Array, position: Array) -> Array:
    """A body's pull less that on the Earth, and the gradient of its solid tide, k₂ GM R⁵ P₂(cos ψ) / d³r³."""
    distance, radius, apart = (
        np.linalg.norm(each, axis=1, keepdims=True) for each in (body, position, body - position)
    )
    towards, up = body / distance, position / radius
    cosine = np.sum(towards * up, axis=1, keepdims=True)
    direct = (body - position) / apart**3 - body / distance**3
    solid = 1.5 * RADIUS**5 / (distance**3 * radius**4) * ((1 - 5 * cosine**2) * up + 2 * cosine * towards)
    return np.asarray(gm * (direct + LOVE_NUMBER * solid))


def _julian(seconds: Array) -> tuple[Array, Array]:
    """In two parts, since one would round the Earth's angle."""
    days, rest = np.divmod(seconds, erfa.DAYSEC)
    return erfa.DJ00 + days, rest / erfa.DAYSEC


def _to_body_fixed(seconds: Array) -> Array:
    epochs, *columns = _orientation()
    ahead, x, y = (np.interp(seconds, epochs, each) for each in columns)
    days, fraction = _julian(seconds)
    return np.asarray(
        erfa.c2t00b(*_julian(seconds + erfa.TTMTAI), days, fraction + ahead / erfa.DAYSEC, x, y)
    )


@cache
def _orientation() -> tuple[Array, Array, Array, Array]:
    """By day: the epoch, UT1 − TAI, and the pole's x and y in radians."""
    from astropy.utils import iers  # slow to import

    table = iers.IERS_A.read(iers.IERS_A_FILE)
    mjd, ahead = table["MJD"].value, table["UT1_UTC"].value
    # Leap seconds are the table's own steps, so they go on as far as it does.
    first = erfa.dat(*erfa.jd2cal(erfa.DJM0, mjd[0]))
    ahead = np.unwrap(ahead, period=1.0) - first
    return (
        (mjd - erfa.DJM00) * erfa.DAYSEC,
        ahead,
        table["PM_x"].to_value("rad"),
        table["PM_y"].to_value("rad"),
    )
