from dataclasses import replace

import numpy as np
import pytest
from model_files import GM, RADIUS, buried_mass, closed_form, rough_model

from shreg.api.invert import invert
from shreg.api.simulation import simulate
from shreg.api.simulation.grids import GRIDS
from shreg.errors import InputError, ShregWarning
from shreg.sphere.bodies import find_body
from shreg.surveys.reduction import disturbing_part

pytestmark = pytest.mark.filterwarnings("error::shreg.errors.ShregWarning")


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("observable", ["potential", "sst", "sgg"])
def test_a_buried_mass_has_its_closed_form(observable, grid):
    data = simulate(buried_mass(), observable=observable, altitude=255e3, grid=grid)
    np.testing.assert_allclose(data, closed_form(observable, data.lat, data.lon, RADIUS + 255e3), rtol=1e-11)


def test_height_is_along_the_normal_of_the_ellipsoid():
    data = simulate(buried_mass(), height=255e3, step=5)
    lat, e2 = np.radians(data.lat.values), 6.69437999014e-3
    normal = RADIUS / np.sqrt(1 - e2 * np.sin(lat) ** 2)
    x, z = (normal + 255e3) * np.cos(lat), (normal * (1 - e2) + 255e3) * np.sin(lat)
    expected = closed_form("sgg", np.degrees(np.arctan2(z, x)), data.lon, np.hypot(x, z))
    np.testing.assert_allclose(data, expected, rtol=1e-10)


@pytest.mark.parametrize(("mass", "flattening"), [(1, 1), (0, 1), (1, 0)])
def test_the_normal_field_is_left_out_unless_asked_for(mass, flattening):
    anomalous = rough_model()
    cilm = anomalous.cilm.copy()
    # WGS84's published zonal terms
    zonal = np.array([-0.484166774985e-3, 0.790303733511e-6, -0.168724961151e-8, 0.346052468394e-11])
    cilm[0, 0:10:2, 0] += [mass, *flattening * zonal]
    whole = replace(anomalous, cilm=cilm)
    np.testing.assert_allclose(disturbing_part(whole, find_body(), 20).cilm, anomalous.cilm, atol=1e-14)
    where = {"observable": "potential", "radius": 7e6}
    for full in (False, True):
        one, other = (simulate(model, full=full, **where) for model in (whole, anomalous))
        np.testing.assert_allclose(one, other, rtol=0, atol=1e-5)
        assert float(one.mean()) / (GM / 7e6) == pytest.approx(float(full), abs=1e-3)


def test_a_bare_table_takes_the_constants_that_are_given(tmp_path):
    model = replace(rough_model(5), gm=3.99e14, radius=6.37e6)
    rows = [(n, m, *model.cilm[:, n, m]) for n in range(2, 6) for m in range(n + 1)]
    np.savetxt(tmp_path / "table.txt", rows)
    data = simulate(tmp_path / "table.txt", gm=3.99e14, reference_radius=6.37e6, altitude=255e3)
    assert data.equals(simulate(model, altitude=255e3))


def test_noise_has_its_level_and_follows_the_seed():
    where = {"altitude": 255e3, "grid": "cell-corners", "step": 2}
    first, again, other = (simulate(rough_model(), noise=0.5, seed=seed, **where) for seed in (1, 1, 2))
    assert first.identical(again)
    assert float((first - simulate(rough_model(), **where)).std()) == pytest.approx(0.5, rel=0.02)
    assert float((first - other).std()) == pytest.approx(0.5 * np.sqrt(2), rel=0.02)
    assert np.array_equal(first.sel(lon=0), first.sel(lon=360))


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("where", [{"altitude": 255e3}, {"radius": 7e6}, {"height": 255e3}])
def test_invert_needs_to_be_told_nothing(grid, where):
    model = rough_model()
    result = invert(simulate(model, grid=grid, **where), lmax=20, alpha=0, lambda_=0)
    np.testing.assert_allclose(result["coefficients"], model.cilm, rtol=0, atol=1e-14)


def test_a_grid_too_coarse_for_the_model_warns():
    with pytest.warns(ShregWarning, match="--lmax 17"):
        simulate(rough_model(), altitude=255e3, step=10)


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ({"height": None}, "one of --height"),
        ({"radius": 7e6}, "got --radius and --height"),
        ({"height": np.nan}, "--height"),
        ({"height": None, "radius": 255e3}, "inside earth"),
        ({"body": "mars"}, "Use --body earth"),
        ({"noise": -1}, "--noise"),
        ({"seed": -1}, "--seed"),
        ({"lmax": 2.5}, "--lmax"),
        ({"grid": "healpix"}, "--grid"),
        ({"step": 7}, "must divide 180"),
        ({"step": 0}, "--step"),
        ({"step": 0.001}, "largest grid"),
        ({"lmax": 10**9}, "largest degree"),
        ({"gm": 4.9e12}, "Check --body"),
        ({"reference_radius": 6378e3}, "Leave --reference-radius out"),
        ({"epoch": "last spring"}, "--epoch"),
        ({"step": 1, "grid": "gauss-legendre"}, "no --step"),
    ],
)
def test_unusable_flags_are_named(flags, remedy):
    with pytest.raises(InputError, match=remedy):
        simulate(rough_model(), **{"height": 255e3} | flags)
