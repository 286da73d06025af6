"""A table as its owner saved it gives the numbers that were written, or a message that names the cause."""

import gzip

import known
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import shreg
from shreg.errors import InputError, ShregWarning
from shreg.io import text
from shreg.running import limits
from shreg.surveys.reading.gridding import as_grid

LAT, LON = known.corners(6)
VALUES = np.random.default_rng(0).normal(size=(7, 13)).round(4)
ROWS = [(lon, lat, VALUES[i, j]) for i, lat in enumerate(LAT) for j, lon in enumerate(LON)]


def body(row="{:.1f} {:.1f} {:.4f}\n", rows=ROWS):
    return "".join(row.format(*each) for each in rows)


def edited(line, new, head="lon lat gzz\n"):
    lines = (head + body()).splitlines(keepends=True)
    lines[line - 1] = new
    return "".join(lines)


CSV = body("{:.1f},{:.1f},{:.4f}\n")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.dat"

    def opened(content, **keywords):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return shreg.open_observations(path, **keywords)

    return opened


ORDINARY = {
    "bare": body(),
    "latitude first": body("{1} {0} {2}\n"),
    "aligned": body("{:10.2f}\t\t{:10.2f}{:12.4f}  \n"),
    "no last line break": body().rstrip(),
    "title and ruler": "Gradients of 2010 to 2013\n7 13\n\nLong. Lat. Tzz\n---- ---- ---\n" + body(),
    "comments": "% made by hand\n# columns: lambda, phi, Tzz\n" + body("{} {} {} # ok\n  # next\n\n"),
    "fortran": body("{:.3E} {:.3E} {:.6E}\n").replace("E", "D"),
    "unicode minus": body().replace("-", "−"),
    "quotes": '"lon","lat","g, zz"\n' + body('"{}","{}","{}"\n'),
    "quoted decimal commas": body('"{}","{}","{}"\n').replace(".", ","),
    "decimal commas and blanks": body().replace(".", ","),
    "trailing separator": "lon;lat;gzz;\n" + body("{};{};{};\n"),
    "excel": "sep=;\nTitle;;\n;;\nlon;lat;gzz\n" + body("{};{};{}\n").replace(".", ",") + ";;\n;;\n",
    "carriage returns": body().replace("\n", "\r"),
    "time as text": "time,lon,lat,gzz\n" + body("2010-01-01 12:00:00,{},{},{}\n"),
    "date and time": "time lon lat gzz\n" + body("2010-01-01 12:00:00 {} {} {}\n"),
    "extra numbers": "id mjd lon lat gzz sigma\n" + body("7 55000.5 {} {} {} 0.1\n"),
    "pandas index": ",lon,lat,gzz\n" + body("0,{},{},{}\n"),
    "pandas header": "0,1,2\n" + CSV,
    "empty column": "lon,lat,gzz,remark\n" + body("{},{},{},\n"),
    "gmt": "x y z\n" + body(),
    "joined files": "lon lat gzz\n" + body(rows=ROWS[:40]) + "lon lat gzz\n" + body(rows=ROWS[40:]),
    "repeated row": body() + body(rows=ROWS[-1:]),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_tables(read, name):
    data = read(ORDINARY[name])
    np.testing.assert_array_equal(data.transpose("lat", "lon"), VALUES)
    np.testing.assert_array_equal(data.lat, LAT)
    np.testing.assert_array_equal(data.lon, LON)


@given(
    st.lists(st.floats(allow_infinity=False), min_size=12, max_size=12),
    st.permutations(range(12)),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([bytes, gzip.compress]),
)
def test_any_dialect_gives_back_every_bit(read, values, order, marks, encoding, ending, pack):
    rows = [(100.5 * (i % 4), 30.25 * (i // 4), values[i]) for i in order]
    lines = ["Gradients, März", marks[0].join(["lon", "lat", "g[Eötvös]"])]
    lines += [marks[0].join(repr(cell).replace(".", marks[1]) for cell in row) for row in rows]
    data = read(pack((ending.join(lines) + ending).encode(encoding)))
    np.testing.assert_array_equal(data.sortby("lat").values.ravel(), values)
    assert data.units == "Eötvös"


@given(st.binary() | st.text('0123456789 ,;.-\n\n"#elonat'), st.integers(0, len(CSV)))
def test_damage_gives_data_or_a_message(read, damage, place):
    damage = damage if isinstance(damage, bytes) else damage.encode()
    for content in (damage, CSV[:place].encode() + damage + CSV[place:].encode()):
        try:
            read(content)
        except InputError as error:
            assert "table.dat" in str(error)


@pytest.mark.parametrize(
    "header",
    [
        "lon lat h (km) Tzz [mE]",
        "Longitude(deg) Latitude(WGS84) height_km gzz_mE",
        "# lon, lat, h_ell / km, gzz in mE",
        "lon lat height gzz\n[deg.] [deg.] [km] [mE]",
        "# lon lat height gzz\n# deg deg km mE",
    ],
)
def test_units_in_the_header(read, header):
    data = read(header + "\n" + body("{} {} 255 {}\n"))
    assert (data.units, data.height.units, data.height.item()) == ("mE", "km", 255)


def test_what_was_inferred_is_said(read):
    assert "lat, lon, value" in read(ORDINARY["latitude first"]).reading
    assert "decimal commas" in read(ORDINARY["excel"]).reading
    assert "'h' taken as the height" in read("lon lat h[m] g\n" + body("{} {} 1 {}\n")).reading
    data = read("lon lat z[km] g\n" + body("{} {} 1 {}\n"))
    assert "'z' not used" in data.reading and "height" not in data.coords
    assert "reading" not in read("lon lat g\n" + body()).attrs


@pytest.mark.parametrize("columns", ["-,lon,lat,radius[km],gzz", ["-", "lon", "lat", "r [km]", "gzz"]])
def test_columns_override_the_header(read, columns):
    data = read("n lat lon a b[E]\n" + body("1 {} {} 6633 {}\n"), columns=columns)
    np.testing.assert_array_equal(data, VALUES)
    assert (data.units, data.radius.item()) == ("E", 6633)


@pytest.mark.parametrize(
    "row",
    ["{};{};6,633,000;{}\n", '{},{},"6,633,000.0",{}\n', "{};{};6 633 000;{}\n", "{};{};6'633'000;{}\n"],
)
def test_thousands(read, row):
    assert read(body(row), columns="lon,lat,r[m],g").radius == 6633000


def test_missing_cells_and_absent_nodes_become_nan(read):
    lines = CSV.splitlines()
    data = read("\n".join(["0,90,", "30,90,NaN", *lines[3:]]) + "\n")
    np.testing.assert_array_equal(data.values.ravel(), [np.nan] * 3 + list(VALUES.ravel()[3:]))
    assert "1 of 91 nodes" in data.reading


REFUSED = [
    (edited(30, "1 2\n"), "Line 30 has 2 cells"),
    (edited(30, "1 2 3 4\n"), "Line 30 has 4 cells"),
    (edited(2, "1 2\n"), "Line 2 has 2 cells"),
    (edited(2, "1 2 oops\n"), "Line 2 has 'oops'"),
    (edited(2, "1 oops oops\n"), "Line 2 has 'oops'"),
    (edited(1, "1 2 oops\n", head=""), "Line 1 has 'oops'"),
    (edited(30, "1 2 3,5\n"), "Line 30 has '3,5'"),
    (edited(30, "1 nan 3\n"), "Line 30 has no value in column 2"),
    (body()[:-3], "Line 91 ends the file"),
    (body()[:-9], "Line 91 has 2 cells"),
    (body() + "1 " * 40_000, "Line 92 is longer"),
    (body() * 3 + "\0" * 99, "Line 274 holds binary"),
    (body("{} {} 255 {}\n"), "--columns"),
    (body("{1} {1} {2}\n"), "--columns"),
    ("id lon lat g\n" + body("a {} {} {}\n") + "Total 9 0 3.5\n", "Line 93 is a 'Total' row"),
    ("lon,lat,r,g\n" + body("{},{},6633 km,{}\n"), "Line 2 has '6633 km'"),
    ("lon lat g\n", "no rows"),
    ("x y z g\n" + body("{} {} 1 {}\n"), "does not say"),
    ("theta phi g\n" + body(), "--columns"),
    ("lon,lat,g\n" + CSV.replace(".", ","), "Line 1 names 3 columns"),
    ("lon lat lat g\n" + body("{0} {1} {1} {2}\n"), "More than one column"),
    ("lon;lat;g\n" + body("{:.0f};{:.0f};1,234\n"), "decimals or thousands"),
    ("2 0 -4.8e-4 0\n2 1 0.0 0.0\n2 2 2.4e-6 -1.4e-6\n", "model of coefficients"),
    ("earth_gravity_constant 4e14\nend_of_head\ngfc 0 0 1 0\n", "model of coefficients"),
    ("<html>Not found</html>", "web page"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a picture"),
    (b"PK\x03\x04", "spreadsheet"),
    (gzip.compress(b""), "empty"),
    (gzip.compress(body().encode())[:-20], "cut off"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"table\.dat: .*{message}"):
        read(content)


def test_a_short_last_number_among_uneven_ones_is_a_warning(read):
    with pytest.warns(ShregWarning, match="Line 91"):
        read(body("{} {} {}\n", [(x, y, z / np.pi) for x, y, z in ROWS])[:-15])


def test_blocks_join_up_and_count_lines(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 301)
    np.testing.assert_array_equal(read(body().replace("\n", "\r\n").encode("utf-16")), VALUES)
    with pytest.raises(InputError, match="Line 80 has"):
        read(edited(80, "1 2\n"))


@pytest.mark.parametrize("line", [b"\n", b"100 2 3\n"])
def test_gzip_that_expands_beyond_memory(read, monkeypatch, line):
    monkeypatch.setattr(limits, "machine_memory", lambda: 20_000_000)
    # Blank lines may be refused as no table first, depending on how far ahead Python's gzip reads.
    with pytest.raises(InputError, match="memory" if line.strip() else "memory|blank lines"):
        read(gzip.compress(line * (1_000_000 // len(line))) * 1000)


def points(lat=LAT, lon=LON):
    grid = known.grid(known.kaula(2), "sgg", lat, lon, 6.6e6 + 100 * np.abs(lat))
    return grid, grid.stack(point=("lat", "lon")).reset_index("point").to_dataset()


def test_points_in_gzipped_netcdf_form_a_grid(read):
    grid, listed = points()
    data = read(gzip.compress(bytes(listed.to_netcdf(engine="scipy"))))
    xr.testing.assert_equal(data, grid)


def test_conflicting_rows_weights_and_orbits_stay_points():
    listed = points()[1]
    twice = as_grid(xr.concat([listed, listed + 1], "point"))
    assert twice.sizes == {"point": 182} and "differ in 'sgg'" in twice.reading
    for name, weight in (("cubature_weight", 1.0), ("w", 1 / 91)):
        assert as_grid(listed.assign({name: ("point", np.full(91, weight))})).sizes == {"point": 91}
    time = np.arange(91.0)
    orbit = listed.assign_coords(lat=("point", 83 * np.sin(time)), lon=("point", 7.3 * time % 360))
    assert as_grid(orbit).sizes == {"point": 91}


def test_shuffled_table_with_rounded_coordinates_gives_the_field(read):
    truth, (lat, lon) = known.kaula(5), known.centres(14)
    values = known.values(truth, "sgg", lat, lon, 6633e3)
    rows = [(x, y, values[i, j]) for i, y in enumerate(lat) for j, x in enumerate(lon)]
    table = body("{:.3f} {:.3f} 6633 {}\n", np.random.default_rng(0).permutation(rows))
    result = shreg.invert(read("lon lat r_km Tzz_E\n" + table), lmax=5, alpha=0, lambda_=0)
    np.testing.assert_allclose(result.coefficients, truth, atol=1e-14)
