"""The mask of land, sea and lakes, against published areas and known places."""

import numpy as np
import pytest

from shreg.sphere.grids import Grid
from shreg.sphere.surfaces import lake_names, surface_shares

EARTH = 510.07e6
"""km²."""

GRID = Grid(160)
LAND, LAKES = surface_shares(GRID)


def test_the_sea_covers_71_percent_and_no_share_is_impossible():
    sea = 1 - LAND - LAKES.sum(axis=0)
    assert GRID.mean(sea) * EARTH == pytest.approx(361.9e6 + 1.5e6, rel=0.003)  # with the ice shelves
    assert min(sea.min(), LAND.min(), LAKES.min()) > -1e-12


def test_antarctica_is_its_grounded_ice():
    south = np.degrees(GRID.colatitude)[:, None] > 150
    assert GRID.mean(LAND * south) * EARTH == pytest.approx(12.3e6, rel=0.02)  # 13.9e6 with the shelves


@pytest.mark.parametrize(
    ("name", "area", "lat", "lon"),
    [
        ("Caspian", 386_400, 41.8, 50.7),
        ("Superior", 82_100, 47.6, 272.3),
        ("Michigan–Huron", 117_600, 44.5, 275.5),
        ("Victoria", 68_800, -1.1, 32.9),
        ("Baikal", 31_500, 53.3, 107.8),
        ("Ladoga", 17_700, 60.8, 31.4),
    ],
)
def test_a_lake_has_its_area_and_place(name, area, lat, lon):
    share = LAKES[lake_names().index(name)]
    assert GRID.mean(share) * EARTH == pytest.approx(area, rel=0.04)
    centre = [
        GRID.mean(share * place) / GRID.mean(share)
        for place in (90 - np.degrees(GRID.colatitude)[:, None], np.arange(GRID.columns) * 360 / GRID.columns)
    ]
    assert centre == pytest.approx([lat, lon], abs=0.45)


def test_areas_do_not_depend_on_the_grid():
    coarse = Grid(7)
    land, lakes = surface_shares(coarse)
    assert [coarse.mean(s) for s in (land, *lakes)] == pytest.approx([GRID.mean(s) for s in (LAND, *LAKES)])
