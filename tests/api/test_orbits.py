"""Orbits obey Kepler's laws and the published drifts, and the values along them are the model's."""

import known
import numpy as np
import pytest
import xarray as xr
from cf import assert_cf
from hypothesis import given
from hypothesis import strategies as st

import shreg
from shreg.api.simulation import instruments
from shreg.api.simulation.orbits import DAY, Orbit, find_orbit
from shreg.cli import main
from shreg.errors import InputError
from shreg.io.models.gfc import write_gfc
from shreg.running import limits
from shreg.sphere.bodies import find_body
from shreg.sphere.models import Model

MODEL = Model(known.kaula(8), known.GM, known.RADIUS)
EARTH, MOON = find_body("earth"), find_body("moon")


def in_space(orbit, time):
    """[point, xyz] in the frame that does not turn."""
    lat, lon, radius = orbit.positions(np.asarray(time, float))
    lat, lon = np.radians(lat), np.radians(lon) + orbit.body.spin * np.asarray(time)
    return (radius * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])).T


@given(st.floats(1.9e6, 1e7), st.floats(0, 0.95), st.floats(0, 180), st.floats(0, 3))
def test_keplers_laws_hold_around_a_sphere(periapsis, e, inclination, turns):
    a = periapsis / (1 - e)
    orbit, period = Orbit(MOON, a, inclination, e, 1, 1), 2 * np.pi * np.sqrt(a**3 / MOON.gm)
    before, now, after, again = in_space(orbit, turns * period + np.array([-0.1, 0, 0.1, period]))
    velocity, tilt = (after - before) / 0.2, np.radians(inclination)
    np.testing.assert_allclose(again, now, atol=1e-9 * a)
    assert velocity @ velocity == pytest.approx(MOON.gm * (2 / np.linalg.norm(now) - 1 / a), rel=1e-5)
    momentum = np.cross(now, velocity) / np.sqrt(MOON.gm * a * (1 - e**2))
    np.testing.assert_allclose(momentum, [0, -np.sin(tilt), np.cos(tilt)], atol=1e-5)


def test_landsats_orbit_turns_with_the_sun():
    orbit = Orbit(EARTH, 7077.7e3, 98.2, 0, 1, 1)
    normal = np.cross(*in_space(orbit, [30 * DAY, 30 * DAY + 1]))
    assert np.degrees(np.arctan2(normal[0], -normal[1])) == pytest.approx(30 * 360 / 365.2422, rel=0.005)


def test_a_molniya_orbit_keeps_its_perigee():
    assert abs(Orbit(EARTH, 26_600e3, 63.435, 0.74, 1, 1).rates[1]) < 1e-12


def test_a_geostationary_satellite_stays_put():
    lat, lon, _ = Orbit(EARTH, 42_166.26e3, 0, 0, 1, 1).positions(np.linspace(0, 10 * DAY, 50))
    assert np.abs([lat, lon]).max() < 0.01


def test_goce_covers_the_equator_evenly_in_979_revolutions():
    orbit = find_orbit(EARTH, "goce")
    lat, lon, _ = orbit.positions(np.arange(0, orbit.duration, 10.0))
    up = np.flatnonzero((lat[:-1] <= 0) & (lat[1:] > 0))
    assert orbit.size == 61 * 86_400 and abs(len(up) - 979) <= 1
    assert np.diff(np.sort(lon[up])).max() < 1.5 * 360 / 979
    assert lat.max() == pytest.approx(180 - 96.7, abs=1e-3)


@pytest.mark.parametrize("observable", ["potential", "sst", "sgg"])
def test_values_are_the_models_at_each_point(observable):
    data = shreg.simulate(
        MODEL,
        observable=observable,
        radius=8e6,
        eccentricity=0.15,
        inclination=60,
        duration=9e3,
        sampling=300,
    )
    assert np.array_equal(data.time, np.arange(30) * 300) and not data.indexes
    matrix, index = known.design_matrix(observable, 8, data.lat.values, data.lon.values, data.radius.values)
    expected = matrix @ MODEL.cilm[index]
    np.testing.assert_allclose(data, expected, atol=1e-11 * np.abs(expected).max())


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(instruments, "PART", 1000)
    write_gfc(tmp_path / "model.gfc", MODEL)
    return [
        "simulate",
        "model.gfc",
        "-o",
        "track.nc",
        "--orbit",
        "grace",
        "--duration",
        "2d",
        "--sampling",
        "1min",
    ]


@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
def test_the_command_writes_what_python_returns_and_invert_needs_no_flags(command, tmp_path):
    assert main([*command, "--noise", "1e-4", "--seed", "3"]) == 0
    where = {"orbit": "grace", "duration": 2 * DAY, "sampling": 60}
    data = shreg.simulate("model.gfc", noise=1e-4, seed=3, **where)
    xr.testing.assert_identical(xr.load_dataset("track.nc")["sst"], data)
    noise = (data - shreg.simulate("model.gfc", **where)).values
    np.testing.assert_allclose(noise, np.random.default_rng(3).normal(0, 1e-4, 2880), atol=1e-12)
    assert main(["invert", "track.nc", "-o", "result.nc", "--lmax", "8"]) == 0
    assert known.gravity_error(xr.load_dataset("result.nc").coefficients.values, MODEL.cilm) < 1e-4
    assert_cf(tmp_path / "track.nc")


def test_an_interrupted_flight_leaves_no_file(command, tmp_path, monkeypatch):
    def interrupted(items, doing):
        yield items[0]
        raise KeyboardInterrupt

    monkeypatch.setattr(instruments, "progress", interrupted)
    assert main(command) == 130
    assert [path.name for path in tmp_path.iterdir()] == ["model.gfc"]


def test_a_time_needs_its_unit(command, capsys):
    with pytest.raises(SystemExit):
        main([*command, "--duration", "61"])
    assert "61d" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ({"orbit": "champ"}, "goce, grace"),
        ({"orbit": None, "inclination": 90}, "lacks --duration, --sampling, --altitude or --radius"),
        ({"step": 1}, "--step is for a grid"),
        ({"height": 255e3}, "--altitude"),
        ({"altitude": 255e3, "radius": 7e6}, "Leave one out"),
        ({"eccentricity": 0.1}, "inside earth"),
        ({"eccentricity": 1}, "below 1"),
        ({"inclination": -1}, "0 to 180"),
        ({"sampling": 0}, "positive"),
        ({"duration": "61d"}, "--duration must be a finite number"),
        ({"sampling": 1e-9}, "at most"),
        ({"sampling": 0.1}, "writes in parts"),
    ],
)
def test_unusable_orbits_are_named(flags, remedy, monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 10**9)
    with pytest.raises(InputError, match=remedy):
        shreg.simulate(MODEL, **{"orbit": "goce"} | flags)
