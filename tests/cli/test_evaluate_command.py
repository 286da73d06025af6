import csv
import shlex
from pathlib import Path

import boule
import numpy as np
import pyshtools
import pytest
import xarray as xr
from model_files import rough_model

import shreg
from shreg.cli import main


@pytest.fixture(scope="module")
def data():
    return shreg.simulate(rough_model(), height=255e3, noise=1e-4)


@pytest.fixture(scope="module")
def result(data):
    return data.shreg.invert(noise=1e-4)


@pytest.fixture(autouse=True)
def folder(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result.shreg.save("r.nc")


def at_stations(text, flags="", encoding="utf-8", separator=","):
    Path("s.csv").write_bytes(text.encode(encoding))
    assert main(shlex.split(f"evaluate r.nc s.csv -o o.csv --quantity geoid_height {flags}")) == 0
    with Path("o.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=separator))


def test_cells_are_kept_and_none_starts_a_formula(result, capsys):
    text = '# survey\nid,=note,lat,lon\n007,"a, ""b""\nc",-33.50,18\n#12,=1+1,1e1,-7\n-4,-2+3,0,0\n# end\n'
    rows = at_stations(text)
    assert [row[:4] for row in rows] == [
        ["id", "'=note", "lat", "lon"],
        ["007", 'a, "b"\nc', "-33.50", "18"],
        ["#12", "'=1+1", "1e1", "-7"],
        ["-4", "'-2+3", "0", "0"],
    ]
    expected = result.shreg.evaluate(rows[0][4:], [-33.5, 10, 0], [18, -7, 0], points=True)
    np.testing.assert_allclose(np.array([row[4:] for row in rows[1:]], float).T, expected.to_array())
    said = capsys.readouterr().out
    assert "ellipsoid 0 m (assumed" in said and "geodetic" in said


@pytest.mark.parametrize(
    ("text", "flags", "encoding", "separator"),
    [
        ("Ort;Breite;Länge;h [km]\r\nZürich;-47,5;8,25;1,5\r\n", "", "cp1252", ";"),
        ("name\tlon\tlat\theight\nZürich\t8.25\t-47.5\t1500\n", "", "utf-16", ","),
        ('# name lat lon height [m]\n"Zürich" 47:30:00S 8°15\'E 1500\n', "", "utf-8", ","),
        ("name,lat,lon,height\n,deg,deg,km\nZürich,-47.5,8.25,1.5\n", "", "utf-8-sig", ","),
        ("Zürich 8.25 -47.5 9\n", "--columns name,lon,lat,- --height 1.5km", "utf-8", ","),
        ("name,a,b,elevation\nZürich,8.25,-47.5,1500\n", "--columns name,lon,lat,height", "utf-8", ","),
    ],
)
def test_dialects(result, text, flags, encoding, separator):
    _, row = at_stations(text, flags, encoding, separator)
    expected = result.shreg.evaluate("geoid_height", -47.5, 8.25, height=1500)
    assert (row[0], float(row[4].replace(",", "."))) == ("Zürich", pytest.approx(float(expected)))


@pytest.mark.parametrize(
    ("text", "separator"),
    [
        ("name,X[m],Y[m],Z[m]\nA,0,6379387.5,0\nB,0,0,6359587.314\n", ","),
        ("id,X-ECEF,Y-ECEF,Z-ECEF\nA,0,6379387.5,0\nB,0,0,6359587.314\n", ","),
        ("X,Y,Z\n0,6379387.5,0\n0,0,6359587.314\n", ","),
        ("id x_ecef_km y_ecef_km z_ecef_km\nA 0 6379.3875 0\n#2 0 0 6359.587314\n", ","),
        ("name;X;Y;Z\nA;0;6.379.387,5;0\nB;0;0;6.359.587,314\n", ";"),
        ('lat,lon,height\n0,90,"1,250.5"\n90,0,"2,835"\n', ","),
        ("lat;lon;height\n0;90;1.250,5\n90;0;2.835\n", ";"),
        ("lat;lon;height\n0;90;1\xa0250,5 m\n90;0;2'835 m\n", ";"),
        ("lat[rad],lon[rad],height[km]\n0,1.5707963268,1.2505\n1.5708,0,2.835\n", ","),
        ("id,lat,west_lon,height\nA,0,90E,1250.5\nB,90,0,2835\nTotal,90,90,4085.5\n", ","),
    ],
)
def test_the_same_two_stations(result, text, separator):
    _, *rows = at_stations(text, separator=separator)
    expected = result.shreg.evaluate("geoid_height", [0, 90], [90, 0], height=[1250.5, 2835], points=True)
    np.testing.assert_allclose([float(row[-2].replace(",", ".")) for row in rows], expected, rtol=1e-8)


@pytest.mark.filterwarnings("ignore:.*It is empty")
def test_a_stack_has_a_row_for_each_slice_and_a_taken_name_is_spared(data):
    months = xr.concat([data, data * np.nan], "time").assign_coords(time=[2008, 2009])
    months.shreg.invert(noise=1e-4).shreg.save("r.nc")
    header, first, second = at_stations("lat,lon,geoid_height\n1,2,3\n")
    assert header[2:] == ["geoid_height", "shreg_time", "shreg_geoid_height", "shreg_geoid_height_std"]
    assert (first[3], float(first[5]) > 0, second[2:]) == ("2008", True, ["3", "2009", "", ""])


@pytest.mark.parametrize(("region", "west"), [("-80/-60/-9/9", -80), ("170/-170/-9/9", 170)])
def test_a_grid(result, region, west):
    assert main(["evaluate", "r.nc", "--region", region, "--step", "2", "-o", "g.nc"]) == 0
    grid = xr.load_dataset("g.nc")
    expected = result.shreg.evaluate(list(grid), np.arange(-9.0, 10, 2), west + np.arange(0.0, 21, 2))
    xr.testing.assert_allclose(grid, expected)
    assert (len(grid), grid.node_offset, grid.gravity_anomaly_std.body) == (8, 0, "earth")


@pytest.mark.parametrize(
    ("text", "words", "remedy"),
    [
        ("lat,lon\n1,2\n", "s.csv -o s.csv", "overwrite"),
        ("", "--step 1 -o r.nc", "overwrite"),
        ("", "-o g.nc", "either a table"),
        ("", "--step 0 -o g.nc", "--step must"),
        ("1 2\n", "s.csv -o o.csv", "--columns"),
        ("lat,lon\n", "s.csv -o o.csv", "no stations"),
        ("lat,lon\n1,2\n,3\n", "s.csv -o o.csv", "Line 3"),
        ("lat,lon\n120,2\n", "s.csv -o o.csv", "swapped"),
        ("id,lat,lon\na,b,1,2\n", "s.csv -o o.csv", "quotes"),
        ('lat,lon,id\n1,2,"a\n3,4,b\n', "s.csv -o o.csv", "does not close"),
        ("lat,lon,height[ft]\n1,2,3\n", "s.csv -o o.csv", "known length"),
        ('lat,lon,height\n1,2,"1,250"\n', "s.csv -o o.csv", "decimals or thousands"),
        ("lat;lon;height\n10.5;2;408,250\n", "s.csv -o o.csv", "decimals or thousands"),
        ("lat,lon\n0.8269,0.1491\n", "s.csv -o o.csv", "lat[rad]"),
        ("id,X,Y,Z\nA,4075.58,931.85,4801.57\n", "s.csv -o o.csv", "X[km]"),
        ("id,X[m],Y[m],Z[m]\nA,500000,6700000,120\n", "s.csv -o o.csv", "northing"),
        ("geocentric_lat,lon\n1,2\n", "s.csv -o o.csv", "--altitude"),
    ],
)
def test_unusable_input_is_named(text, words, remedy, capsys):
    Path("s.csv").write_text(text)
    assert main(["evaluate", "r.nc", *words.split()]) == 1
    assert remedy in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["r.nc", "s.csv"]


def test_a_full_model_gives_pyshtools_the_geoid(data, result, capsys):
    data.to_netcdf("in.nc")
    for flags, count in (([], 1), (["--full"], 0)):
        assert main(["invert", "in.nc", "--noise", "1e-4", "-o", "m.gfc", *flags]) == 0
        assert capsys.readouterr().err.count("lacks the body's mass") == count
    earth, model = boule.WGS84, pyshtools.SHGravCoeffs.from_file("m.gfc", format="icgem", set_degree0=False)
    np.testing.assert_allclose(result.shreg.to_pyshtools(full=True).coeffs, model.coeffs, atol=1e-15)
    model.omega = earth.angular_velocity
    shape = {"a": earth.semimajor_axis, "f": earth.flattening}
    geoid = model.geoid(potref=earth.reference_normal_gravity_potential, order=3, lmax=40, **shape).geoid
    lat = np.degrees(np.arctan(np.tan(np.radians(geoid.lats())) / (1 - earth.flattening) ** 2))
    np.testing.assert_allclose(
        geoid.data, result.shreg.evaluate("geoid_height", lat, geoid.lons()), atol=0.05
    )


def test_the_normal_field_is_added_once_and_leaves_the_maps(result):
    result.shreg.save("full.nc", full=True)
    full = xr.load_dataset("full.nc")
    assert full.shreg.to_shxarray(full=True).cnm.sel(n=0, m=0).item() == pytest.approx(1)
    np.testing.assert_allclose(full.shreg.evaluate("geoid_height"), result["geoid_height"], atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*sigmas", "ignore:.*states no constants")
def test_a_model_without_sigmas_is_evaluated_without_errors(tmp_path, capsys):
    model, stations, values = (tmp_path / name for name in ("model.txt", "stations.csv", "values.csv"))
    rows = [(n, m, 1e-6 * ((n, m) == (2, 2)), 0) for n in range(2, 5) for m in range(n + 1)]
    np.savetxt(model, rows, "%d %d %.3e %.3e")
    stations.write_text("lat,lon\n0,0\n")
    assert main(["evaluate", str(model), str(stations), "--quantity", "geoid_height", "-o", str(values)]) == 0
    assert "without errors" in capsys.readouterr().out
    # The radius times C₂₂ times P̄₂₂ on the equator.
    assert float(values.read_text("utf-8-sig").split(",")[-1]) == pytest.approx(6.378 * 15**0.5 / 2, rel=0.01)
