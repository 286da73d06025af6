"""The values are a known function of position, so any mix-up of rows or columns shows."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from shreg.errors import InputError, ShregWarning
from shreg.sphere.bodies import find_body
from shreg.surveys.functionals import AS_GIVEN
from shreg.surveys.reading.preparation import prepare
from shreg.surveys.samplings import Points, Rings

EARTH = find_body("earth")
RADIUS = 6633e3


def field(lat, lon):
    return 2 + np.sin(lat) + np.cos(lat) * np.cos(lon - 0.7)


def grid(lat=None, lon=None):
    lat = np.linspace(90, -90, 19) if lat is None else np.asarray(lat, float)
    lon = np.arange(0.0, 360, 15) if lon is None else np.asarray(lon, float)
    coords = {"lat": lat, "lon": lon, "radius": ((), RADIUS, {"units": "m"})}
    values = field(np.radians(lat)[:, None], np.radians(lon))
    return xr.DataArray(values, coords, ("lat", "lon"), "gzz", {"units": "E"})


def latitudes(spacing, rings):
    return {
        "Gauss–Legendre": np.degrees(np.arcsin(np.polynomial.legendre.leggauss(rings)[0])),
        "cell centres": (np.arange(rings) + 0.5) * 180 / rings - 90,
        "cell corners": np.linspace(90, -90, rings),
        "Driscoll–Healy": 90 - np.arange(rings) * 180 / rings,
    }[spacing]


def assert_in_place(found, tolerance=1e-12):
    where = found.sampling
    if isinstance(where, Rings):
        assert (np.diff(where.colatitude) > 0).all()
    colatitude = where.colatitude[:, None] if isinstance(where, Rings) else where.colatitude
    expected = field(np.pi / 2 - colatitude, where.longitude)
    np.testing.assert_allclose(found.values * 1e9, expected, rtol=0, atol=tolerance)


def with_2d_coordinates(data):
    lon, lat = np.meshgrid(data.lon, data.lat)
    coords = {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat), "radius": data.radius}
    return xr.DataArray(data.values, coords, ("j", "i"), "gzz", data.attrs)


def marked(data, key, lat, lon):
    coords = {"a": ("a", data.lat.values, {key: lat}), "b": ("b", data.lon.values, {key: lon})}
    return data.rename(lat="a", lon="b").assign_coords(coords)


LAYOUTS = {
    "transposed": lambda data: data.T,
    "long names": lambda data: data.rename(lat="Latitude", lon="LONGITUDE"),
    "GMT's names": lambda data: data.rename(lat="y", lon="x"),
    "standard names": lambda data: marked(data, "standard_name", "latitude", "longitude"),
    "units": lambda data: marked(data, "units", "degrees_north", "degree_E"),
    "radians": lambda data: data.assign_coords(lon=("lon", np.radians(data.lon.values), {"units": "rad"})),
    "colatitude": lambda data: data.assign_coords(lat=90 - data.lat).rename(lat="colat"),
    "one epoch": lambda data: data.expand_dims(time=[np.datetime64("2010-01-01", "ns")]),
    "radius as a dimension": lambda data: data.expand_dims("radius"),
    "2-D coordinates": with_2d_coordinates,
    "2-D coordinates, transposed": lambda data: with_2d_coordinates(data).T,
    "radius in km": lambda data: data.assign_coords(radius=((), 6633, {"units": "km"})),
    "radius at every node": lambda data: data.assign_coords(
        radius=(data.dims, np.full(data.shape, RADIUS), {"units": "m"})
    ),
    "radius as a variable": lambda data: data.to_dataset().reset_coords("radius"),
    "bounds and a projection": lambda data: data.to_dataset().assign(
        crs=0, lat_bnds=(("lat", "side"), np.zeros((19, 2)))
    ),
    "mE": lambda data: (data * 1e3).assign_attrs(units="mE"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_does_not_matter(layout):
    found = prepare(LAYOUTS[layout](grid()), EARTH)
    assert found.values.shape == (19, 24)
    assert (found.sampling.radius == RADIUS).all()
    assert_in_place(found)


@given(st.integers(2, 40), st.floats(-360, 360), st.booleans(), st.booleans(), st.data())
def test_any_order_start_and_repeat(columns, start, repeat, wrap, draw):
    lon = start + np.arange(columns + repeat) * 360 / columns
    lon = (lon + 180) % 360 - 180 if wrap else lon
    lon = draw.draw(st.sampled_from([lon, lon[::-1]]) | st.permutations(list(lon)))
    lat = draw.draw(st.permutations([-90, -71.3, -20, 3.14159, 45, 88]))
    found = prepare(grid(lat, lon), EARTH)
    assert found.values.shape == (6, columns)
    assert_in_place(found, 1e-9)
    np.testing.assert_array_equal(found.source.axes.lat, lat)
    np.testing.assert_array_equal(found.source.axes.lon, lon)
    np.testing.assert_allclose(found.source.axes.exact_lon, lon, atol=1e-9)


ROUNDINGS = {
    "2 decimals": lambda values: values.round(2),
    "4 decimals": lambda values: values.round(4),
    "single": lambda values: values.astype("f4"),
    "3 decimals in single": lambda values: values.round(3).astype("f4"),
    "%g": lambda values: np.array([float(f"{value:g}") for value in values]),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("spacing", ["Gauss–Legendre", "cell centres", "cell corners", "Driscoll–Healy"])
@given(rings=st.integers(5, 120), start=st.sampled_from([0, -180]), centred=st.booleans())
def test_rounding_is_undone(spacing, rounding, rings, start, centred):
    lat = latitudes(spacing, rings)
    lon = start + (np.arange(2 * rings + 2) + centred / 2) * 360 / (2 * rings + 1)
    rounded = ROUNDINGS[rounding]
    found = prepare(grid(lat, lon).assign_coords(lat=rounded(lat), lon=rounded(lon)), EARTH)
    assert spacing in found.description
    np.testing.assert_allclose(found.source.axes.exact_lat, lat, rtol=0, atol=1e-10)
    np.testing.assert_array_equal(found.source.axes.lat, rounded(lat))
    assert_in_place(found, 1e-10)


def test_rounding_is_undone_beside_a_polar_gap():
    lat = latitudes("cell centres", 54)[2:-3]
    assert_in_place(prepare(grid(lat).assign_coords(lat=lat.round(3)), EARTH))


@pytest.mark.parametrize(
    "lat",
    [
        np.arange(-89.0, 90),  # within half a degree of both Gauss–Legendre and cell centres
        np.arange(-899, 900) / 10,
        np.arange(-89.4, 90),
        latitudes("cell centres", 60) + 1e-5,
        np.array([10, 13.3, 16.6]),
        np.array([-35.0, 35.0]),
    ],
)
def test_another_grid_is_not_snapped(lat):
    np.testing.assert_array_equal(prepare(grid(lat), EARTH).source.axes.exact_lat, lat)


def test_height_is_above_wgs84_at_exact_geodetic_latitudes():
    lat = np.linspace(-90, 90, 55)
    found = prepare(grid(lat.round(3)), EARTH, height=225e3)
    a, b, geodetic = 6378137.0, 6356752.314245, np.radians(lat[::-1])
    normal = a**2 / np.hypot(a * np.cos(geodetic), b * np.sin(geodetic))
    x, z = (normal + 225e3) * np.cos(geodetic), (normal * b**2 / a**2 + 225e3) * np.sin(geodetic)
    np.testing.assert_allclose(found.sampling.radius, np.hypot(x, z), rtol=1e-12)
    np.testing.assert_allclose(found.sampling.colatitude, np.arctan2(x, z), atol=1e-12)
    assert found.source.provenance == {
        "observable": "sgg",
        "variable": "gzz",
        "units": "1e-9 s-2",
        "height": 225e3,
        "input_latitudes": "geodetic",
    }


def test_radius_per_latitude_follows_its_row():
    data = grid().sortby("lat")
    radius = RADIUS + 100 * data.lat.values
    in_file = data.assign_coords(radius=("lat", radius / 1e3, {"units": "km"}))
    for found in (prepare(in_file, EARTH), prepare(data, EARTH, radius=radius)):
        np.testing.assert_allclose(found.sampling.radius, radius[::-1])
        assert "6624 to 6642 km" in found.description


def test_keywords_override_metadata():
    data = grid().assign_attrs(observable="sgg")
    found = prepare(data, find_body("moon"), observable="sst", units="mGal", altitude=50e3)
    np.testing.assert_allclose(found.values, data * 1e-5)
    assert (found.sampling.radius == 1737151 + 50e3).all()


def test_the_ellipsoid_itself_and_a_little_below_are_legal():
    assert prepare(grid(), EARTH, height=-11e3).sampling.radius[0] == pytest.approx(6345752.3)


@pytest.mark.parametrize(("units", "name"), [("J/kg", "potential"), ("µGal", "sst"), ("s-2", "sgg")])
def test_observable_follows_from_the_unit_and_that_is_said(units, name):
    found = prepare(grid(), EARTH, units=units)
    assert found.functional.name == name
    assert "going by its unit" in found.description


def test_observable_from_a_global_attribute():
    data = grid().to_dataset().assign_attrs(observable="sgg")
    assert "going by its attribute" in prepare(data, EARTH).description
    assert data.gzz.attrs == {"units": "E"}


@pytest.mark.parametrize(
    ("keywords", "radius"),
    [({}, 1), ({"reference_radius": 2}, 2), ({"altitude": 0.5}, 1.5), ({"radius": 3}, 3)],
)
def test_with_a_symbol_numbers_are_used_as_given(keywords, radius):
    data = grid().drop_vars("radius")
    found = prepare(data, None, **keywords)
    assert (found.functional, found.source.unit_in_si) == (AS_GIVEN, 1)
    assert (found.sampling.radius == radius).all()
    np.testing.assert_array_equal(found.values, data)


def test_with_a_symbol_a_height_is_not_dropped_in_silence():
    with pytest.warns(ShregWarning, match="height"):
        prepare(grid().rename(radius="height"), None)


def test_a_clean_grid_is_neither_copied_nor_open_to_change():
    data = grid()
    found = prepare(data, EARTH, units="s-2")
    assert np.shares_memory(found.values, data.values)
    assert data.values.flags.writeable
    assert not found.values.flags.writeable
    xr.testing.assert_identical(data, grid())


def test_single_precision_is_scaled_in_double():
    data = grid().astype("f4")
    np.testing.assert_array_equal(prepare(data, EARTH).values, data.values.astype(float) * 1e-9)


def octahedron():
    lat, lon = np.array([90.0, 0, 0, 0, 0, -90]), np.array([0.0, 0, 90, 180, -90, 0])
    coords = {"lat": ("obs", lat), "lon": ("obs", lon), "radius": ((), RADIUS, {"units": "m"})}
    return xr.DataArray(field(np.radians(lat), np.radians(lon)), coords, "obs", "gzz", {"units": "E"})


def test_points():
    found = prepare(octahedron().to_dataset().reset_coords(), EARTH)
    assert isinstance(found.sampling, Points)
    assert found.sampling.cubature is None
    assert found.source.axes is None
    assert_in_place(found)


@pytest.mark.parametrize("total", [1, 4 * np.pi, 4 * np.pi * RADIUS**2])
def test_cubature_weights_are_scaled_to_one(total):
    weights, data = np.full(6, total / 6), octahedron()
    for found in (
        prepare(data, EARTH, cubature=weights),
        prepare(data.assign_coords(cubature_weight=("obs", weights)), EARTH),
        prepare(data.to_dataset().assign(w=("obs", weights)), EARTH, cubature="w"),
    ):
        np.testing.assert_allclose(found.sampling.cubature, 1 / 6)


def test_a_grid_with_weights_becomes_points():
    nodes, by_row = np.polynomial.legendre.leggauss(5)
    data = grid(np.degrees(np.arcsin(nodes)), np.arange(10) * 36).T
    full = np.tile(by_row / 20, (10, 1))
    for weights in (by_row / 20, full, full.ravel(), xr.DataArray(full.T, dims=("lat", "lon"))):
        found = prepare(data, EARTH, cubature=weights)
        assert_in_place(found)
        assert found.sampling.cubature @ np.cos(found.sampling.colatitude) ** 8 == pytest.approx(1 / 9)


REFUSED = {
    "not xarray": (np.zeros((3, 4)), {}, "DataArray.*ndarray"),
    "two variables": (xr.Dataset({"a": grid(), "b": grid()}), {}, "'a', 'b'.*--variable"),
    "no variable": (xr.Dataset(), {}, "--variable"),
    "no such variable": (grid().to_dataset(), {"variable": "gxx"}, "'gxx'.*'gzz'"),
    "no units": (grid().drop_attrs(deep=False), {}, "--units"),
    "unknown units": (grid(), {"units": "m"}, "'m'.*--units"),
    "unknown observable": (grid().assign_attrs(observable="gxx"), {}, "'gxx'.*--observable"),
    "no height": (grid().drop_vars("radius"), {}, "--height.*--altitude.*--radius"),
    "two heights": (grid(), {"altitude": 1e5, "height": 1e5}, "--altitude and --height"),
    "two heights in the file": (grid().assign_coords(height=1e5), {}, "'radius', 'height'"),
    "length without unit": (grid().assign_coords(radius=6633), {}, "6633.*no unit.*--radius"),
    "length as text": (grid(), {"altitude": "255km"}, "--altitude.*'255km'"),
    "length not finite": (grid(), {"altitude": np.nan}, "finite"),
    "inside": (grid(), {"radius": 255e3}, "255 km.*inside.*--altitude.*--body"),
    "far": (grid(), {"altitude": 255e6}, "255000 km.*--body"),
    "stack": (grid().expand_dims(time=3), {}, "'time' of length 3"),
    "no coordinates": (grid().drop_vars("lat"), {}, "No latitude"),
    "projected": (marked(grid(), "units", "m", "m").rename(a="y", b="x"), {}, "'y' is in 'm'"),
    "swapped": (grid().rename(lat="lon", lon="lat"), {}, "345°.*swapped"),
    "one row": (grid()[:1], {}, "only one latitude"),
    "empty": (grid()[:0], {}, "no values"),
    "complex": (grid().astype(complex), {}, "complex128"),
    "repeated row": (grid([10, 20, 20]), {}, "20° occurs more than once"),
    "coordinate not finite": (grid([10, 20, np.nan]), {}, "'lat' has 1 missing"),
    "no values": (grid().where(False), {}, "Every value.*missing"),
    "fill value as longitude": (
        octahedron().assign_coords(lon=("obs", [0, 1, 2, 3, 4, 9e36])),
        {},
        "no angle",
    ),
    "too few weights": (octahedron(), {"cubature": np.ones(5) / 5}, r"\(5,\).*\(6,\)"),
    "negative weight": (octahedron(), {"cubature": [1, 1, 1, -1, -1, 0]}, "3 of 6.*-1"),
    "wrong sum": (octahedron(), {"cubature": np.ones(6)}, "sum to 6"),
    "no such weights": (octahedron(), {"cubature": "w"}, "'w'"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusal_names_the_cause(case):
    data, keywords, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        prepare(data, EARTH, **keywords)


def test_unit_of_another_observable():
    data = grid().assign_attrs(units="mGal")
    data.encoding["source"] = "folder/goce.nc"
    with pytest.raises(InputError) as caught:
        prepare(data, EARTH, observable="sgg")
    assert str(caught.value) == (
        "goce.nc: 'gzz' is in mGal, a unit of acceleration, but sgg is a gradient.\n"
        "Use --observable sst, or give the right unit with --units."
    )
