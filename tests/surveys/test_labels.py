"""All that a name, unit or attribute says is used, or refused."""

import shutil
import subprocess
import warnings
from pathlib import Path

import known
import numpy as np
import pyshtools
import pytest
import xarray as xr

import shreg
from shreg.cli.flags import length
from shreg.errors import InputError, ShregWarning
from shreg.sphere.bodies import find_body
from shreg.surveys.reading.components import component, is_horizontal
from shreg.surveys.reading.preparation import prepare

EARTH, ORBIT = find_body("earth"), 6633e3
EXACT = {"alpha": 0, "lambda_": 0, "noise": 0}
LAT, LON = np.arange(82.5, -90, -15), np.arange(7.5, 360, 15)
GEOCENTRIC, RADII = known.geocentric(LAT, 225e3)
TRUTH = known.kaula(8)
METRES = {"units": "m"}


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pattern(lat, lon):
    return 2 + np.sin(np.radians(lat)) + np.sin(np.radians(lon) - 0.7)


def grid(lat=LAT, lon=LON, north=None, east=None, names=("lat", "lon"), **coords):
    coords |= {names[0]: (names[0], lat, north), names[1]: (names[1], lon, east)}
    return xr.DataArray(pattern(lat[:, None], lon), coords, names, "gzz", {"units": "E"})


def table(head, row, **keywords):
    with Path("table.txt").open("w") as file:
        file.write(head + "".join(f"{row(x, y, pattern(y, x))}\n" for y in LAT for x in LON))
    return shreg.open_observations("table.txt", **keywords)


def assert_in_place(data, **keywords):
    survey = prepare(data, EARTH, units="E", **keywords)
    rings = survey.sampling
    assert survey.values.size == LAT.size * LON.size
    expected = pattern(90 - np.degrees(rings.colatitude)[:, None], np.degrees(rings.longitude))
    np.testing.assert_allclose(survey.values * 1e9, expected, atol=1e-9)


def assert_above_the_ellipsoid(survey):
    np.testing.assert_allclose(90 - np.degrees(survey.sampling.colatitude), GEOCENTRIC, atol=1e-9, rtol=0)
    np.testing.assert_allclose(survey.sampling.radius, RADII, atol=1e-4, rtol=0)


@pytest.mark.parametrize("kind", ["geodetic", "geocentric"])
@pytest.mark.parametrize(
    "level",
    [
        {"radius": ("lat", RADII, METRES)},
        {"height": ((), 225, {"units": "km"})},
        {"altitude": ((), 225e3, METRES | {"standard_name": "height_above_reference_ellipsoid"})},
        {"altitude": ((), 225e3, METRES | {"standard_name": "altitude"})},
        {"altitude": ((), 225e3, METRES | {"long_name": "altitude above WGS84"})},
        {"altitude": ("lat", RADII - known.RADIUS, METRES | {"long_name": "above the reference sphere"})},
    ],
)
def test_every_pairing_of_latitude_and_level(kind, level):
    data = grid(LAT if kind == "geodetic" else GEOCENTRIC, north={"long_name": f"{kind} latitude"}, **level)
    survey = prepare(data, EARTH)
    assert_above_the_ellipsoid(survey)
    assert f"{kind} latitudes" in survey.description


@pytest.mark.parametrize(
    "labels",
    [
        "Geodetic latitude,Altitude [km]",
        "Latitude (WGS84),alt [km]",
        "Latitude (geodetic) [deg],Altitude [km]",
        "lat,Altitude above the ellipsoid [km]",
    ],
)
def test_geodetic_tables(labels):
    assert_above_the_ellipsoid(prepare(table(f"lon,{labels},Tzz [E]\n", "{},{},225,{}".format), EARTH))


@pytest.mark.parametrize("label", ["lon [degrees_west]", "Longitude (°W)", "West longitude", "lon_W"])
def test_longitudes_west(label):
    assert_in_place(table(f"{label},lat,gzz\n", lambda x, y, v: f"{360 - x},{y},{v}"), radius=ORBIT)


def test_reversed_axes_of_a_grid():
    axes = {"lon": ("lon", -LON, {"positive": "west"}), "lat": ("lat", -LAT, {"units": "degrees_south"})}
    assert_in_place(grid().assign_coords(axes), radius=ORBIT)


@pytest.mark.parametrize(
    "style",
    [
        "{sign}{d}:{m:02}:00",
        "{d}:{m:02}{letter}",
        "{d}°{m}'00\"{letter}",
        "{size} {letter}",
        "{letter}{size}",
    ],
)
@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_minutes_and_hemispheres(style, separator):
    def angle(value, letters):
        size, negative = abs(value), bool(value < 0)
        parts = {"d": int(size), "m": round(size % 1 * 60), "size": size}
        return style.format(sign="-" * negative, letter=letters[negative], **parts)

    def row(x, y, value):
        return separator.join([angle((x + 180) % 360 - 180, "EW"), angle(y, "NS"), str(value)])

    assert_in_place(table("", row), radius=ORBIT)


def test_times_of_day_are_no_angles():
    assert_in_place(table("start end lon lat gzz\n", "10:15:00 10:15:30 {} {} {}".format), radius=ORBIT)


@pytest.mark.parametrize("columns", [None, "lon,lat,height[m],-,data0"])
def test_groops_counts_are_no_observation_and_name_the_ellipsoid(columns):
    head = (
        "groops griddedData version=20200123\n 1 1 6.371e+06 6.371e+06 288 # counts\n"
        "# longitude [deg]   latitude [deg]   height [m]   unit areas [-]   data0\n# =======\n"
    )
    data = table(head, "{} {} 250000 0.01 {}".format, columns=columns)
    assert_in_place(data)
    assert prepare(data, EARTH, units="E").sampling.radius == pytest.approx(6621e3)


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        ("lon,lat,ns,gzz\n", lambda x, y, v: f"{x},{abs(y)},{'NS'[bool(y < 0)]},{v}", "hemispheres"),
        ("lon [hours],lat,gzz\n", "{},{},{}".format, "hours"),
        ("lon,lat,Tx_E\n", "{},{},{}".format, "x component of a vector"),
        ("lon,lat,g_n\n", "{},{},{}".format, "n component of a vector"),
    ],
)
def test_tables_that_say_something_else(head, row, message):
    with pytest.raises(InputError, match=message):
        prepare(table(head, row), EARTH, radius=ORBIT, units="E", observable="sgg")


@pytest.mark.parametrize("width", [8, 72])
@pytest.mark.parametrize("columns", [None, "lon,lat,gzz"])
def test_a_matrix_is_named(width, columns):
    np.savetxt("matrix.txt", np.random.default_rng(0).normal(size=(90, width)))
    with pytest.raises(InputError, match="a matrix") as refusal:
        shreg.open_observations("matrix.txt", columns=columns)
    assert "--columns" not in str(refusal.value)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (grid(np.radians(LAT), np.radians(LON)), "radians"),
        (grid(np.arange(45), np.arange(90)), "pixels"),
        (grid(np.arange(180) + 0.5, np.arange(360) + 0.5, names=("y", "x")), "pixels"),
        (grid((LAT + 90) / 30, LON / 30, names=("y", "x")), "projected"),
        (grid(LAT / 30, LON / 30, {"long_name": "cm"}, {"long_name": "cm"}, ("y", "x")), "'cm'"),
        (grid(north={"standard_name": "grid_latitude"}), "no geodetic or geocentric"),
    ],
)
def test_what_is_not_degrees(data, message):
    with pytest.raises(InputError, match=message):
        prepare(data, EARTH, radius=ORBIT)


def test_a_small_region_in_degrees_is_accepted():
    alps = np.arange(43.0, 50), np.arange(5.0, 16)
    with warnings.catch_warnings(action="error"):
        assert prepare(grid(*alps), EARTH, radius=ORBIT).count == 77
    with pytest.warns(ShregWarning, match="region in degrees"):
        assert prepare(grid(*alps, names=("y", "x")), EARTH, radius=ORBIT).count == 77


@pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is absent")
def test_a_map_that_gmt_has_projected():
    subprocess.run(["gmt", "grdmath", "-Rg", "-I10", "X", "=", "globe.nc"], check=True)
    subprocess.run(["gmt", "grdproject", "globe.nc", "-JQ12c", "-Gmap.nc"], check=True)
    with pytest.raises(InputError, match="projection"):
        prepare(shreg.open_observations("map.nc"), EARTH, radius=ORBIT, units="E")


def test_kilometres_given_as_metres():
    with pytest.warns(ShregWarning, match="461e3"):
        prepare(grid(), EARTH, altitude=461)
    with warnings.catch_warnings(action="error"):
        prepare(grid(), EARTH, altitude=length("461m"))
        survey = prepare(grid(), EARTH, altitude=xr.DataArray(461, attrs={"units": "km"}))
    assert survey.sampling.radius == pytest.approx(known.RADIUS + 461e3)


@pytest.mark.parametrize(
    ("name", "axes"),
    {
        **{"Vxx": "xx", "Txx_E": "xx", "gravity_gradient_xz": "xz", "g_ne": "ne", "Vx": "x", "g_e": "e"},
        **{"g_northing": "n", "eastward_gravity": "e", "Tzz_E": "zz", "g_z": "z", "Tzz-Tyy": "yy"},
        **{"d2V/dx2": "xx", "dVdy": "y", "gravityGradientXZ": "xz", "Tzz_nE": "zz"},
    }.items(),
)
def test_components(name, axes):
    assert component(name) == axes


@pytest.mark.parametrize(
    "name",
    ["z", "sgg", "Band1", "gradient_E", "anomaly_north", "second_r_derivative", "Trr", "T", "value", "gzz_e"],
)
def test_names_that_are_not_horizontal(name):
    assert not is_horizontal(component(name))


@pytest.mark.parametrize("name", ["potential", "gravity_disturbance", "gravity_anomaly"])
def test_a_map_of_a_result_is_what_it_says(name):
    data = known.grid(-TRUTH, "sgg", *known.centres(12), ORBIT).assign_attrs(tide_system="Zero-tide")
    first = shreg.invert(data, sign=-1, lmax=8, **EXACT)
    for again in (
        shreg.invert(first, variable=name, lmax=8, **EXACT),
        shreg.invert(first[name], lmax=8, **EXACT),
    ):
        np.testing.assert_allclose(again.coefficients[:, 2:], TRUTH[:, 2:], atol=1e-12)
    assert first.tide_system == "zero_tide"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("mass", [0, 1])
def test_pyshtools_radial_negated_or_not(sign, mass):
    cilm = TRUTH.copy()
    cilm[0, 0, 0] = mass
    model = pyshtools.SHGravCoeffs.from_array(cilm, known.GM, known.RADIUS, set_degree0=False)
    grids = model.expand(a=ORBIT, f=0.0).to_xarray()
    grids["radial"] = grids.radial.copy(data=sign * grids.radial.values)
    np.testing.assert_allclose(shreg.invert(grids, lmax=8, **EXACT).coefficients, cilm, atol=1e-11)
