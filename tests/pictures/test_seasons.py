"""Maps of the water's trend and season."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import shreg  # noqa: F401  (the accessor)


@pytest.fixture
def maps():
    """The maximum is on 31 December or 2 January in turn, and the season is noise south of the equator."""
    lat, lon = np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5)
    north = np.outer(lat > 0, np.ones(lon.size))
    fields = {
        "phase": (np.ones_like(north) * np.resize([364, 1], lon.size), "day"),
        "amplitude": (0.01 + 0.2 * north, "m"),
        "amplitude_std": (np.full_like(north, 0.01), "m"),
        "trend": (np.where(lat[:, None] > 60, -1, 0.02 * north), "m year-1"),
    }
    variables = {f"water_height_{name}": (("lat", "lon"), v, {"units": u}) for name, (v, u) in fields.items()}
    return xr.Dataset(variables, {"lat": lat, "lon": lon})


def drawn(maps, name, **options):
    ax = maps.shreg.plot(f"water_height_{name}", ax=Figure().add_subplot(), **options)
    ax.figure.draw_without_rendering()
    return ax.collections[0]


def test_the_phase_goes_round_the_year_and_is_hidden_in_noise(maps):
    mesh = drawn(maps, "phase")
    south, north = np.array_split(mesh.get_array(), 2)
    assert south[:-10].mask.all() and not north[10:].mask.any()
    assert np.minimum(north, 365.25 - north).max() < 1.3
    np.testing.assert_allclose(mesh.to_rgba(364.0), mesh.to_rgba(1.0), atol=0.03)
    assert len(mesh.colorbar.get_ticks()) == 12


def test_a_small_trend_shows_beside_an_ice_sheet(maps):
    mesh = drawn(maps, "trend")
    assert mesh.colorbar.ax.get_xlabel() == "cm a year"
    assert [mesh.get_array().min(), mesh.get_array().max()] == pytest.approx([-100, 2])
    assert mesh.norm(0) == pytest.approx(0.5) and mesh.norm(2) > 0.55
    assert drawn(maps, "trend", vmax=4).norm(2) == pytest.approx(0.75)


def test_the_amplitude_starts_at_zero(maps):
    assert drawn(maps, "amplitude").get_clim() == pytest.approx((0, 21))
