import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import shapely
import xarray as xr
from cf import assert_cf

import shreg
from shreg.cli import main
from shreg.pictures.basins import basin_sheet

DATA = Path(__file__).parents[1] / "data"
WATER = str(DATA / "format-1-destriped.nc")
BOXES = {"Rhône": shapely.box(4, 44, 8, 48), "=1+1": shapely.box(-70, -16, -50, 4)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def water():
    return xr.load_dataset(WATER)


def geojson(shapes, key="name"):
    features = [
        {"type": "Feature", "properties": {key: name}, "geometry": shape and shape.__geo_interface__}
        for name, shape in shapes
    ]
    Path("basins.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return "basins.geojson"


def by_gdal(name, shapes=BOXES, crs="EPSG:4326", **options):
    wkb, names = shapely.to_wkb([*shapes.values()]), np.array([*shapes], object)
    pyogrio.raw.write(name, wkb, [names], ["NAME"], geometry_type="Polygon", crs=crs, **options)
    return name


def bln():
    parts = [
        f'5,1,"{name}"\n' + "".join(f"{x}, {y}\n" for x, y in shape.exterior.coords) + "NaN NaN\n"
        for name, shape in BOXES.items()
    ]
    Path("basins.bln").write_text("".join(parts), "utf-8")
    return "basins.bln"


def mask():
    lat, lon = np.arange(-89, 90, 2), np.arange(-179, 180, 2)
    inside = [shapely.contains_xy(shape, lon, lat[:, None]) for shape in BOXES.values()]
    xr.DataArray(inside, {"region": [*BOXES], "lat": lat, "lon": lon}).to_netcdf("mask.nc")
    return "mask.nc"


WRITERS = {
    "GeoJSON": lambda: geojson(BOXES.items()),
    "GDAL's GeoJSON": lambda: by_gdal("basins.json", driver="GeoJSON"),
    "shapefile": lambda: by_gdal("basins.shp"),
    "GeoPackage": lambda: by_gdal("basins.gpkg"),
    "bln": bln,
    "mask": mask,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_what_each_outline_gives_alone(water, kind):
    assert main(["average", WATER, WRITERS[kind](), "-o", "out.nc"]) == 0
    found = xr.load_dataset("out.nc")
    assert found["basin"].values.tolist() == [*BOXES] and found["mass"].dims == ("basin", "time")
    for name, shape in BOXES.items():
        alone = water.shreg.average("water_height", shape.exterior.coords[:])
        for each in [*alone, "area"]:
            np.testing.assert_allclose(found[each].sel(basin=name), alone[each], 1e-4)


def test_a_projected_outline_may_hold_the_pole(water):
    file = by_gdal("ice.gpkg", {"ice": shapely.box(-1e6, -5e5, 2e6, 1e6)}, "EPSG:6932")  # of equal areas
    assert water.shreg.average("water_height", file)["area"].item() == pytest.approx(4.5e12, rel=1e-3)


def test_a_projected_outline_lies_where_it_should(water):
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
    shape = shapely.transform(BOXES["Rhône"].segmentize(0.1), lambda xy: np.transpose(to_utm(*xy.T)))
    files = by_gdal("utm.shp", {"Rhône": shape}, "EPSG:32632"), geojson([("Rhône", BOXES["Rhône"])])
    xr.testing.assert_allclose(*(water.shreg.average("water_height", each) for each in files), 1e-3)


def test_a_table_keeps_names_as_text(water):
    assert main(["average", WATER, geojson(BOXES.items()), "-o", "out.csv"]) == 0
    table = pd.read_csv("out.csv", parse_dates=["time"])
    assert table["basin"].unique().tolist() == ["Rhône", "'=1+1"]
    expected = water.shreg.average("water_height", "basins.geojson")
    np.testing.assert_allclose(table["mass_std"], expected["mass_std"].values.ravel(), 1e-8)
    np.testing.assert_array_equal(table["time"][:3], water["time"])


def test_features_of_one_label_are_one_basin_and_empty_ones_are_named(water):
    west, east = shapely.box(0, 0, 6, 9), shapely.box(4, 0, 9, 9)
    shapes = [(7, west), (8, None), (7.0, east), (9, shapely.Point(0, 0)), (None, shapely.box(0, 0, 9, 9))]
    with pytest.warns(shreg.ShregWarning, match="no area: '8', '9'"):
        found = water.shreg.average("water_height", geojson(shapes, "id"), by="id")
    assert found["basin"].values.tolist() == ["7", "outline 5"]
    np.testing.assert_allclose(*found["mass"].values, 1e-6)


def test_an_inversion_averages_and_is_drawn(capsys):
    words = ["average", str(DATA / "format-1.nc"), geojson(BOXES.items()), "-o", "o.csv", "--plot", "o.svg"]
    assert main([*words, "--quantity", "gravity_anomaly"]) == 0
    assert pd.read_csv("o.csv").columns.tolist() == [
        "basin",
        "gravity_anomaly",
        "gravity_anomaly_std",
        "area",
    ]
    assert "Rhône" in Path("o.svg").read_text("utf-8") and "Rhône: gravity_anomaly" in capsys.readouterr().out


def test_the_figure_has_each_basins_mass_with_the_largest_first(water):
    found = water.shreg.average("water_height", geojson(BOXES.items()))
    first, second = basin_sheet(found).axes
    assert (first.get_title(), second.get_title()) == ("=1+1", "Rhône")
    np.testing.assert_array_equal(second.lines[0].get_ydata(), found["mass"].sel(basin="Rhône"))


def written(name, text):
    Path(name).write_text(text)
    return name


def cut(name, keep):
    Path(name).write_bytes(Path(name).read_bytes()[:keep])
    return name


def two_layers():
    by_gdal("two.gpkg", layer="rivers")
    return by_gdal("two.gpkg", layer="lakes")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: "absent.geojson", "No such file"),
        (lambda: written("deep.geojson", '{"geometries": [' * 100_000), "nested too deep"),
        (lambda: cut(geojson(BOXES.items()), 200), "cut off"),
        (lambda: cut(by_gdal("basins.shp"), 300), "cut off|cannot be read"),
        (lambda: cut(by_gdal("basins.gpkg"), 5000), "cannot be read"),
        (lambda: shutil.copy(by_gdal("basins.shp"), "alone.shp"), "needs its .shx"),
        (lambda: written("other.shp", "<OGRVRTDataSource/>"), "not GeoJSON"),
        (two_layers, "rivers, lakes"),
        (lambda: written("a.bln", "100,60\n130,60\n130,70\n"), "count of vertices"),
        (lambda: written("a.bln", "5,1\n100,60\n130,60\n130,70\n"), "but 3 follow"),
        (lambda: written("a.bln", "3,1\n100,60\n130,x\n130,70\n"), "Line 3"),
        (lambda: geojson([("far", shapely.box(0, 0, 4e5, 5e6))]), "'far'.*projection"),
        (lambda: geojson([("none", None)]), "no area"),
        (lambda: geojson(BOXES.items(), "river"), "--by one of river"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # GDAL's, of the damaged files
def test_unusable_outlines_are_named(water, make, words):
    with pytest.raises((shreg.InputError, FileNotFoundError), match=words):
        water.shreg.average("water_height", make(), by="name")


def test_the_file_is_cf():
    assert main(["average", WATER, geojson(BOXES.items()), "-o", "out.nc"]) == 0
    # The basins are selected by name, where CF would have numbers.
    assert_cf(Path("out.nc"), skip=["check_coordinate_variables_strict_monotonicity"])
