"""A gradiometer and a pair read a point mass's closed form, and their noise has the stated density."""

import known
import numpy as np
import pytest
import xarray as xr
from cf import assert_cf
from scipy import signal
from scipy.spatial.transform import Rotation

import shreg
from shreg.api.simulation import instruments
from shreg.cli import main
from shreg.io.models.gfc import write_gfc
from shreg.sphere.models import Model

CILM = known.point_mass_cilm(40)
CILM[:, :2] = 0
MASS, NOTHING = (Model(each, known.GM, known.RADIUS) for each in (CILM, 0 * CILM[:, :3, :3]))
SOURCE = known.RADIUS * np.array([0.3, -0.2, 0.25])
SHORT = {"orbit": "goce", "duration": 12_000, "sampling": 20, "eccentricity": 0.02}


def position(data, suffix=""):
    lat, lon = (np.radians(data[name + suffix].values) for name in ("lat", "lon"))
    up = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return up * data["radius" + suffix].values[:, None]


def closed_form(place):
    """The body-fixed gradient and tensor of the mass, less its degrees 0 and 1."""
    lat, lon = np.arctan2(place[:, 2], np.hypot(*place.T[:2])), np.arctan2(place[:, 1], place[:, 0])
    radius = np.linalg.norm(place, axis=1)
    up, west = place / radius[:, None], np.c_[np.sin(lon), -np.cos(lon), 0 * lon]
    axes = np.stack([np.cross(west, up), west, up], axis=1)
    # A short dipole at the centre has the mass's degree 1.
    masses = {1: 1, 0: -1, 1e-4: -5e3, -1e-4: 5e3}
    each = [
        known.point_mass_derivatives(np.degrees(lat), np.degrees(lon), radius, at * SOURCE / known.RADIUS)
        for at in masses
    ]
    vector, tensor = (np.tensordot(list(masses.values()), parts, 1) for parts in zip(*each, strict=True))
    return np.einsum("pij,pi->pj", axes, vector), axes.transpose(0, 2, 1) @ tensor @ axes


def test_a_gradiometer_reads_the_tensor_in_the_axes_of_its_quaternions():
    data = shreg.simulate(MASS, instrument="gradiometer", observable="tensor", **SHORT)
    turn = Rotation.from_quat(np.transpose([data[f"q{each}"] for each in "xyzw"])).as_matrix()
    place = position(data)
    expected = turn.transpose(0, 2, 1) @ closed_form(place)[1] @ turn / 1e-9
    assert len(data) == 6
    for name, values in data.items():
        i, j = map("xyz".index, name[1:])
        np.testing.assert_allclose(values, expected[:, i, j], atol=1e-6 * np.abs(expected).max())
    for axis, way, most in ((2, place, 1.2), (0, np.gradient(place, axis=0), 8)):
        angle = np.degrees(np.arccos(np.sum(turn[..., axis] * way, axis=1) / np.linalg.norm(way, axis=1)))
        assert 0.5 < angle.max() < most


def test_a_pair_reads_the_difference_along_the_line_to_the_one_ahead():
    data = shreg.simulate(MASS, instrument="pair", separation=100e3, **SHORT)
    first, second = position(data), position(data, "_b")
    length = np.linalg.norm(line := second - first, axis=1)
    expected = np.sum((closed_form(second)[0] - closed_form(first)[0]) * line, axis=1) / length / 1e-5
    np.testing.assert_allclose(data, expected, atol=1e-6 * np.abs(expected).max())
    np.testing.assert_allclose(length, 100e3, rtol=0.025)
    assert (np.sum(line * np.gradient(first, axis=0), axis=1) > 0).all()


@pytest.mark.parametrize(
    ("instrument", "observable", "level", "knee", "top", "peak"),
    [("gradiometer", "Vzz", 0.02, 5e-3, np.inf, 10), ("pair", None, 0.01, 1e-3, 8e-3, 30)],
)
def test_the_noise_has_the_stated_density(instrument, observable, level, knee, top, peak):
    flight = {"orbit": "goce", "duration": 60 * 86400, "sampling": 30}
    data = shreg.simulate(NOTHING, instrument=instrument, observable=observable, noise=0.01, **flight)
    frequency, power = (each[1:] for each in signal.periodogram(data.values, 1 / 30, "hann"))
    ratio = power / (level**2 * (1 + (knee / frequency) ** 2 + (frequency / top) ** 4))
    cycles = frequency * 61 * 86400 / 979
    for low, high in ((0.2, 0.9), (1.1, 1.9), (6, 20), (20, 50), (50, 89)):
        assert ratio[(low < cycles) & (cycles < high)].mean() == pytest.approx(
            1, rel=0.2 if low < 6 else 0.03
        )
    lines = [ratio[abs(cycles - k) < 0.01].mean() / (1 + (peak / k) ** 2) for k in range(1, 6)]
    assert np.mean(lines) == pytest.approx(0.92, rel=0.35)  # a Gaussian's mean over half its width


@pytest.mark.parametrize("instrument", ["gradiometer", "pair"])
def test_the_command_writes_in_parts_what_the_function_gives_whole(instrument, tmp_path, monkeypatch):
    write_gfc(model := tmp_path / "model.gfc", MASS.to_degree(6))
    whole = shreg.simulate(model, orbit="goce", duration=18e3, sampling=60, instrument=instrument, noise=0.01)
    monkeypatch.setattr(instruments, "PART", 70)
    flags = f"--orbit goce --duration 5h --sampling 60s --noise 0.01 --instrument {instrument}"
    assert main(["simulate", str(model), "-o", str(tmp_path / "out.nc"), *flags.split()]) == 0
    written = xr.load_dataset(tmp_path / "out.nc", decode_timedelta=False)
    assert_cf(tmp_path / "out.nc")
    xr.testing.assert_allclose(written, whole.to_dataset() if instrument == "pair" else whole, rtol=1e-9)


def test_each_channel_has_a_bias_and_a_noise_of_its_own_among_any_others():
    six = shreg.simulate(NOTHING, instrument="gradiometer", observable="tensor", noise=0.01, **SHORT)
    one = shreg.simulate(NOTHING, instrument="gradiometer", observable="Vyy", noise=0.01, **SHORT)
    xr.testing.assert_equal(one, six["Vyy"])
    values = six.to_dataarray().values
    assert 100 < values.mean(axis=1).std() < 1000
    quick = np.diff(values, 2)
    np.testing.assert_allclose(quick.std(axis=1) / quick[0].std(), [1, 100, 2, 1, 100, 2], rtol=0.2)
    assert np.abs(np.corrcoef(quick) - np.eye(6)).max() < 0.2


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"instrument": "laser"}, "one of gradiometer, pair"),
        ({"instrument": "pair", "orbit": None}, "Add --orbit grace"),
        ({"instrument": "pair", "observable": "sgg"}, "Leave --observable out"),
        ({"instrument": "pair", "separation": 0}, "from 1 m"),
        ({"instrument": "gradiometer", "observable": "Vx"}, "components of the tensor, not Vx"),
        ({"instrument": "gradiometer", "frame": "ned"}, "Leave --frame out"),
        ({"separation": 1e5}, "need --instrument pair"),
        ({"observable": "line-of-sight"}, "need --instrument pair"),
    ],
)
def test_what_cannot_fly_is_refused(keywords, message):
    with pytest.raises(shreg.InputError, match=message):
        shreg.simulate(NOTHING, **{"orbit": "goce"} | keywords)


@pytest.mark.parametrize(("instrument", "noise"), [("gradiometer", 0.01), ("pair", 0.002)])
def test_invert_reads_the_flight_with_no_keywords(instrument, noise):
    model = Model(known.kaula(10), known.GM, known.RADIUS)
    data = shreg.simulate(model, orbit="goce", duration=2e5, sampling=60, instrument=instrument, noise=noise)
    result = shreg.invert(data, lmax=10)
    error = known.gravity_error(result["coefficients"].values, model.cilm)
    assert "noise_density" in result and error < 0.02 * known.gravity_error(0 * model.cilm, model.cilm)
