"""ICGEM's grids need no flags."""

import gzip

import known
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shreg
from shreg.errors import InputError

LAT, LON = known.corners(18)
EXACT = {"lmax": 10, "alpha": 0, "lambda_": 0, "noise": 0}
NORMAL = np.zeros((2, 11, 11))
# WGS84's normal field as published in NIMA TR8350.2.
NORMAL[0, ::2, 0] = (
    *(1, -0.484166774985e-3, 0.790303733511e-6),
    *(-0.168724961151e-8, 0.346052468394e-11, -0.265002225747e-14),
)
TRUTH = known.kaula(10)


def gdf(values, lat=LAT, lon=LON, **changes):
    header = {
        "generating_institute": "gfz-potsdam",
        "product_type": "gravity_field",
        "functional": "second_r_derivative",
        "zero_degree_term": "included",
        "unit": "Eotvos",
        "gmrefpot": "3.98600441800E+14 m**3/s**2",
        "radiusrefpot": "6378137.000 m",
        "flatrefpot": "3.352810664747480E-03   (1/298.25722356300)",
        "omegarefpot": "7.29211500000E-05 1/s",
        "height_over_ell": "250000.0000 m",
        "latitude_parallels": len(lat),
        "longitude_parallels": len(lon),
        "gapvalue": "999.0000",
        "grid_format": "long_lat_value",
    } | changes
    lines = [f"{key:>20}     {value}" for key, value in header.items() if value is not None]
    lines += ["", "longitude latitude value", "end_of_head ======"]
    lines += [
        f"{x:12.4f}{y:12.4f} {values[i, j]:24.12f}" for i, y in enumerate(lat) for j, x in enumerate(lon)
    ]
    return "\n".join(lines) + "\n"


def field(cilm, observable):
    return known.grid_on_ellipsoid(cilm, observable, LAT, LON, 250e3).values


ZEROS = np.zeros((len(LAT), len(LON)))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("gdf") / "grid.gdf"

    def opened(content):
        path.write_text(content)
        return shreg.open_observations(path)

    return opened


def test_every_functional_of_one_model_gives_one_geoid(read):
    radius = known.geocentric(LAT, 250e3)[1][:, None]
    anomaly = field(TRUTH, "sst") - 2e5 * field(TRUTH, "potential") / radius
    files = [
        gdf(field(TRUTH + NORMAL, "potential"), functional="potential_ell", unit="m**2/s**2"),
        gdf(field(TRUTH, "sgg")),
        gdf(field(TRUTH, "sst"), functional="gravity_disturbance_sa", unit="mgal"),
        gdf(anomaly, functional="gravity_anomaly_sa", unit="mgal"),
    ]
    full, *others = (shreg.invert(read(each), **EXACT) for each in files)
    for other in others:
        np.testing.assert_allclose(other.coefficients, TRUTH, atol=1e-12)
        assert abs(other.geoid_height - full.geoid_height).max() < 1e-4


@pytest.mark.parametrize("flattening", [0, 1 / 297])
def test_another_ellipsoid_is_converted(read, monkeypatch, flattening):
    monkeypatch.setattr(known, "RADIUS", 6378388.0)
    monkeypatch.setattr(known, "FLATTENING", flattening)
    lat, radius = known.geocentric(LAT, 250e3)
    data = read(gdf(ZEROS, radiusrefpot="6378388.0 m", flatrefpot=flattening))
    np.testing.assert_allclose(data.lat, lat, atol=1e-10)
    np.testing.assert_allclose(data.radius.values - radius, 0, atol=1e-6)
    assert (data.normal_radius, data.normal_flattening) == (6378388.0, flattening)


def test_normal_field_and_body(read):
    grs80 = {"gmrefpot": "3.986005E+14", "flatrefpot": 1 / 298.257222101}
    data = read(gdf(ZEROS, **grs80))
    assert (data.normal_gm, data.normal_omega, data.height, data.body) == (
        3.986005e14,
        7.292115e-5,
        250e3,
        "earth",
    )
    data = read(gdf(ZEROS, zero_degree_term="not_included", **grs80))
    assert data.normal_gm == known.GM and "zero-degree" in data.reading
    assert read(gdf(ZEROS, gmrefpot=4.9028e12, radiusrefpot=1738e3, flatrefpot=0)).body == "moon"
    assert "normal_gm" not in read(gdf(ZEROS, functional="potential_ell")).attrs


@given(
    st.lists(st.integers(-(10**9), 10**9) | st.none(), min_size=6, max_size=6),
    st.sampled_from([999, 9999999]),
)
def test_values_and_gaps_read_back(read, counts, gap):
    values = np.array([np.nan if n is None else (n + 0.5) / 1024 for n in counts]).reshape(2, 3)
    data = read(gdf(np.nan_to_num(values, nan=gap), [45, -45], [0, 180, 360], gapvalue=gap))
    np.testing.assert_array_equal(data, values)


WHOLE = gdf(ZEROS)


@given(st.integers(0, len(WHOLE) - 2))
def test_a_cut_anywhere_is_refused(read, size):
    for cut in (size, len(WHOLE) - 2 - size % 60):
        with pytest.raises(InputError, match=r"grid\.gdf"):
            read(WHOLE[:cut])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"functional": "gravity_earth  (centrifugal term included)"}, "is gravity_earth"),
        ({"functional": "geoid"}, "is geoid"),
        ({"latitude_parallels": 10**6, "longitude_parallels": 10**6}, "largest grid"),
        ({"latitude_parallels": 20}, "cut off"),
        ({"height_over_ell": None}, "height_over_ell"),
        ({"gmrefpot": "many"}, "Line 6"),
        ({"gmrefpot": 1e9}, "none of earth"),
        ({"radiusrefpot": 0}, "none of earth"),
    ],
)
def test_refusals(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(gdf(ZEROS, **changes))


def test_real_grid_is_its_model_less_the_normal_field_on_the_ellipsoid(shared_data):
    data = shreg.open_observations(shared_data / "grids/egm96_second_r_derivative.gdf.gz")[::20]
    model = np.zeros((2, 361, 361))
    with gzip.open(shared_data / "models/EGM96.gfc.gz", "rt", errors="replace") as file:
        for words in (line.split() for line in file if line.startswith("gfc")):
            model[:, int(words[1]), int(words[2])] = float(words[3]), float(words[4])
    lat, radius = known.geocentric(data.lat.values, data.height.item())
    full = known.values(model, "sgg", lat, data.lon.values, radius, gm=3.986004415e14, reference=6378136.3)
    normal = known.values(NORMAL, "sgg", lat, data.lon.values, radius, gm=data.normal_gm)
    # Leaving out the zero-degree term would show as 2e-6 E.
    np.testing.assert_allclose(data, full - normal, atol=1e-7, rtol=0)


@pytest.mark.parametrize(
    "system",
    [
        {"gmrefpot": "3.986005E+14 m**3/s**2", "flatrefpot": 1 / 298.257222101},
        {"radiusrefpot": "6378388.0 m", "flatrefpot": 1 / 297},
        {"gmrefpot": 4.9028e12, "radiusrefpot": "1738000.0 m", "flatrefpot": 0, "height_over_ell": "50000 m"},
    ],
)
def test_harmonicas_copy_keeps_the_reference_system(tmp_path, system):
    harmonica = pytest.importorskip("harmonica")
    limits = {"latlimit_north": 90, "latlimit_south": -90, "longlimit_west": 0, "longlimit_east": 360}
    header = limits | {"number_of_gridpoints": ZEROS.size, "tide_system": "mean_tide", "max_used_degree": 10}
    names = "\n\nlongitude latitude second_r_derivative\n[deg.] [deg.] [Eotvos]\n"
    text = gdf(field(TRUTH, "sgg"), **header, **system).replace("\n\nlongitude latitude value\n", names)
    (path := tmp_path / "grid.gdf").write_text(text)
    copies = shreg.open_observations(path), harmonica.load_icgem_gdf(path)
    own, theirs = (shreg.invert(each, **EXACT) for each in copies)
    np.testing.assert_allclose(theirs.coefficients, own.coefficients, atol=1e-14)
    assert (theirs.body, theirs.tide_system, own.tide_system) == (own.body, "mean_tide", "mean_tide")
