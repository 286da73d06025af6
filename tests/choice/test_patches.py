"""Neighbouring cells that share an offset."""

import known
import numpy as np
import pytest

import shreg
from shreg.choice.patches import find_patches

NOISE, ORBIT, TRUTH = 0.03, known.RADIUS + 500e3, known.kaula(70)
LAT, LON = known.centres(90)
GLOBE = known.noisy(known.grid(TRUTH, "sgg", LAT, LON, ORBIT), NOISE)
BOX = {"lat": slice(40, 70), "lon": slice(100, 140)}
ROW, COLUMN = np.indices(GLOBE.shape)


def block(rows, columns, row=50, column=114):
    return (row <= ROW) & (row + rows > ROW) & ((COLUMN - column) % len(LON) < columns)


def invert(data, **keywords):
    return shreg.invert(data, lmax=70, surface="sphere", **keywords)


@pytest.mark.parametrize(
    ("wrong", "sigmas"),
    [
        (block(3, 3), -15),
        (block(10, 12) & ~block(5, 6), 30),
        (np.hypot(ROW - 40, COLUMN - 50) < 4.6, 3000),
        (block(6, 8, column=176), 30),
        (block(5, 5) | block(4, 6, 58, 124), 100),
    ],
    ids=["small", "L", "disc", "date line", "two"],
)
def test_its_cells_are_found(wrong, sigmas):
    assert np.array_equal(find_patches(GLOBE.values + sigmas * NOISE * wrong), np.flatnonzero(wrong))


def test_peaks_lone_blunders_and_rounding_are_no_patches():
    peak = 30 * np.exp(-(np.hypot(ROW - 40, COLUMN - 50) ** 2) / 6)
    lone = 3 * (np.random.default_rng(0).random(GLOBE.shape) < 0.05)
    for values in GLOBE.values + peak, GLOBE.values + lone, GLOBE.values.round(1):
        assert not find_patches(values).size


@pytest.mark.parametrize(("cut", "sigmas"), [(BOX, 10), (BOX, 3000), ({}, 100)])
@pytest.mark.filterwarnings("ignore:From a region", "ignore:The residuals have heavy tails")
def test_it_brings_the_warning_and_robust_takes_it_out(cut, sigmas):
    wrong = block(10, 12)
    data = GLOBE.copy(data=GLOBE.values + sigmas * NOISE * wrong).isel(cut)
    assert "heavy tails" in invert(data).attrs["warnings"]
    result, without = invert(data, robust=True), invert(GLOBE.where(~wrong).isel(cut))
    assert int(result.blunder_count) == wrong.sum() and "settle" not in result.attrs["warnings"]
    apart = result.gravity_disturbance - without.gravity_disturbance
    assert apart.std() < 0.5 * without.gravity_disturbance_std.mean()


@pytest.mark.filterwarnings("ignore:From a region")
def test_a_clean_region_has_no_heavy_tails():
    clean = known.grid(TRUTH, "potential", LAT, LON, ORBIT).isel(BOX)
    assert "heavy tails" not in invert(clean).attrs["warnings"]
