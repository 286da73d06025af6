import subprocess
import sys
from pathlib import Path

import known
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import shreg
from shreg.cli import main
from shreg.pictures import maps
from shreg.pictures.catalogue import render
from shreg.pictures.projection import equal_earth as project
from shreg.pictures.selection import select_slice

LMAX = 17


@pytest.fixture(scope="module")
def data():
    clean = known.grid(known.kaula(LMAX), "sgg", *known.centres(LMAX + 1), known.RADIUS + 255e3)
    return known.noisy(clean, 0.3 * float(clean.std()))


@pytest.fixture(scope="module")
def result(data):
    return shreg.invert(data, residuals=True)


@pytest.fixture(scope="module")
def stack(data):
    months = np.array(["2010-01-15", "2010-02-15", "2010-03-15"], "datetime64[ns]")
    return shreg.invert(xr.concat([data * np.nan, data, 2 * data], "time").assign_coords(time=months))


def drawn(result, *what, **options):
    ax = Figure().add_subplot()
    assert result.shreg.plot(*what, ax=ax, **options) is ax
    return ax


def with_map(result, lat, lon, function, name="geoid_height"):
    values = function(lat[:, None], lon) + np.zeros((len(lat), len(lon)))
    field = xr.DataArray(values, {"lat": lat, "lon": lon}, ("lat", "lon"), attrs={"units": "m"})
    return result.drop_dims(["lat", "lon"]).assign({name: field})


def cells(ax):
    """The value, the centre and the area of each cell that is drawn."""
    mesh = ax.collections[0]
    corner = np.asarray(mesh.get_coordinates())
    one, other = corner[1:, 1:] - corner[:-1, :-1], corner[1:, :-1] - corner[:-1, 1:]
    area = np.abs(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]) / 2
    shown = ~np.ma.getmaskarray(mesh.get_array())
    return mesh.get_array().data[shown], ((corner[1:, 1:] + corner[:-1, :-1]) / 2)[shown], area[shown]


def bump(lat, lon):
    return np.exp(-((lat - 30) ** 2 + ((lon + 100 + 180) % 360 - 180) ** 2) / 50)


def test_the_projection_has_equal_earths_shape():
    (x, _), (pole_x, y) = project(0, 180), project(90, 180)
    assert x / y == pytest.approx(2.0546, abs=1e-4)
    assert pole_x / x == pytest.approx(0.59247, abs=1e-4)


GRIDS = {
    "corners": (np.linspace(-90, 90, 91), np.linspace(-180, 180, 181)),
    "north first, meridian repeated": (np.linspace(90, -90, 91), np.linspace(0, 360, 181)),
    "wrapped": (np.arange(-89.0, 90, 2), (np.arange(0.0, 360, 2) + 124) % 360),
    "westward": (np.arange(-89.0, 90, 2), np.arange(719.0, 360, -2)),
    "fine": (np.linspace(-90, 90, 1201), np.arange(2400) * 0.15),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_a_bump_lands_in_its_place_and_the_globe_is_covered_once(result, grid):
    values, centres, areas = cells(drawn(with_map(result, *GRIDS[grid], bump)))
    assert np.average(centres, 0, values * areas) == pytest.approx(np.array(project(30, -100)), abs=0.01)
    assert areas.sum() == pytest.approx(4 * np.pi, rel=1e-3)
    assert values.size < 500_000


def test_each_cell_has_its_area_on_the_sphere(result):
    lat, lon = known.centres(18)
    numbered = with_map(result, lat, lon, lambda lat, lon: 1000 * lat + lon, "residual")
    values, _, areas = cells(drawn(numbered, "residual"))
    edges = np.sin(np.radians(np.linspace(-90, 90, 19)))
    expected = np.repeat(np.diff(edges) * np.radians(10), 36)
    assert np.bincount(np.unique(values, return_inverse=True)[1], areas) == pytest.approx(expected, rel=5e-3)


def test_a_region_across_the_date_line_is_whole_and_fills_the_picture(result):
    lon = (np.arange(160.5, 200) + 180) % 360 - 180
    ax = drawn(with_map(result, np.arange(0.5, 30), lon, bump))
    assert cells(ax)[2].sum() == pytest.approx(np.radians(40) * 0.5, rel=1e-3)
    assert ax.get_xlim() == pytest.approx(np.radians([-20, 20]), rel=0.05)
    assert {"170°E", "180°", "170°W", "10°N"} <= {text.get_text() for text in ax.texts}


def test_the_globe_turns(result):
    values, centres, _ = cells(drawn(with_map(result, *GRIDS["corners"], bump), central_longitude=260))
    assert centres[values.argmax()] == pytest.approx(np.array(project(30, 0)), abs=0.01)


def test_signed_scales_are_centred_on_zero_and_errors_are_not(result):
    mesh = drawn(result.assign(gravity_anomaly=result.gravity_anomaly + 50), "gravity_anomaly").collections[0]
    assert mesh.norm.vmin == -mesh.norm.vmax < 0
    assert drawn(result, "gravity_anomaly").figure.axes[1].get_xlabel() == "mGal"
    assert drawn(result, vmax=7).collections[0].get_clim() == (-7, 7)
    assert drawn(result, "geoid_height_std").collections[0].norm.vmin >= 0


def test_points_are_thinned_and_blunders_circled(result, monkeypatch):
    monkeypatch.setattr(maps, "MOST_POINTS", 50)
    lat, lon = np.linspace(-80, 80, 400), np.linspace(0, 350, 400)
    points = {"residual": ("point", lat), "point_lat": ("point", lat), "point_lon": ("point", lon)}
    blunders = {"blunder_lat": ("blunder", [10, np.nan]), "blunder_lon": ("blunder", [300, np.nan])}
    ax = drawn(result.drop_vars("residual").assign(points | blunders), "residual")
    dots = ax.collections[0]
    assert len(dots.get_offsets()) == 50
    assert np.allclose(dots.get_offsets()[:, 1], project(dots.get_array(), 0)[1])
    assert np.allclose(ax.lines[-1].get_xydata(), [project(10, -60)])


def test_the_error_is_that_of_wieners_filter_and_both_is_the_product(data, result):
    curves = {line.get_label(): line.get_ydata() for line in drawn(result, "spectra").lines}
    wiener = (curves["signal"][2:] ** -2 + curves["noise"][2:] ** -2) ** -0.5
    assert curves["error"][2:] == pytest.approx(wiener, rel=1e-6)
    both, first, second, _ = drawn(shreg.invert(data, alpha=0.1, lambda_=0.1), "filters").lines
    assert np.allclose(both.get_ydata(), first.get_ydata() * second.get_ydata())


@pytest.mark.parametrize("held", [{}, {"alpha": 0}, {"lambda_": 0}])
@pytest.mark.parametrize("rule", ["evidence", "quasi-optimality", "gcv", "discrepancy", "l-curve"])
def test_the_star_is_at_the_choice(data, rule, held):
    result = shreg.invert(data, rule=rule, weights="kaula", **held)
    ax = drawn(result.pad(alpha_rung=(0, 2), lambda_rung=(0, 3)), "criterion")
    (star,) = (line for line in ax.lines if line.get_marker() == "*")
    x, y = star.get_xydata()[0]
    assert x == result["alpha" if "lambda_" in held else "lambda"]
    assert ax.get_xlim()[0] < x < ax.get_xlim()[1]
    if not held:
        assert y == result["alpha"]
    elif rule in ("evidence", "quasi-optimality"):
        assert y == result["criterion"].min()


def test_a_symbol_shows_its_solution(data):
    result = shreg.invert(data.drop_vars("radius"), symbol=lambda k: 1 / (k + 1.0))
    assert drawn(result).get_title() == "Solution"


@pytest.mark.parametrize(
    ("what", "remedy"),
    [("local_resolution", "--local"), ("residual", "--residuals"), ("geoid", "geoid_height")],
)
def test_an_absent_picture_names_the_remedy(result, what, remedy):
    with pytest.raises(shreg.InputError, match=remedy):
        result.drop_vars("residual").shreg.plot(what)


def test_dollars_are_not_mathematics(result):
    odd = result.copy(deep=True)
    for name in ("residual", "data_spectrum"):
        odd[name].attrs = {"units": r"$\nosuch{$", "long_name": "$\\frac$ \x00 重力"}
    for what in ("residual", "spectra"):
        assert render(drawn(odd, what).figure, "png", 30)


@pytest.mark.filterwarnings("ignore:.*It is empty")
def test_a_stack_needs_one_slice(stack):
    with pytest.raises(shreg.InputError, match="Select one"):
        stack.shreg.plot()
    with pytest.raises(shreg.InputError, match="no data"):
        stack.isel(time=0).shreg.plot()
    assert select_slice(stack)[1] == "time = 2010-02-15"
    for choice in ("time=2", "time=-1", "time=2010-03", "time=2010-03-15"):
        assert select_slice(stack, [choice])[1] == "time = 2010-03-15"
    assert select_slice(stack.assign_coords(time=[1, 2, 3]), ["time=2"])[0]["noise"] == stack["noise"][1]
    for choice in ("time=3", "time", "member=0", "time=2011"):
        with pytest.raises(shreg.InputError, match="time"):
            select_slice(stack, [choice])


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
def test_the_command_reads_a_stack_from_zarr_and_names_the_slice(stack, tmp_path, monkeypatch, capsys):
    pytest.importorskip("zarr")
    monkeypatch.chdir(tmp_path)
    stack.to_zarr("months.zarr")
    assert main(["plot", "months.zarr/", "--what", "filters"]) == 0
    assert "2010-02-15, the first" in capsys.readouterr().out
    assert Path("months.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_writes_each_format_and_nothing_when_it_fails(
    data, result, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    result.shreg.save("a.nc")
    for suffix, start in ((".pdf", b"%PDF"), (".svg", b"<?xml")):
        assert main(["plot", "a.nc", "-o", "a" + suffix, "--what", "residual"]) == 0
        assert Path("a" + suffix).read_bytes().startswith(start)
    Path("b.png").write_bytes(Path("a.nc").read_bytes())
    Path("text.nc").write_text("words")
    data.mean("lon").to_netcdf("data.nc")
    before = sorted(tmp_path.iterdir())
    for words, cause in {
        "b.png": "overwrite the input",
        "a.nc -o a.jpg": "must end in",
        "a.nc --what filters nothing": "no picture",
        "a.nc --select time=0": "not a stack",
        "a.nc --what filters --vmax 3": "are for maps",
        "a.nc --what residual --vmax -3": "above 0",
        "a.nc --what residual --cmap nosuch": "no colour map",
        "a.nc --what residual --region 1/2/3": "W/E/S/N",
        "a.nc --dpi 0": "--dpi must",
        "text.nc": "cannot be read",
        "data.nc": "not a result",
        "absent.nc": "No such file",
    }.items():
        assert main(["plot", *words.split()]) == 1
        assert cause in capsys.readouterr().err
    assert sorted(tmp_path.iterdir()) == before


def test_matplotlib_comes_late_and_pyplot_never(result, tmp_path):
    result[["coefficients", "alpha", "geoid_height", "geoid_height_std"]].to_netcdf(tmp_path / "a.nc")
    program = (
        "import sys, shreg.cli, shreg.report; assert 'matplotlib' not in sys.modules;"
        "assert shreg.cli.main(['plot', 'a.nc']) == 0; assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert (tmp_path / "a.png").exists()


def test_the_triangle_has_sines_on_the_left_and_cosines_on_the_right(result):
    shown, sigma = drawn(result, "triangle").images[0].get_array(), result["coefficients_std"].values
    middle = result.attrs["lmax"]
    assert (shown[5, middle + 3], shown[5, middle - 2]) == (sigma[0, 5, 3], sigma[1, 5, 2])
    assert shown.mask[5, middle + 6] and shown.mask[5, middle - 6]
