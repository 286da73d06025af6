"""Against what others have published."""

from pathlib import Path

import numpy as np
import pytest

import shreg

NGA_GEOID = Path("/usr/share/proj/egm96_15.gtx")
OPEN_OCEAN = [
    (-45, -25, -150, -110),
    (25, 45, -150, -135),
    (-45, -25, 80, 100),
    (-35, -25, -28, -16),
    (20, 35, -55, -40),
]


@pytest.mark.skipif(not NGA_GEOID.exists(), reason="Debian's proj-data is absent")
def test_the_geoid_of_egm96_is_that_of_nga(shared_data):
    """NGA's −0.53 m is its whole zero-degree term, so the normal field is given the model's own GM."""
    gradients = shreg.simulate(
        shared_data / "models/EGM96.gfc.gz", height=225e3, grid="cell-corners", step=0.25, full=True
    )
    geoid = shreg.invert(gradients, lmax=360, alpha=0, lambda_=0, gm=3.986004415e14).geoid_height
    published = np.fromfile(NGA_GEOID, ">f4", offset=40).reshape(721, 1440)
    for south, north, west, east in OPEN_OCEAN:
        lat, lon = np.arange(south, north, 0.25), np.arange(west, east, 0.25)
        ours = (
            geoid.isel(lon=slice(1440)).assign_coords(lon=geoid.lon[:1440] % 360).sel(lat=lat, lon=lon % 360)
        )
        theirs = published[np.ix_(((lat + 90) * 4).astype(int), ((lon + 180) * 4).astype(int))]
        assert np.abs(ours - 0.53 - theirs).max() < 0.01


def test_the_goce_grid_agrees_with_the_goce_model(shared_data):
    data = shreg.open_observations(shared_data / "grids/goce_gzz_225km.nc")
    found = shreg.invert(
        data, observable="sgg", gm=3.986004415e14, reference_radius=6378136.3
    ).coefficients.values
    rows = np.loadtxt(shared_data / "models/GOCE_TIM_R6.txt.gz")
    rows = rows[(rows[:, 0] > 10) & (rows[:, 0] <= 150)]
    difference = found[:, rows[:, 0].astype(int), rows[:, 1].astype(int)] - rows[:, 2:4].T
    assert 6378136.3 * np.linalg.norm(difference) < 0.045
