"""Orbits that are integrated in inertial axes through buried masses, whose field has no last degree."""

from dataclasses import replace
from functools import cache

import erfa
import numpy as np
import pytest
from astropy.coordinates import get_body
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given
from hypothesis import strategies as st
from pyshtools.expand import spharm
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline

import shreg
from shreg.errors import InputError, ShregWarning
from shreg.surveys.accelerations import of_orbit, of_ranges
from shreg.surveys.differences import Stencil, even_runs
from shreg.surveys.tracking import Orbit, Ranges

GM, RADIUS, J2 = 3.986004415e14, 6378136.3, 1.08263e-3
START, DAY = np.datetime64("2020-03-05T00:00:00", "ns"), 86400


@cache
def masses():
    """Places, and shares of the Earth's mass that change neither it nor its centre."""
    random = np.random.default_rng(0)
    places = random.normal(size=(150, 3))
    places *= RADIUS * np.linspace(0.6, 0.93, 150)[:, None] / np.linalg.norm(places, axis=1, keepdims=True)
    shares, moments = random.normal(size=150) * np.geomspace(2e-6, 5e-8, 150), np.c_[np.ones(150), places]
    sizes = np.abs(shares)[:, None]
    return places, shares - (sizes * moments) @ np.linalg.solve(
        moments.T @ (sizes * moments), moments.T @ shares
    )


def gravitation(r):
    places, shares = masses()
    apart, size = places - r[:, None], np.linalg.norm(r, axis=1, keepdims=True)
    buried = np.einsum("pm,pmi->pi", shares / np.einsum("pmi,pmi->pm", apart, apart) ** 1.5, apart)
    flattening = 1.5 * J2 * (RADIUS / size) ** 2 * ([1, 1, 3] - 5 * (r[:, 2:] / size) ** 2)
    return GM * (buried - r / size**3 * (1 + flattening))


def stokes(lmax):
    total, degree = 0, np.arange(lmax + 1)[:, None]
    for (x, y, z), share in zip(*masses(), strict=True):
        harmonics = spharm(lmax, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x), degrees=False)
        total += share * (np.linalg.norm([x, y, z]) / RADIUS) ** degree / (2 * degree + 1) * harmonics
    return total


@cache
def heavens():
    """Splines of the rotation to body-fixed axes, and of the Sun's and the Moon's places."""
    seconds, hours = np.arange(-600, DAY + 601, 300), np.arange(-3, 28, 2) * 3600
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        time, hourly = (Time(START + each.astype("m8[s]"), scale="tai") for each in (seconds, hours))
        pole = [each.to_value("rad") for each in iers.earth_orientation_table.get().pm_xy(time)]
        turn = erfa.c2t06a(time.tt.jd1, time.tt.jd2, time.ut1.jd1, time.ut1.jd2, *pole)
        bodies = [get_body(name, hourly).cartesian.xyz.to_value("m").T for name in ("sun", "moon")]
    return make_interp_spline(seconds, turn, 7), make_interp_spline(hours, np.stack(bodies, axis=1))


def tides(r, bodies):
    """The gradient of the direct potential of degrees 2 and 3, and of the solid tide's, by a complex step."""
    r = r[:, None] + 1j * np.eye(3)
    size, distance = np.sqrt((r * r).sum(axis=2))[..., None], np.linalg.norm(bodies, axis=1)
    cosine, ratio = r @ bodies.T / size / distance, size / distance
    second = (1.5 * cosine**2 - 0.5) * (1 + 0.3019 * (RADIUS / size) ** 5)
    third = (2.5 * cosine**3 - 1.5 * cosine) * ratio
    return ((second + third) * ratio**2 / distance).imag @ [1.32712440041e20, 4.9028e12]


def force(seconds, r):
    turn, bodies = (each(seconds) for each in heavens())
    return gravitation(r @ turn.T) @ turn + tides(r, bodies)


@cache
def flown():
    """The inertial states [position or velocity, satellite, axis, epoch] of a pair at 450 km."""
    angle, tilt, radius = np.array([0, 0.03]), np.radians(88), RADIUS + 450e3
    plane = np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)]])
    position = radius * np.c_[np.cos(angle), np.sin(angle)] @ plane
    velocity = np.sqrt(GM / radius) * np.c_[-np.sin(angle), np.cos(angle)] @ plane
    found = solve_ivp(
        lambda t, y: np.append(y[6:], force(t, y[:6].reshape(2, 3))),
        (0, DAY),
        np.append(position, velocity),
        "DOP853",
        dense_output=True,
        rtol=3e-14,
        atol=1e-8,
        max_step=80,
    )
    return lambda seconds: found.sol(seconds).reshape(2, 2, 3, -1)


def orbit(step=10, span=DAY, satellite=0, noise=0.0):
    seconds = np.arange(0, span, step)
    position = np.einsum("pij,jp->pi", heavens()[0](seconds), flown()(seconds)[0, satellite])
    position += np.random.default_rng(1).normal(0, noise, position.shape)
    return Orbit(START + seconds.astype("m8[s]"), position, None, 0 * seconds, "ABC"[satellite], "kinematic")


def ranges(step=5, span=DAY // 8):
    seconds = np.arange(2, span, step)
    states = flown()(seconds)
    apart, relative = (states[:, 1] - states[:, 0]).transpose(0, 2, 1)
    pull = np.array([np.diff(force(t, states[0, :, :, i]), axis=0)[0] for i, t in enumerate(seconds)])
    distance = np.linalg.norm(apart, axis=1)
    rate = np.sum(apart * relative, axis=1) / distance
    acceleration = (np.sum(apart * pull + relative**2, axis=1) - rate**2) / distance
    return Ranges(START + seconds.astype("m8[s]"), distance + 700, rate, acceleration, "KBR")


def misfit(series):
    """In m/s², against the masses' closed form."""
    r = np.c_[series.x, series.y, series.z]
    up = r / np.linalg.norm(r, axis=1, keepdims=True)
    east = np.cross([0, 0, 1], up) / np.hypot(*up.T[:2])[:, None]
    axes = {"gravity_north": np.cross(up, east), "gravity_east": east, "gravity_up": up}
    return np.array([series[name] - np.sum(gravitation(r) * axis, axis=1) for name, axis in axes.items()])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("step", [1, 10, 30])
def test_an_orbit_gives_the_gravitation_along_it(step):
    """The tides are 10⁻⁶ m/s², polar motion as much, and precession 5·10⁻⁸."""
    series = of_orbit(orbit(step, DAY // 4))
    assert rms(misfit(series)) < 1e-8
    assert series.sizes["time"] < DAY / 4 / 9


def test_ranges_give_the_difference_of_gravitation():
    series = of_ranges(ranges(), orbit(span=DAY // 8), orbit(span=DAY // 8, satellite=1))
    first, second = (np.array([series[axis + suffix] for axis in "xyz"]).T for suffix in ("", "_b"))
    line = (second - first) / np.linalg.norm(second - first, axis=1, keepdims=True)
    assert rms(series - np.sum((gravitation(second) - gravitation(first)) * line, axis=1)) < 2e-9


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_a_day_gives_the_field_within_its_errors(noise):
    result = shreg.invert(of_orbit(orbit(noise=noise)))
    found, truth = result.shreg.to_pyshtools(), stokes(10)[:, 3:]
    error = np.linalg.norm(found.coeffs[:, 3:11, :11] - truth)
    assert error < 0.01 * np.linalg.norm(truth)
    assert 0.4 < error / np.linalg.norm(found.errors[:, 3:11]) < 1.6
    assert "region" not in result.attrs
    assert (result.tide_system, result.orbit_kind) == ("tide_free", "kinematic")
    assert result.mean_epoch.startswith("2020-03-05T1") and "Moon" in result.forces_removed


def test_nothing_is_differentiated_across_a_join_or_a_gap():
    whole = orbit(span=DAY // 4)
    rows = np.r_[1000:1500, 1501:2160, :1010]
    piece = (np.arange(len(rows)) >= 1159).astype(int)
    position = whole.position[rows] + 0.005 * piece[:, None]
    position[300] = np.nan
    series = of_orbit(replace(whole, time=whole.time[rows], position=position, piece=piece))
    assert np.abs(misfit(series)).max() < 1e-7
    assert (np.diff(series.time) > np.timedelta64(0)).all() and series.sizes["time"] > 2100


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("fault", ["jump", "blunder", "burn"])
def test_jumps_and_manoeuvres_are_reported_and_left_out(fault, noise):
    clean = orbit(span=8000, noise=noise)  # it ends before the shifted path strays from a true one
    since = np.arange(len(clean.time)) * 10.0 - 7200
    burnt = since.clip(0, 20)
    shift = {
        "jump": 0.5 * (since > 0),
        "blunder": 0.5 * (since == 0),
        "burn": 0.01 * burnt * (since - burnt / 2),
    }
    moved = clean.position + np.outer(shift[fault], [0, 0, 1])
    with pytest.warns(ShregWarning, match="manoeuvres.*2020-03-05T01:5"):
        series = of_orbit(replace(clean, position=moved))
    assert np.abs(series.time - clean.time[720]).min() > np.timedelta64(60, "s")
    assert series.sizes["time"] > 720


def test_an_inertial_orbit_is_refused():
    position = flown()(np.arange(0, DAY // 4, 10))[0, 0].T
    with pytest.raises(InputError, match="inertial frame"):
        of_orbit(replace(orbit(span=DAY // 4), position=position))


@pytest.mark.parametrize(("factor", "cause"), [(1e-3, "inside the Earth"), (3.28, "times as fast")])
def test_positions_in_another_unit_are_refused(factor, cause):
    found = orbit(span=DAY // 4)
    with pytest.raises(InputError, match=cause):
        of_orbit(replace(found, position=factor * found.position))


def test_a_slow_rate_and_a_date_past_the_tables_are_said():
    with pytest.warns(ShregWarning, match="120 s apart.*degree 18"):
        of_orbit(orbit(120))
    found = orbit(span=DAY // 8)
    with pytest.warns(ShregWarning, match="polar motion is held"):
        of_orbit(replace(found, time=found.time + np.timedelta64(365 * 40, "D")))


def test_ranges_need_their_own_orbits():
    measured, first, second = ranges(span=3000), orbit(span=3000), orbit(span=3000, satellite=1)
    with pytest.raises(InputError, match="2020-03-07"):
        of_ranges(replace(measured, time=measured.time + np.timedelta64(2, "D")), first, second)
    with pytest.raises(InputError, match="one orbit"):
        of_ranges(measured, first, first)
    with pytest.raises(InputError, match="differ from those of the orbits"):
        of_ranges(replace(measured, rate=-measured.rate), first, second)


@given(st.integers(4, 16), st.floats(0.01, 3))
def test_a_stencil_knows_its_own_error(half, frequency):
    wave, stencil = np.cos(frequency * np.arange(-half, half + 1)), Stencil(half)
    found = -stencil.derivatives(wave, 1.0)[1][0] / frequency**2
    assert abs(found - 1) == pytest.approx(stencil.error(frequency), abs=1e-9)


@given(st.lists(st.tuples(st.sampled_from([1, 10, 30, 0, -50]), st.integers(1, 20)), max_size=8))
def test_runs_have_equal_steps(spans):
    seconds = np.cumsum([0, *(step for step, count in spans for _ in range(count))])
    runs = even_runs(START + seconds.astype("m8[s]"), np.ones(len(seconds), bool))
    assert all(len(set(steps := np.diff(seconds[each]))) == 1 and steps[0] > 0 for each in runs)
    assert len(runs) >= any(step > 0 and count > 10 for step, count in spans)
