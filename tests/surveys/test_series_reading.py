"""Series as files give them, against a point mass with J₂ in closed form."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

from shreg.errors import InputError, ShregWarning
from shreg.io import netcdf_input
from shreg.io.observations import open_observations
from shreg.solvers.channels import parts_together
from shreg.solvers.degrees import pick_degree
from shreg.sphere.bodies import find_body
from shreg.surveys import tracks
from shreg.surveys.normal_field import find_normal_content
from shreg.surveys.reading.inputs import read_surveys
from shreg.surveys.reading.keywords import Reading
from shreg.surveys.reduction import remove

EARTH, J2, PERIOD = find_body("earth"), 1.08263e-3, 5400
TIME = np.arange(0, 30 * PERIOD, 40.0)
SECONDS = TIME + pd.Timestamp("2010-01-01").timestamp()


def orbit(lead=0.0):
    angle = 2 * np.pi * TIME / PERIOD + lead
    plane = Rotation.from_euler("ZXZ", np.c_[-7.3e-5 * TIME, np.full_like(TIME, 1.6), angle])
    wobble = Rotation.from_rotvec(0.05 * np.c_[np.sin(angle), np.cos(2 * angle), np.cos(angle)])
    upright = Rotation.from_matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    return plane.apply([1, 0, 0]) * (6.65e6 + 8e3 * np.cos(angle))[:, None], plane * upright * wobble


def gravitation(place):
    r = np.linalg.norm(place, axis=1, keepdims=True)
    flattening = 1.5 * J2 * (EARTH.radius / r) ** 2 * (np.array([1, 1, 3]) - 5 * (place[:, 2:] / r) ** 2)
    return -EARTH.gm * place / r**3 * (1 + flattening)


def placed(place, suffix=""):
    coords = {
        axis + suffix: ("time", each, {"units": "m"}) for axis, each in zip("xyz", place.T, strict=True)
    }
    return coords | {"time": pd.to_datetime(SECONDS, unit="s")}


def gradiometer(share=1.0, change=lambda q: q, names=("xx", "zz", "xz")):
    place, turn = orbit()
    data = {f"q{k}": ("time", each) for k, each in zip("xyzw", change(turn.as_quat()).T, strict=True)}
    for number, name in enumerate(names):
        a, b = (turn.apply(np.eye(3)["xyz".index(each)]) for each in name)
        tensor = np.sum((gravitation(place + 50 * a) - gravitation(place - 50 * a)) * b, axis=1) * 1e7
        noise = np.random.default_rng(number).normal(1500, 0.02, len(TIME)) + TIME / 1e5
        data[f"V{name}"] = ("time", share * tensor + noise, {"units": "E"})
    return xr.Dataset(data, placed(place))


def pair():
    first, second = orbit()[0], orbit(0.03)[0]
    line = (second - first) / np.linalg.norm(second - first, axis=1, keepdims=True)
    values = np.sum((gravitation(second) - gravitation(first)) * line, axis=1)
    return xr.DataArray(values + 1, placed(first) | placed(second, "_b"), "time", "lgd", {"units": "m s-2"})


def read(data, **keywords):
    return read_surveys(data, EARTH, Reading(**keywords))


def left(surveys):
    """The largest step from row to row once the normal field is out, in SI units."""
    parts = parts_together(remove(surveys, 10, EARTH, None).rest)
    return max(np.nanmax(np.abs(np.diff(each.values))) for part in parts for each in part())


@pytest.mark.parametrize("names", [("xx", "zz", "xz"), ("zz",)])
@pytest.mark.parametrize(("share", "kind", "sign"), [(1, "full", 1), (-1, "full", -1), (0, "anomalous", 1)])
def test_a_bias_hides_neither_the_field_nor_its_sign(names, share, kind, sign):
    surveys = read(gradiometer(share, names=names))
    found = find_normal_content(surveys, EARTH)
    assert (found.kind, found.sign) == (kind, sign)
    assert left(surveys) < 0.2e-9


@pytest.mark.parametrize("share", [1, 0])
@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda q: q * [1, 1, 1, -1], "inverse"),
        (lambda q: np.roll(q, 1, axis=1), "scalar first"),
        (lambda q: 2 * q, "normalised"),
    ],
)
def test_quaternions_are_mended_with_a_word(share, change, word):
    with pytest.warns(ShregWarning, match=f"quaternions.*{word}"):
        found = read(gradiometer(share, change))
    assert found[2].functional.parts == pytest.approx(read(gradiometer())[2].functional.parts, abs=1e-12)


def test_refusals_name_the_cause():
    def inertial(q):
        return (Rotation.from_rotvec(np.outer(7.3e-5 * TIME, [0, 0, 1])) * Rotation.from_quat(q)).as_quat()

    for data, word in [
        (gradiometer(1, inertial), "inertial"),
        (gradiometer().drop_vars("qw"), "whole quaternion"),
        (gradiometer().drop_vars(["qx", "qy", "qz", "qw"]), "--frame"),
        (pair().rename("range_rate").assign_attrs(units="m/s"), "centrifugal"),
        (pair().assign_attrs(units="mGal"), "--units"),
        (pair().assign_coords(placed(orbit(0.03)[0] * [1, 1, -1], "_b")), "blocks the line of sight"),
    ]:
        with pytest.raises(InputError, match=word):
            find_normal_content(read(data), EARTH)


def test_files_are_parts_and_count_a_repeated_row_once(monkeypatch):
    monkeypatch.setattr(tracks, "PART", 900)
    monkeypatch.setattr(tracks, "SAMPLE", 2500)
    whole = gradiometer()
    surveys = read([whole.isel(time=slice(2000, None)), pair(), whole.isel(time=slice(2300))])
    assert [(each.data_set, each.count) for each in surveys] == [(0, len(TIME))] * 3 + [(1, len(TIME))]
    assert left(surveys[:3]) < 0.2e-9
    assert left(surveys[3:]) < 3e-6  # J₄, which the truth lacks; J₂ gives steps of 1e-4
    assert pick_degree(surveys, None, EARTH.radius) in (14, 15)  # half of the revolutions


def test_a_given_noise_is_independent():
    assert "a series" in read(gradiometer())[0].description
    assert not any(each.is_series for each in read(gradiometer(), noise=0.02))


def test_a_row_without_a_time_is_a_gap():
    data = gradiometer()
    with pytest.warns(ShregWarning, match="lack a time"):
        surveys = read(data.assign_coords(time=data.time.where(TIME != 400)))
    assert [each.count for each in surveys] == [len(TIME) - 1] * 3
    assert np.isfinite(surveys[0].sampling.time).all()


@pytest.mark.parametrize(
    ("separator", "form"), [(",", "%Y-%m-%dT%H:%M:%SZ"), (" ", "%Y-%m-%d %H:%M:%S"), (",", None)]
)
def test_tables(tmp_path, separator, form):
    data = gradiometer()
    table = data.to_dataframe().reset_index()
    table["time"] = table["time"].dt.strftime(form) if form else SECONDS
    table.columns = [f"{name}[{unit}]" if (unit := data[name].attrs.get("units")) else name for name in table]
    (tmp_path / "track.txt").write_text(table.to_csv(sep=separator, index=False).replace('"', ""))
    surveys = read(open_observations(tmp_path / "track.txt"))
    assert len(surveys) == 3
    assert np.array_equal(surveys[0].sampling.time, SECONDS)
    assert left(surveys) < 0.2e-9


def test_a_time_too_long_for_an_index_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf_input, "LONGEST_INDEX", 100)
    monkeypatch.setattr(netcdf_input, "IN_MEMORY", 100)
    pair().to_netcdf(tmp_path / "pair.nc")
    data = open_observations(tmp_path / "pair.nc")
    assert not data.indexes
    assert np.array_equal(read(data)[0].sampling.time, SECONDS)
