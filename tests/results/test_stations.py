"""Stations and masks in other units and coordinate systems."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import shreg
from shreg.results.basins import read_basins
from shreg.results.stations import place_frame
from shreg.sphere.bodies import find_body
from shreg.surveys.reading.coordinates import locate

LAT, LON, HEIGHT = np.array([47.3769, -33.8688]), np.array([8.5417, 151.2093]), np.array([408.0, 2500])
PARIS = 'GEOGCS["NTF",PRIMEM["Paris",2.33722917],UNIT["grad",0.0157079632679489]]'
PLAIN = 'GEOGCS["WGS 84",PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
MAPPINGS = [
    {"grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_latitude": 39.25},
    {"grid_mapping_name": "latitude_longitude", "longitude_of_prime_meridian": 2.337},
    {"crs_wkt": PARIS},
    {"spatial_ref": PARIS.replace("2.33722917", "0")},
    {"proj4": "+proj=ob_tran +o_proj=longlat +o_lat_p=40"},
    {"epsg_code": "EPSG:4807"},
]
MASK = xr.DataArray(np.eye(3), {"lat": [10.0, 20, 30], "lon": [40.0, 50, 60]})


@pytest.fixture(scope="module")
def result():
    return xr.load_dataset(Path(__file__).parents[1] / "data" / "format-1.nc")


def cartesian(lat, lon, height):
    """On WGS84, by the closed form."""
    phi, lam, e2 = np.radians(lat), np.radians(lon), 0.00669437999014
    normal = 6378137 / np.sqrt(1 - e2 * np.sin(phi) ** 2)
    z = (normal * (1 - e2) + height) * np.sin(phi)
    across = (normal + height) * np.cos(phi)
    return {"X": across * np.cos(lam), "Y": across * np.sin(lam), "Z": z}


def along(values, units):
    return xr.DataArray(values, dims="station", attrs={"units": units})


RADIANS = {"lat": along(np.radians(LAT), "rad"), "lon": along(np.radians(LON), "radians")}
TABLES = [
    pd.DataFrame({"name": ["a", "b"], "lat": LAT, "lon": LON, "height": HEIGHT}),
    pd.DataFrame({"Latitude": LAT, "lng": LON, "Elevation (km)": HEIGHT / 1e3}, ["a", "b"]),
    pd.DataFrame({"lat [rad]": np.radians(LAT), "lon_rad": np.radians(LON), "h": HEIGHT}),
    pd.DataFrame({"colatitude": 90 - LAT, "west_lon": -LON, "height": HEIGHT}),
    pd.DataFrame({"lat": LAT, "lon": LON, "height": HEIGHT}).set_index(["lat", "lon"]),
    pd.DataFrame({"geodetic_lat": LAT, "lon": LON, "Height above ellipsoid [m]": HEIGHT}),
    pd.DataFrame({"lat": LAT, "lon": LON, "ellipsoid_height_km": HEIGHT / 1e3}),
    pd.DataFrame(cartesian(LAT, LON, HEIGHT)),
    pd.DataFrame(cartesian(LAT, LON, HEIGHT)).add_prefix("pos_"),
    xr.Dataset(RADIANS | {"height": along(HEIGHT / 1e3, "km")}),
]


@pytest.mark.parametrize("table", TABLES)
def test_a_table_of_stations(result, table):
    expected = result.shreg.evaluate("geoid_height", LAT, LON, height=HEIGHT, points=True)
    found = result.shreg.evaluate("geoid_height", table)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    np.testing.assert_allclose(found.lat, LAT)
    assert found.point.values.tolist() == list(getattr(table, "index", [0, 1]))


def test_a_keyword_overrides_the_tables_height(result):
    expected = result.shreg.evaluate("sst", LAT, LON, altitude=3e5, points=True)
    np.testing.assert_allclose(result.shreg.evaluate("sst", TABLES[0], altitude=3e5), expected)


def test_arrays_keep_their_units(result):
    expected = result.shreg.evaluate("sst", LAT, LON, height=HEIGHT, points=True)
    found = result.shreg.evaluate("sst", **RADIANS, height=along(HEIGHT / 1e3, "km"))
    np.testing.assert_allclose(found, expected)
    with pytest.warns(shreg.ShregWarning, match="radians"):
        result.shreg.evaluate("sst", *(each.to_series() for each in RADIANS.values()), points=True)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(1, 90), st.sampled_from([-1, 1]), st.floats(-179, 179), st.floats(-500, 2e6))
def test_cartesian_stations_come_back_to_their_place(lat, sign, lon, height):
    table = pd.DataFrame(cartesian(sign * lat, lon, height), [0]).add_suffix("[m]")
    places, _ = place_frame(table, find_body(), None, "height")
    np.testing.assert_allclose([places.lat[0], places.lon[0]], [sign * lat, lon], atol=1e-8)
    assert places.level["height"] == pytest.approx(height, abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"lat": np.radians(LAT), "lon": np.radians(LON)}, "radians"),
        ({"colatitude": np.radians(90 - LAT), "lon": np.radians(LON)}, "radians"),
        ({"lat": [1, None], "lon": LON}, "Row 1 has 'nan'"),
        ({"lat": LAT, "east": LON}, "need lat and lon"),
        ({"lat": LAT, "lon": LON, "height": HEIGHT, "height [km]": HEIGHT}, "could be"),
        ({"lat [grad]": LAT, "lon [grad]": LON}, "grad"),
        ({"X": [0.0], "Y": [0.0], "Z": [-6356752.3]}, "at a pole"),
        ({"lat": [], "lon": []}, "one or more rows"),
    ],
)
def test_unusable_tables(result, columns, cause):
    with pytest.raises(shreg.InputError, match=cause):
        result.shreg.evaluate("sst", pd.DataFrame(columns))


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_other_systems_are_refused_at_every_way_in(result, mapping):
    mask = MASK.assign_coords(crs=((), 0, mapping))
    stations = xr.Dataset({"lat": ("n", LAT), "lon": ("n", LON), "crs": ((), 0, mapping)})
    for use in (
        lambda: locate(mask),
        lambda: next(read_basins(mask, result, 20)),
        lambda: result.shreg.evaluate("sst", mask.lat, mask.lon),
        lambda: result.shreg.evaluate("sst", stations),
    ):
        with pytest.raises(shreg.InputError, match="Greenwich"):
            use()


def test_an_outline_from_paris_is_converted(result):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::4807"}}
    outline = {"type": "Polygon", "coordinates": [[(0, 50), (2, 50), (2, 52)]], "crs": crs}
    _, cells = next(read_basins(outline, result, 20))
    # In grads, from a meridian at 2.337° east.
    assert (cells.lon[0], cells.lat[0], cells.lat[-1]) == pytest.approx((2.337, 45, 46.8), abs=0.003)


def test_true_coordinates_beside_a_rotated_grid_are_taken():
    lat, lon = xr.broadcast(MASK.lat, MASK.lon)
    coords = {"lat": (("j", "i"), (lat + lon / 10).values), "lon": (("j", "i"), lon.values)}
    data = xr.DataArray(MASK.values, coords | {"pole": ((), 0, MAPPINGS[0])}, ("j", "i"))
    assert locate(data).lat.degrees[0, 0] == 14


def test_a_mask_in_radians_or_with_a_plain_mapping(result):
    radians = {name: (name, np.radians(MASK[name].values), {"units": "radians"}) for name in MASK.dims}
    area = np.radians(10) * (np.sin(np.radians(35)) - np.sin(np.radians(5)))
    for mask in (MASK.assign_coords(radians), MASK.assign_coords(crs=((), 0, {"crs_wkt": PLAIN}))):
        assert next(read_basins(mask, result, 20))[1].areas.sum() == pytest.approx(area)


def test_a_doubtful_mask_is_named(result):
    with pytest.raises(shreg.InputError, match="rotated pole"):
        next(read_basins(MASK.rename(lat="rlat", lon="rlon"), result, 20))
    with pytest.warns(shreg.ShregWarning, match="decode_coords"):
        next(read_basins(MASK.assign_attrs(grid_mapping="crs"), result, 20))
    with pytest.warns(shreg.ShregWarning, match="radians"):
        next(read_basins(MASK.assign_coords(lat=np.radians(MASK.lat), lon=np.radians(MASK.lon)), result, 20))
