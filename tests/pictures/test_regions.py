"""Frames, coastlines, smooth maps, and the geoid by degree."""

import known
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.image import imread

import shreg
from shreg.cli import main
from shreg.pictures.graticule import coastlines
from shreg.pictures.maps import mesh_of
from shreg.pictures.projection import Frame, albers
from shreg.pictures.style import colour_style

LMAX = 17
TRUTH = known.kaula(LMAX)


@pytest.fixture(scope="module")
def result():
    clean = known.grid(TRUTH, "sgg", *known.centres(LMAX + 1), known.RADIUS + 255e3)
    return shreg.invert(known.noisy(clean, 0.01 * float(clean.std())), surface="sphere")


def drawn(data, *what, **options):
    return data.shreg.plot(*what, ax=Figure().add_subplot(), **options)


def curves(result):
    return {line.get_label(): line.get_ydata() for line in drawn(result, "geoid_by_degree").lines}


def test_albers_gives_snyders_example():
    """Map Projections: A Working Manual, page 291, whose origin is at 23°N."""
    x, y = albers([35, 23], [21, 0], 29.5, 45.5)
    assert (x[0], y[0] - y[1]) == pytest.approx((0.2952720, 0.2416774), abs=1e-6)


@pytest.mark.parametrize(
    "box", [(5, 17, 43, 49), (150, 210, -20, 20), (0, 360, -90, -60), (60, 180, 70, 90), (0, 300, -50, 70)]
)
def test_a_frame_has_its_area_and_is_not_mirrored(box):
    west, east, south, north = np.radians(box)
    frame = Frame.between(*box)
    x, y = frame.outline().T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    expected = (east - west) * (np.sin(north) - np.sin(south))
    assert area == pytest.approx(-expected if frame.is_cap and north < 0 else expected, rel=1e-3)


def test_the_coast_passes_known_capes_and_only_on_the_earth(result):
    lat, lon = coastlines()
    for north, east in [(-34.83, 20.0), (8.08, 77.55), (-34.42, 172.68)]:  # Agulhas, Comorin, Reinga
        assert np.nanmin(np.hypot(lat - north, lon - east)) < 0.1
    (coast,) = (line for line in drawn(result, central_longitude=20).lines if "coast" in line.get_label())
    assert np.nanmax(np.abs(np.diff(coast.get_xdata()))) < 0.1  # no line crosses the map at its seam
    mars = result["geoid_height"].assign_attrs(body="mars")
    assert not any("coast" in line.get_label() for line in drawn(mars).lines)


def test_a_zoom_shows_the_field_between_the_nodes(result):
    mesh = mesh_of(result, "gravity_disturbance", Frame.between(170, 200, 20, 40), True)
    lat, lon = (each[::50] for each in mesh.middles)
    truth = known.grid(TRUTH, "sst", lat, lon + 185, known.RADIUS)
    assert np.abs(mesh.values[::50, ::50] - truth).max() < 0.03 * np.abs(truth).max()


def test_a_map_that_the_user_changed_is_drawn_as_it_is(result):
    changed = result.assign(geoid_height=0 * result["geoid_height"] + 3)
    assert np.allclose(drawn(changed).collections[0].get_array(), 3)


def test_what_no_data_cover_is_veiled_and_sets_no_colour(result):
    covered = ((result.lat > 0) & (result.lat < 40) & (result.lon % 360 < 60)).astype("i1")
    regional = result.assign(covered=covered, geoid_height_std=(1.0 + covered).where(result.lat > -10, 100))
    assert "30°S" not in {text.get_text() for text in drawn(regional).texts}
    ax = drawn(regional, "geoid_height_std", region="-60/60/-40/40")
    assert ax.collections[0].norm.vmax == pytest.approx(2)
    veil, frame = ax.collections[1].get_paths()[0], Frame.between(-60, 60, -40, 40)
    assert veil.contains_point(frame.project(-20, -30)) and not veil.contains_point(frame.project(20, 30))
    with pytest.raises(shreg.InputError, match="No data lie"):
        drawn(regional, region="100/120/0/10")


def test_the_geoid_by_degree_is_the_truths_and_a_region_has_the_same_error(result):
    whole = curves(result)
    amplitudes = known.RADIUS * np.sqrt((TRUTH**2).sum(axis=(0, 2)))[2:]
    assert whole["signal"] == pytest.approx(amplitudes, rel=0.05)
    assert whole["cumulative signal"][-1] == pytest.approx(np.linalg.norm(amplitudes), rel=0.05)
    prior = result.assign(coefficients_std=1e3 * result["coefficients_std"])
    regional = curves(prior.assign_attrs(region="-180/180/-90/90"))
    assert regional["error"] == pytest.approx(whole["error"], rel=0.05)


def test_the_command_draws_an_evaluated_stack_at_its_dpi(result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid = result.shreg.evaluate("gravity_anomaly", np.arange(-20.0, 0), np.arange(-80.0, -50))
    xr.concat([grid * np.nan, grid], "month").to_netcdf("grid.nc")
    words = "plot grid.nc --what gravity_anomaly --region -75/-60/-15/-5 --cmap Greens --vmax 1e-6 --dpi 50"
    assert main(words.split()) == 0
    assert "month = 1" in capsys.readouterr().out
    pixels = imread("grid.png")
    assert pixels.shape[:2] == (210, 320)
    assert (pixels[..., 1] > pixels[..., 0]).mean() > 0.1


@pytest.mark.parametrize(
    ("values", "given", "limits"),
    [([30, 50], {}, (30, 50)), ([-50, -30], {}, (-50, -30)), ([30, 50], {"vmax": 60}, (-60, 60))],
)
def test_a_field_far_from_zero_fills_its_scale(values, given, limits):
    norm = colour_style(np.array([*values, np.nan]), True, given)["norm"]
    assert (norm.vmin, norm.vmax) == limits
