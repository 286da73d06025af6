"""Grids with gaps, and with blunders."""

import warnings

import known
import numpy as np
import pytest
import xarray as xr

import shreg

LMAX, ORBIT = 59, known.RADIUS + 400e3
LAT, LON = known.centres(60)
TRUTH = known.kaula(LMAX)
CLEAN = known.grid(TRUTH, "sgg", LAT, LON, ORBIT)
WHOLE = known.noisy(CLEAN, 0.06)
CHANCE = WHOLE.copy(data=np.random.default_rng(5).random(WHOLE.shape))
OCEAN = (np.cos(np.radians(WHOLE.lat)) * np.sin(np.radians(2 * WHOLE.lon + WHOLE.lat))) < 0.5
DAMAGE = {
    "polar gap": (WHOLE.where(abs(WHOLE.lat) < 80), "rings", abs(WHOLE.lat) < 72),
    "rows left out": (WHOLE.sel(lat=slice(-80, 80)), "rings", abs(WHOLE.lat) < 72),
    "a band left out": (WHOLE.drop_isel(lat=[40, 41, 42]), "rings", abs(WHOLE.lat - 34.5) > 12),
    "hemisphere": (WHOLE.where(WHOLE.lat > 0), "rings", WHOLE.lat > 15),
    "holes": (WHOLE.where(CHANCE > 0.08), "scattered", CHANCE >= 0),
    "land mask": (WHOLE.where(OCEAN), "scattered", OCEAN.rolling(lat=7, lon=7, center=True).min() == 1),
    "columns left out": (WHOLE.sel(lon=slice(-120, 120)), "scattered", abs(WHOLE.lon) < 100),
}


def error(result, truth=TRUTH):
    lat, lon = result.lat.values, result.lon.values
    return result.gravity_disturbance - known.values(truth, "sst", lat, lon, known.RADIUS)


def mean(values, where):
    return float(values.where(where).weighted(np.cos(np.radians(values.lat))).mean())


@pytest.mark.parametrize("case", DAMAGE)
def test_away_from_a_gap_the_error_is_that_of_the_whole_grid(case):
    data, solver, away = DAMAGE[case]
    result, whole = shreg.invert(data, surface="sphere"), shreg.invert(WHOLE, surface="sphere")
    assert (result.solver, result.lmax) == (solver, LMAX)
    assert np.array_equal(result.lat, data.lat)
    assert float(result.noise) == pytest.approx(0.06, rel=0.06)
    assert mean(error(result) ** 2, away) < 1.08**2 * mean(error(whole) ** 2, away)


@pytest.mark.parametrize("present", [WHOLE.lat > -30, OCEAN], ids=["cap", "land mask"])
@pytest.mark.parametrize("local", [False, True])
def test_errors_cover_the_truth_inside_and_outside_a_gap(present, local):
    covered = []
    for seed in range(3):
        truth = known.kaula(LMAX, seed)
        data = known.noisy(known.grid(truth, "sgg", LAT, LON, ORBIT), 0.06, seed).where(present)
        result = shreg.invert(data, surface="sphere", local=local)
        covered.append(abs(error(result, truth)) < 1.96 * result.gravity_disturbance_std)
    for side in (present, ~present):
        assert 0.91 < mean(xr.concat(covered, "seed"), side) < 0.98
    assert mean(result.gravity_disturbance_std, ~present) > 1.7 * mean(
        result.gravity_disturbance_std, present
    )


@pytest.mark.parametrize("case", ["polar gap", "holes", "land mask"])
def test_a_grid_with_gaps_on_the_ellipsoid_is_dense_least_squares(case):
    lmax, (lat, lon) = 11, known.gauss(11)
    data = known.noisy(known.grid_on_ellipsoid(known.kaula(lmax), "sst", lat, lon, 300e3), 0.1)
    data = data.where(DAMAGE[case][0].notnull().reindex(lat=lat, lon=lon - 180, method="nearest").values)
    result = shreg.invert(data, alpha=1e-3, lambda_=0, weights="kaula")
    present = data.notnull().values.ravel()
    spherical, radius = known.geocentric(np.repeat(lat, lon.size), 300e3)
    design, index = known.design_matrix("sst", lmax, spherical, np.tile(lon, lat.size), radius)
    # Geodetic latitudes are not quite the cubature's, so each ring reaches halfway to the next.
    edges = np.concatenate([[90], (spherical[:: lon.size][1:] + spherical[:: lon.size][:-1]) / 2, [-90]])
    weights = np.repeat(-np.diff(np.sin(np.radians(edges))), lon.size) / (2 * lon.size) * present
    penalty = 1e-3 * known.response("sst", lmax, np.average(radius, weights=weights)).max() ** 2
    weighted = design.T * weights
    expected = np.linalg.solve(
        weighted @ design + penalty * np.eye(len(weighted)), weighted @ data.fillna(0).values.ravel()
    )
    assert np.abs(result.coefficients.values[index] - expected).max() < 1e-8 * np.abs(expected).max()


def test_a_gap_cannot_be_filled_without_regularisation():
    with pytest.raises(shreg.InputError, match="do not determine"):
        shreg.invert(WHOLE.where(WHOLE.lat > 0), alpha=0, lambda_=0)


def test_a_radius_that_varies_along_the_rows():
    lat, lon = known.centres(14)
    radius = ORBIT + 1e4 * np.random.default_rng(0).random((14, 28))
    truth = known.kaula(8)
    design, index = known.design_matrix("sgg", 8, np.repeat(lat, 28), np.tile(lon, 14), radius.ravel())
    data = known.labelled((design @ truth[index]).reshape(14, 28), "sgg", lat, lon)
    result = shreg.invert(data, radius=radius, lmax=8, alpha=0, lambda_=0)
    assert result.coefficients.values == pytest.approx(truth, abs=1e-14)
    assert result.geoid_height.shape == (14, 28)


@pytest.mark.parametrize(("share", "size"), [(0.005, 30.0), (0.05, 3.0), (2e-4, 1e6), (0.01, 0.9)])
def test_blunders_are_found_and_do_no_harm(share, size):
    wrong = share > CHANCE
    data = WHOLE.copy(data=WHOLE.values + size * wrong.values)
    with pytest.warns(shreg.ShregWarning, match="heavy tails.*--robust"):
        shreg.invert(data)
    result = shreg.invert(data, robust=True, surface="sphere")
    assert int(result.blunder_count) == int(wrong.sum()) > 0
    assert wrong.sel(lat=result.blunder_lat, lon=result.blunder_lon, method="nearest", tolerance=1e-6).all()
    assert result.blunder_residual.values == pytest.approx(size, abs=0.35)
    assert f"{int(wrong.sum())} down-weighted" in result.shreg.summary()
    whole = shreg.invert(WHOLE, surface="sphere")
    assert mean(error(result) ** 2, True) < 1.08**2 * mean(error(whole) ** 2, True)


def test_blunders_among_points_are_listed_by_their_place():
    data = WHOLE.stack(obs=("lat", "lon")).reset_index("obs").copy()
    data[[5, 700, 4321]] += [2, -9, 4]
    data[10] = np.nan
    assert list(shreg.invert(data, lmax=45, robust=True).blunder_index) == [700, 4321, 5]


@pytest.mark.parametrize(
    "data", [WHOLE, CLEAN, CLEAN.astype("f4"), WHOLE.where(OCEAN)], ids=["noisy", "clean", "single", "masked"]
)
def test_good_data_have_no_blunders(data):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*heavy tails")
        plain = shreg.invert(data)
    robust = shreg.invert(data, robust=True)
    assert int(robust.blunder_count) == 0
    assert np.array_equal(robust.coefficients, plain.coefficients)


@pytest.mark.parametrize("noise", [None, 0])
@pytest.mark.parametrize(
    "present", [abs(WHOLE.lat) < 75, (abs(WHOLE.lat - 20) > 15) | (abs(WHOLE.lon) > 25)], ids=["caps", "hole"]
)
def test_a_clean_model_below_the_grids_degree_comes_back_whole(present, noise):
    truth = known.kaula(20)
    data = known.grid(truth, "sgg", LAT[::2] + 1.5, LON[::2], ORBIT)
    result = shreg.invert(data.where(present.broadcast_like(WHOLE).values[::2, ::2]), noise=noise)
    assert known.gravity_error(result.coefficients.values, truth) < 0.01


def test_a_run_of_blunders_brings_the_warning():
    data = WHOLE.stack(obs=("lat", "lon")).reset_index("obs").copy()
    data[3000:3040] += 20
    with pytest.warns(shreg.ShregWarning, match="heavy tails"):
        shreg.invert(data, lmax=30)


@pytest.mark.parametrize("fill", [-9999, 999.99, 1e36])
def test_an_undeclared_fill_value_is_named_and_left_out(fill):
    present = abs(WHOLE.lat) < 80
    with pytest.warns(shreg.ShregWarning, match="taken to mark a missing one"):
        result = shreg.invert(WHOLE.where(present, fill))
    assert np.array_equal(result.coefficients, shreg.invert(WHOLE.where(present)).coefficients)


def test_a_region_across_the_date_line_is_saved_in_one_piece(tmp_path):
    data = WHOLE[::2, ::2].isel(lon=[*range(50, 60), *range(10)])
    result = shreg.invert(data, lmax=20)
    result.shreg.save(tmp_path / "region.nc")
    saved = xr.load_dataset(tmp_path / "region.nc")
    assert np.array_equal(saved.lon, data.lon % 360)
    assert np.array_equal(saved.geoid_height, result.geoid_height)


def test_the_noise_of_a_fine_grid_with_a_polar_gap_is_found():
    """Most degrees hold noise alone, and the last are sampled too coarsely to be orthogonal."""
    data = known.noisy(known.grid(TRUTH, "sgg", *known.centres(150), ORBIT), 0.06)
    assert float(shreg.invert(data.where(abs(data.lat) < 83)).noise) == pytest.approx(0.06, rel=0.02)
