"""Regions with each other and with global data, passes over a region, and stations on the ground."""

import known
import numpy as np
import pyshtools
import pytest
import xarray as xr

import shreg
from shreg.solvers.kernel import system

pytestmark = pytest.mark.filterwarnings("ignore:.*From a region")
LMAX, ORBIT = 50, known.RADIUS + 400e3
HIGHEST = 89
WHOLE = known.kaula(HIGHEST)
TRUTH = WHOLE[:, : LMAX + 1, : LMAX + 1]
LAT, LON = known.centres(90)
CLEAN = known.grid(WHOLE, "sgg", LAT, LON, ORBIT).sortby(["lat", "lon"])
NORTH, BESIDE, SOUTH = (10, 64, 10, 80), (-10, 45, 45, 115), (-55, -5, 110, 175)
"""South, north, west, east."""


def part(box, noise, seed):
    return known.noisy(CLEAN.sel(lat=slice(*box[:2]), lon=slice(*box[2:])), noise, seed)


def invert(data, **keywords):
    return shreg.invert(data, **{"lmax": LMAX, "surface": "sphere"} | keywords)


def errors(result, box, truth=TRUTH, margin=10):
    """The actual and the stated one, well inside a box."""
    lat, lon = (np.linspace(low + margin, high - margin, 15) for low, high in (box[:2], box[2:]))
    found = result.shreg.evaluate("sst", lat, lon, radius=known.RADIUS)
    stated = result["gravity_disturbance_std"].sel(lat=lat, lon=lon, method="nearest")
    wrong = found.values - known.grid(truth, "sst", lat, lon, known.RADIUS).values
    return float(np.sqrt(np.mean(wrong**2))), float(np.sqrt(np.mean(stated.values**2)))


@pytest.fixture(scope="module")
def globe():
    return known.noisy(CLEAN, 0.075, 3)


@pytest.mark.parametrize("other", [BESIDE, SOUTH])
def test_two_regions_have_a_noise_each_and_beat_either(other):
    parts = [part(NORTH, 0.005, 1), part(other, 0.03, 2)]
    both = invert(parts)
    assert both["survey_noise"].values == pytest.approx([0.005, 0.03], rel=0.15)
    for alone, box in zip(parts, (NORTH, other), strict=True):
        assert errors(both, box)[0] < 1.05 * errors(invert(alone), box)[0]
        assert both["covered"].sel(lat=np.mean(box[:2]), lon=np.mean(box[2:]), method="nearest") == 1
    assert both["covered"].sel(lat=60, lon=110, method="nearest") == 0


def test_a_stated_noise_holds_beside_a_learned_one():
    both = invert([part(NORTH, 0.005, 1), part(SOUTH, 0.03, 2)], noise=[None, 0.06])
    assert both["survey_noise"].values == pytest.approx([0.005, 0.06], rel=0.15)
    assert both["survey_noise"].values[1] == pytest.approx(0.06)


@pytest.mark.parametrize(("factor", "cause"), [(-1, "sign"), (1000, "unit")])
@pytest.mark.parametrize("other", [BESIDE, (-90, 90, -180, 360)])
def test_a_region_that_contradicts_other_data_is_refused(other, factor, cause):
    region = part(NORTH, 0.005, 1)
    with pytest.raises(shreg.InputError, match=f"contradicts.*{cause}"):
        invert([region.copy(data=factor * region.values), part(other, 0.02, 2)])


@pytest.mark.parametrize(
    "keywords", [{}, {"rule": "gcv"}, {"rule": "l-curve"}, {"rule": "quasi-optimality"}], ids=str
)
def test_a_region_improves_on_the_globe_and_spoils_nothing(globe, keywords):
    both, alone = invert([part(NORTH, 0.003, 1), globe], **keywords), invert(globe)
    (inside, stated), (outside, stated_outside) = errors(both, NORTH), errors(both, SOUTH)
    assert inside < 0.3 * errors(alone, NORTH)[0]
    assert outside < 1.05 * errors(alone, SOUTH)[0]
    assert [inside / stated, outside / stated_outside] == pytest.approx([1, 1], abs=0.35)
    assert both["survey_noise"].values == pytest.approx([0.003, 0.075], rel=0.15)


def test_a_poor_region_does_no_harm_in_either_order(globe):
    region = part(NORTH, 1.0, 1)
    first, second = invert([region, globe]), invert([globe, region])
    assert errors(first, NORTH)[0] < 1.03 * errors(invert(globe), NORTH)[0]
    assert first["coefficients"].values == pytest.approx(second["coefficients"].values, abs=1e-12)


def test_the_discrepancy_rule_is_refused_for_a_region_with_the_globe(globe):
    with pytest.raises(shreg.InputError, match=r"discrepancy.*--rule"):
        invert([part(NORTH, 0.003, 1), globe], rule="discrepancy")


def points(values, lat, lon, radius, units, **more):
    coords = {"lat": ("obs", lat), "lon": ("obs", lon), "radius": ("obs", radius + 0 * lat, {"units": "m"})}
    return xr.DataArray(values, coords | more, "obs", "g", {"units": units})


@pytest.mark.parametrize("one_tile", [4000, 0])
def test_passes_with_a_bias_each_improve_on_the_globe(globe, one_tile, monkeypatch):
    monkeypatch.setattr(system, "ONE_TILE", one_tile)
    random, along = np.random.default_rng(0), np.linspace(0, 1, 24)
    starts, slants = random.uniform(5, 85, (60, 1)), np.resize([-10, 10], (60, 1))
    lat, lon = np.tile(10 + 54 * along, 60), (starts + slants * (along - 0.5)).ravel()
    seconds = (5400 * np.arange(60)[:, None] + 35 * np.arange(24)).ravel()
    design, index = known.design_matrix("sgg", HIGHEST, lat, lon, np.full(lat.size, ORBIT))
    values = design @ WHOLE[index] + random.normal(0, 0.003, lat.size) + random.normal(0, 0.1, 60).repeat(24)
    time = ("obs", np.datetime64("2010-01-01", "ns") + seconds.astype("m8[s]"))
    both = invert([points(values, lat, lon, ORBIT, "E", time=time), globe])
    found, stated = errors(both, NORTH)
    assert found < 0.4 * errors(invert(globe), NORTH)[0]
    assert found / stated == pytest.approx(1, abs=0.4)
    assert both["survey_noise"].values == pytest.approx([0.003, 0.075], rel=0.25)


@pytest.mark.parametrize("one_tile", [4000, 0])
def test_the_field_above_the_last_degree_is_neither_noise_nor_aliased(globe, one_tile, monkeypatch):
    """The stations see four times as far as M, where the field has ten times the RMS of their noise."""
    monkeypatch.setattr(system, "ONE_TILE", one_tile)
    monkeypatch.setattr("shreg.solvers.kernel.ONE_TILE", one_tile)
    whole, random, box = known.kaula(4 * LMAX, seed=5), np.random.default_rng(0), (10, 45, 20, 60)
    whole[:, : HIGHEST + 1, : HIGHEST + 1] = WHOLE
    lat, lon = random.uniform(*box[:2], 2000), random.uniform(*box[2:], 2000)
    gravity = whole * known.response("sst", 4 * LMAX, known.RADIUS)[:, None]
    values = pyshtools.expand.MakeGridPoint(gravity, lat, lon) + random.normal(0, 1.5, lat.size)
    both = invert([points(values, lat, lon, known.RADIUS, "mGal"), globe])
    found, stated = errors(both, box, margin=7)
    assert both["survey_noise"].values[0] == pytest.approx(1.5, rel=0.4)
    assert found < 0.7 * errors(invert(globe), box, margin=7)[0]
    assert found / stated == pytest.approx(1, abs=0.4)


def test_a_matrix_that_cannot_be_factorised_is_an_error():
    with pytest.raises(shreg.InputError, match="cannot be factorised"):
        system.cholesky(np.array([[1.0, 2.0], [2.0, 1.0]]).copy)
