"""Orbits and ranges are read as their formats say, grouped by satellite, and refused by name."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from orbit_files import START, TAG, flown, gnv1b, gravitation, kbr1b, ranging, sp3, write_day

import shreg
from shreg.cli import main
from shreg.io.observations import open_inputs
from shreg.io.orbit_tables import as_orbit, is_orbit
from shreg.io.sp3 import kind_of_orbit
from shreg.io.tracking import read_tracking

HOURS = np.arange(0, 7200, 30)
FORMS = ("binary", "ascii", "yaml")
TIDES = 5e-6
"""m/s². The made-up orbits feel no Sun, Moon or polar motion, which the reduction takes out all the same."""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(content, name="file"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


def read(content, *satellites):
    (record,) = read_tracking(written(content), satellites)
    return record


def after_start(time):
    return (time - START.to_datetime64()) / np.timedelta64(1, "s")


def pair(seconds=HOURS, name="", letters="AB", **options):
    files = [written(gnv1b(seconds, each, **options), each + name) for each in letters]
    return [*files, written(kbr1b(seconds, **options), "X" + name)]


def table(seconds=HOURS, ahead=0.0):
    columns = dict(zip(("x[km]", "y[km]", "z[km]"), flown(seconds, ahead)[0].T / 1e3, strict=True))
    return pd.DataFrame({"time": START + pd.to_timedelta(seconds, "s")} | columns)


def series(**attrs):
    axes = {name: ("time", each, {"units": "m"}) for name, each in zip("xyz", flown(HOURS)[0].T, strict=True)}
    return xr.Dataset(axes, {"time": table()["time"].to_numpy()}, attrs)


def assert_is_gravitation(data):
    position = np.stack([data[axis] for axis in "xyz"], axis=1)
    up = np.sum(gravitation(position) * position, axis=1) / np.linalg.norm(position, axis=1)
    assert len(up) > 150 and np.abs(data["gravity_up"] - up).mean() < TIDES


@pytest.mark.parametrize(
    ("version", "name", "read_as"), [("a", "  7", "G07"), ("b", "L 9", "L09"), ("d", "L47", "L47")]
)
@pytest.mark.parametrize("velocities", [False, True])
def test_sp3_is_in_kilometres(version, name, read_as, velocities):
    text = sp3(HOURS, {name: 0.0}, version, "GPS" if version == "d" else "ccc", velocities)
    orbit, (position, _) = read(gzip.compress(text.replace("\n", "\r\n").encode())), flown(HOURS)
    assert orbit.name == read_as and np.array_equal(after_start(orbit.time), HOURS + 19)
    assert np.abs(orbit.position - position).max() < 5.1e-4


@pytest.mark.parametrize(("system", "lead"), [("TAI", 0), ("UTC", 35), ("GAL", 19), ("BDT", 33)])
def test_time_systems(system, lead):
    assert after_start(read(sp3(HOURS, system=system)).time[0]) == lead


def test_a_leap_second_lengthens_its_step():
    time = read(sp3(HOURS[:4], system="UTC", start=pd.Timestamp("2016-12-31 23:59"))).time
    assert list(np.diff(time) / np.timedelta64(1, "s")) == [30, 31, 30]


def test_columns_may_touch_and_other_records_lie_between():
    lines = sp3(HOURS, velocities=False).splitlines()
    lines[6] = "PL47-14062.4839362-15508.2572862-10110.2459607\nEP    55   55   55"
    assert read("\n".join(lines)).position[0] == pytest.approx(
        [-14062483.9362, -15508257.2862, -10110245.9607]
    )


def test_missing_flagged_and_cut_off_positions_are_left_out():
    lines = sp3(HOURS, velocities=False).splitlines()[:-5]
    lines[6] = "PL47" + "      0.000000" * 3
    lines[8] = f"{lines[8]:78}M"
    lines[10] = f"{lines[10]:79}P"
    lines[12] = "PL47" + "*" * 14 + lines[12][18:]
    lines[14] = ""
    lines[-1] = lines[-1][:43]
    with pytest.warns(shreg.ShregWarning, match="cut off after 238 of its 240"):
        orbit = read("\n".join(lines))
    assert list(np.flatnonzero(np.isnan(orbit.position).any(axis=1))) == [0, 1, 2, 3, 4, 237]
    with pytest.warns(shreg.ShregWarning) as said:
        assert_is_gravitation(shreg.open_observations("file"))
    assert "6 of 238 positions of L47" in str(said[1].message)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("SW_OPER_SP3AKIN_2__2023.sp3", "kinematic"),
        ("GO_CONS_SST_PRD_2__2010.IDF", "reduced-dynamic"),
        ("/* Reduced dynamic orbit", "reduced-dynamic"),
        ("/* a dynamic solution", "dynamic"),
        ("/* kinematic, screened against the reduced-dynamic orbit", ""),
        ("/* third kind, aerodynamic", ""),
    ],
)
def test_the_kind_of_orbit(text, kind):
    assert kind_of_orbit(text) == kind


def test_satellites_are_chosen():
    file = written(sp3(HOURS, {"L47": 0.0, "L48": 0.03}))
    assert np.abs(read(file.read_text(), "L48").position - flown(HOURS, 0.03)[0]).max() < 1e-3
    assert len(shreg.open_observations(file, satellite="l47,L48")) == 2
    for satellite, message in [
        (None, "L47, L48. Choose with --satellite"),
        ("L49", "holds L47"),
        ("L47,L49", "L49"),
    ]:
        with pytest.raises(shreg.InputError, match=message):
            shreg.open_observations(file, satellite=satellite)


@pytest.mark.parametrize("form", FORMS)
def test_level1b(form):
    orbit = read(gnv1b(HOURS, "B", form, flags={3: 0b100, 5: 0b1}))
    assert (orbit.name, orbit.kind) == ("GRACE B", "reduced-dynamic")
    assert np.array_equal(after_start(orbit.time), HOURS + 19)
    assert np.isnan(orbit.position[5]).all()
    assert np.array_equal(
        np.delete(np.c_[orbit.position, orbit.velocity], 5, 0), np.delete(np.hstack(flown(HOURS, 0.03)), 5, 0)
    )
    ranges, truth = read(kbr1b(HOURS, form, {2: 0b1, 4: 0b100000, 7: 0b10000000})), ranging(HOURS)
    truth[[2, 7]] = np.nan
    np.testing.assert_allclose(np.c_[ranges.range, ranges.rate, ranges.acceleration], truth, 1e-13, 1e-15)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("lost", [3, 40])
def test_a_cut_off_record_is_dropped(form, lost):
    with pytest.warns(shreg.ShregWarning, match="cut off after 239 of its 240"):
        assert len(read(kbr1b(HOURS, form)[:-lost]).time) == 239


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: sp3(HOURS, label="J2000 FIT"), r"inertial frame \(J2000\)"),
        (lambda: sp3(HOURS, system="XYZ"), "time system is 'XYZ'"),
        (lambda: sp3(HOURS).partition("*  ")[0] + "EOF", "no positions"),
        (lambda: sp3(HOURS[:1]), "fewer than two"),
        (lambda: sp3(HOURS) * 2, "several SP3 files"),
        (lambda: gzip.compress(sp3(HOURS).encode())[:-500], "cut off"),
        (lambda: gnv1b(HOURS, "A", frame=b"I"), "inertial"),
        (lambda: gnv1b(HOURS, "A")[:100], "within its header"),
        (lambda: gnv1b(HOURS, "A").replace(b"GNV", b"ACC"), "neither"),
        (lambda: gnv1b(HOURS, "A", flags=dict.fromkeys(range(240), 1)), "All positions of GRACE A"),
        (lambda: gnv1b(HOURS, "A", "ascii").replace(b" E ", b" ", 1), "not those of Level-1B"),
        (lambda: kbr1b(HOURS), "2014-01-15.*none is given.*GNV1B"),
        (lambda: pd.concat([table(), table(ahead=0.03)]).to_csv(index=False), "several satellites"),
        (lambda: table().to_csv(index=False).replace("[km]", "[m]"), "Check their unit"),
        (lambda: table().assign(time=HOURS).to_csv(index=False).replace("[km]", ""), r"x\[m\]"),
        (lambda: table().assign(time=TAG + HOURS).to_csv(index=False), "needs dates"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cut off after 0")
def test_refusals(content, message):
    with pytest.raises(shreg.InputError, match=f"file.*{message}"):
        shreg.open_observations(written(content()))


def test_overlapping_files_in_any_order_are_one_series():
    files = [written(sp3(HOURS + start), f"{start}.sp3") for start in (12000, 0, 6000)]
    data = shreg.open_observations(files)
    assert_is_gravitation(data)
    assert (np.diff(after_start(data["time"].values)) > 0).all()
    assert data.sizes["time"] >= 640 - 3 * 32  # each file loses the ends of a stencil
    with pytest.warns(shreg.ShregWarning, match="copy is left out"):
        xr.testing.assert_equal(shreg.open_observations([*files, written(sp3(HOURS), "copy")]), data)


def test_two_kinds_of_one_orbit_would_count_twice():
    with pytest.raises(shreg.InputError, match="count twice"):
        shreg.open_observations([written(sp3(HOURS), name) for name in ("kinematic.sp3", "dynamic.sp3")])


def test_each_satellite_and_pair_is_one_input():
    later = {"letters": "CD", "form": "yaml", "tag": TAG + 6 * 365 * 86400}
    files = [*pair(), written(sp3(HOURS)), *pair(HOURS + 7200, "2"), *pair(name="3", **later)]
    grace, swarm, follow_on = shreg.open_observations(files)
    assert_is_gravitation(swarm)
    assert grace.size > 1.9 * follow_on.size
    for data in (grace, follow_on):
        here, there = (np.stack([data[axis + end] for axis in "xyz"], axis=1) for end in ("", "_b"))
        line = (there - here) / np.linalg.norm(there - here, axis=1)[:, None]
        assert (
            np.abs(data - np.sum((gravitation(there) - gravitation(here)) * line, axis=1)).max() < TIDES / 10
        )


@pytest.mark.filterwarnings("ignore:.*share their orbits")
def test_the_laser_beside_the_microwaves_is_a_data_set_of_its_own(capsys):
    options = {"form": "yaml", "tag": TAG + 6 * 365 * 86400}
    day = np.arange(0, 86400, 60)
    files = [*pair(day, letters="CD", **options), written(kbr1b(day, product="LRI1B", **options))]
    with pytest.warns(shreg.ShregWarning, match="share their orbits"):
        assert len(shreg.open_observations(files)) == 2
    assert main(["info", *map(str, files)]) == 0
    said = capsys.readouterr().out
    assert "GRACE-FO LRI" in said and said.count("line-of-sight") == 2


def test_ranges_need_both_orbits_of_their_day():
    files, other = pair(), pair(name="2", tag=TAG + 86400)
    with pytest.raises(shreg.InputError, match="only one is given"):
        shreg.open_observations(files[1:])
    with pytest.raises(shreg.InputError, match=r"2014-01-15.*those given are of 2014-01-16"):
        shreg.open_observations([*other[:2], files[2]])
    with pytest.warns(shreg.ShregWarning, match="No ranges go with A2 and B2"):
        assert len(shreg.open_observations([*files, *other[:2]])) == 3


def test_tables_and_series_of_positions_are_orbits():
    frame = table().assign(**{"vx[m/s]": 1.0, "sigma": 0.01, "flag": 0})
    for source in (written(frame.to_csv(index=False)), frame, series()):
        assert_is_gravitation(*open_inputs([source], {"variable": [None]})[0])
    assert len(open_inputs([table(), table(ahead=0.03)], {"variable": [None] * 2})[0]) == 2
    assert not is_orbit(series().assign(Vx=("time", HOURS * 1.0)))
    with pytest.raises(shreg.InputError, match="inertial"):
        shreg.invert(series(frame="GCRF"))
    with pytest.raises(shreg.InputError, match="The body is moon"):
        shreg.invert(series(), body="moon")


def test_the_time_scale_of_a_series():
    assert after_start(as_orbit(series()).time[0]) == 35
    assert after_start(as_orbit(series(time_system="GPS")).time[0]) == 19
    counted = series().assign_coords(time=("time", TAG + HOURS, {"units": "seconds since 2000-01-01 12:00"}))
    assert after_start(as_orbit(counted.rename(time="gps_time")).time[0]) == 19
    rounded = series().assign_coords(time=np.round(56672 + HOURS / 86400, 8)).rename(time="mjd")
    assert np.array_equal(after_start(as_orbit(rounded).time), HOURS + 35)


@pytest.mark.parametrize("units", ["E", [None, None, "E", None], ["E"]])
def test_keywords_go_to_the_inputs_that_they_can_mean(units):
    grid, files = xr.DataArray([1.0]), pair()
    keywords = {"variable": ["gzz"] * 4, "units": units, "noise": 0.1}
    data, changed = open_inputs([*files[:2], grid, files[2]], keywords)
    assert data[1] is grid and changed == {
        "variable": [None, "gzz"],
        "units": [None, "E"],
        "noise": [None, 0.1],
    }


@pytest.mark.parametrize(
    "flag", ["--units=m/s2", "--height=400km", "--noise=0.01", "--variable=x", "--columns=a"]
)
def test_flags_that_cannot_mean_an_orbit_are_refused(flag, capsys):
    assert main(["invert", str(written(sp3(HOURS))), flag, "-o", "result.nc"]) == 1
    assert flag.partition("=")[0] in capsys.readouterr().err


def test_info_names_the_kind_and_what_is_missing(capsys):
    assert main(["info", str(written(sp3(HOURS), "kinematic.sp3"))]) == 0
    assert "a kinematic orbit of L47: 240 epochs at 30 s" in capsys.readouterr().out
    assert main(["info", str(written(sp3(HOURS, {"L47": 0.0, "L48": 0.03})))]) == 0
    assert "--satellite ID" in capsys.readouterr().out
    assert main(["info", str(written(kbr1b(HOURS)))]) == 0
    assert "GNV1B" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::shreg.ShregWarning")
def test_an_orbit_goes_with_a_grid_and_its_warnings_stay_in_the_result(tmp_path):
    write_day(tmp_path)
    orbit = written(Path("SW_OPER_SP3ACOM.sp3").read_text()[:-1000])
    lat, lon = shreg.gauss_legendre(8)
    noise = np.random.default_rng(0).normal(0, 1e-4, (len(lat), len(lon)))
    xr.DataArray(noise, {"lat": lat, "lon": lon}, name="gzz").to_netcdf("grid.nc")
    assert main(f"invert {orbit} grid.nc --units E --altitude 250km --lmax 4 -o result.nc".split()) == 0
    given = shreg.invert([orbit, "grid.nc"], variable="gzz", units="E", altitude=250e3, lmax=4)
    for result in (xr.load_dataset("result.nc"), given):
        assert "cut off" in result.attrs["warnings"]
        assert result["coefficients"][0, 2, 0] == pytest.approx(-1.08263e-3 / 5**0.5, rel=1e-3)


def test_real_files_agree_with_themselves(shared_data):
    """The ranges are those between the orbits."""
    folder = shared_data / "orbits"
    first, second, ranges = (read_tracking(each)[0] for each in sorted(folder.glob("*1B_2016*")))
    rows = np.searchsorted(first.time, ranges.time)
    distance = np.linalg.norm(first.position - second.position, axis=1)[rows]
    assert np.std(ranges.range - distance) < 0.02
    (swarm,) = read_tracking(min(folder.glob("SW_*")))
    assert swarm.kind == "reduced-dynamic" and swarm.time[0] == np.datetime64("2023-01-01T00:00:19")
    assert swarm.position[0] == pytest.approx([-4062483.9362, -5508257.2862, 110245.9607], abs=1e-6)
