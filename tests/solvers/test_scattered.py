"""Points along an orbit, against dense least squares and against the fields that they were made from."""

import io
import sys
from dataclasses import replace

import known
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import shreg
from shreg.choice.fitting import fit_variances
from shreg.choice.posterior import choose, solve
from shreg.choice.settings import Settings
from shreg.cli import main
from shreg.running import progress
from shreg.solvers import conjugate_gradients
from shreg.solvers.back_ends import normal_equations
from shreg.solvers.rings import BlockEquations
from shreg.solvers.scattered import equations_of_grid, equations_of_points
from shreg.sphere.bodies import find_body
from shreg.sphere.coefficients import draw, to_cilm
from shreg.surveys import tracks
from shreg.surveys.reading.preparation import prepare
from shreg.surveys.reduction import Reduced

ORBIT = known.RADIUS + 300e3
EXACT = {"alpha": 0, "lambda_": 0, "noise": 0}


def places(count, spread=20e3, highest=90, seed=0):
    random = np.random.default_rng(seed)
    lat = np.degrees(np.arcsin(random.uniform(-1, 1, count) * np.sin(np.radians(highest))))
    return lat, random.uniform(-180, 180, count), ORBIT + random.uniform(0, spread, count)


def track(cilm, observable, lat, lon, radius):
    design, index = known.design_matrix(observable, cilm.shape[1] - 1, lat, lon, radius)
    coords = {"lat": ("obs", lat), "lon": ("obs", lon), "radius": ("obs", radius, {"units": "m"})}
    return xr.DataArray(
        design @ cilm[index], coords, "obs", observable, {"units": known.UNITS[observable][0]}
    )


@pytest.fixture(scope="module")
def survey():
    truth = known.kaula(24)
    return truth, track(truth, "sgg", *places(9000, highest=84))


def test_on_an_exact_cubature_the_three_solvers_agree():
    data = known.noisy(known.grid(known.kaula(20), "sgg", *known.gauss(20), ORBIT), 0.05)
    grid, damping = prepare(data, find_body()), 1e-3 * 1.5 ** np.arange(21)
    cubature = normal_equations([grid], 20)
    assert cubature.name == "cubature"
    weights = np.repeat(np.polynomial.legendre.leggauss(21)[1], 42)
    points = prepare(data.stack(obs=("lat", "lon")).reset_index("obs"), find_body(), noise=weights**-0.5)
    expected = cubature.solve(damping)
    for solver in (
        BlockEquations([grid], 20, complete=True),
        equations_of_grid(grid, 20),
        equations_of_points([points], 20),
    ):
        assert np.abs(solver.solve(damping) - expected).max() < 1e-11 * np.abs(expected).max()


def test_the_normal_equations_of_unlike_surveys_add():
    lmax, truth, surveys, rows, right = 8, known.kaula(8), [], [], []
    for observable, sigma, rise in (("sgg", 0.01, 0), ("potential", 0.5, 200e3)):
        lat, lon, radius = places(600, 30e3)
        data = known.noisy(track(truth, observable, lat, lon, radius + rise), sigma)
        surveys.append(prepare(data, find_body(), noise=np.full(600, sigma)))
        design, index = known.design_matrix(observable, lmax, lat, lon, radius + rise)
        rows.append(design / sigma)
        right.append(data.values / sigma)
    expected = np.linalg.lstsq(np.vstack(rows), np.concatenate(right))[0]
    settings = Settings(alpha=0, lambda_=0)
    learned = fit_variances(Reduced(lmax, surveys, surveys, find_body()), settings)
    fit = solve(learned, choose(learned, settings))
    found = to_cilm(learned.continuation.downward(fit.coefficients))
    assert found[index] == pytest.approx(expected, abs=1e-9 * np.abs(expected).max())
    residual = fit.prediction.residual(surveys[1]) / 0.5
    assert residual == pytest.approx(right[1] - rows[1] @ expected, abs=1e-5)


@pytest.mark.parametrize("observable", ["potential", "sst", "sgg"])
@pytest.mark.parametrize("patch", [False, True])
def test_it_is_dense_least_squares_with_the_penalty(observable, patch):
    lmax, alpha, lambda_ = 12, 1e-3, 1e-6
    lat, lon, radius = places(1500, 60e3, 80)
    lon = lon * (0.7 if patch else 1)
    sigma = np.random.default_rng(1).uniform(0.5, 2, lat.size) * 0.01
    data = known.noisy(track(known.kaula(lmax), observable, lat, lon, radius), sigma)
    result = shreg.invert(data, lmax=lmax, noise=sigma, alpha=alpha, lambda_=lambda_, weights="kaula")
    assert result.solver == "scattered"

    design, index = known.design_matrix(observable, lmax, lat, lon, radius)
    area = equations_of_points([prepare(data, find_body(), noise=sigma)], lmax).area
    assert area == pytest.approx(0.75 if patch else 1, abs=0.06)
    weights = sigma**-2 / np.sum(sigma**-2)
    symbol = np.sqrt(weights @ np.array([known.response(observable, lmax, each) ** 2 for each in radius]))
    a, k = symbol / symbol.max(), np.arange(lmax + 1)
    beta = (k + 0.5) ** 3 / a**2
    assert result["weights"].values == pytest.approx(beta, rel=1e-9)
    penalty = (alpha + lambda_ * beta * (alpha + a**2)) * symbol.max() ** 2
    weighted = design.T * weights * area
    expected = np.linalg.solve(weighted @ design + np.diag(penalty[index[1]]), weighted @ data.values)
    assert np.abs(result.coefficients.values[index] - expected).max() < 1e-9 * np.abs(expected).max()


@settings(max_examples=8)
@given(st.sampled_from([0, 1, 20e3, 150e3, 600e3]), st.sampled_from(list(known.UNITS)), st.integers(0, 99))
def test_clean_points_give_the_field_whatever_their_range_of_radii(spread, observable, seed):
    truth = known.kaula(10, seed)
    result = shreg.invert(track(truth, observable, *places(600, spread, seed=seed)), lmax=10, **EXACT)
    assert np.abs(result.coefficients.values - truth).max() < 1e-9 * np.abs(truth).max()


@pytest.mark.parametrize("unit", [1e-60, 1.0, 1e60])
def test_the_sums_of_points_are_those_of_the_design_matrix_in_any_unit_of_weight(unit):
    lmax, where = 30, places(1200, 90e3)
    survey = prepare(track(known.kaula(lmax), "sgg", *where), find_body())
    weights = np.random.default_rng(2).uniform(0.5, 2, 1200) * unit
    equations = equations_of_points([replace(survey, noise=replace(survey.noise, weights=weights))], lmax)
    design, index = known.design_matrix("sgg", lmax, *where)
    # The unknowns are scaled so that each degree's diagonal has a mean of 1.
    matrix = design.T * weights @ design
    size = np.sqrt(np.bincount(index[1], matrix.diagonal()) / np.bincount(index[1]))[index[1]]
    x = draw(np.ones(lmax + 1), np.random.default_rng(3))
    expected = equations.area * matrix @ (to_cilm(x)[index] / size) / size
    assert np.abs(to_cilm(equations.normal(x))[index] - expected).max() < 1e-8 * np.abs(expected).max()


def test_heights_go_with_geodetic_latitudes_and_a_full_field_is_recognised():
    truth, (lat, lon, radius) = known.kaula(10), places(800)
    truth[0, 0:9:2, 0] += [1, -4.84166774985e-4, 7.90303733511e-7, -1.68724961151e-9, 3.46052468394e-12]
    spherical, distance = known.geocentric(lat, radius - known.RADIUS)
    data = track(truth, "sgg", spherical, lon, distance).drop_vars("radius").assign_coords(lat=("obs", lat))
    result = shreg.invert(data, height=radius - known.RADIUS, lmax=10, **EXACT)
    assert np.abs(result.coefficients.values - truth).max() < 1e-12


def test_parts_and_files_give_what_the_whole_gives(survey, tmp_path, monkeypatch, capsys):
    data = known.noisy(survey[1], 0.05)
    data[::50] = np.nan
    whole = shreg.invert(data, lmax=24, residuals=True)
    assert float(whole.noise) == pytest.approx(0.05, rel=0.03)
    assert "(180 missing)" in whole.input
    monkeypatch.setattr(tracks, "PART", 2000)
    in_parts = shreg.invert(data, lmax=24, residuals=True)
    assert in_parts.residual.values == pytest.approx(whole.residual.values, abs=1e-7, nan_ok=True)

    monkeypatch.chdir(tmp_path)
    data[:4000].to_netcdf("a.nc")
    frame = (data[4000:] * 1e3).to_dataframe().rename(columns={"sgg": "gzz [mE]", "radius": "radius [m]"})
    frame.to_csv("b.csv", index=False, na_rep="NaN")
    assert main(["invert", "a.nc", "b.csv", "-o", "out.nc", "--lmax", "24"]) == 0
    assert "9,000 points in 2 files" in capsys.readouterr().out
    assert abs(xr.load_dataset("out.nc").geoid_height - whole.geoid_height).max() < 1e-5
    assert main(["invert", "a.nc", "./a.nc", "-o", "out.nc"]) == 1


def test_files_of_different_kinds_are_refused(survey):
    data = survey[1]
    full = data.copy(data=data.values + 2e9 * known.GM / data.radius.values**3)
    with pytest.raises(shreg.InputError, match="full field and some do not"):
        shreg.invert([data, full], lmax=10)


def test_a_standard_deviation_for_each_point(survey):
    truth, clean = survey
    sigma = np.where(np.arange(clean.size) % 2, 0.02, 1.0)
    data = known.noisy(clean, sigma).to_dataset().assign(s=("obs", 1e3 * sigma, {"units": "mE"}))
    both, good = shreg.invert(data, noise="s", lmax=24), shreg.invert(data["sgg"][1::2], lmax=24)
    errors = [known.gravity_error(each.coefficients.values, truth) for each in (both, good)]
    assert errors[0] == pytest.approx(errors[1], rel=0.03)
    for wrong, message in (
        (data.assign(s=-data.s), "positive"),
        (data.assign(s=data.s.assign_attrs(units="m")), "unit"),
    ):
        with pytest.raises(shreg.InputError, match=message):
            shreg.invert(wrong, noise="s")
    with pytest.raises(shreg.InputError, match="'sigma'"):
        shreg.invert(clean, noise="sigma")


@pytest.mark.parametrize("rule", ["quasi-optimality", "gcv", "discrepancy", "l-curve"])
def test_the_other_rules_work_on_points(survey, rule):
    truth, data = survey[0], known.noisy(survey[1], 1.0)
    found, best = (
        known.gravity_error(shreg.invert(data, lmax=24, rule=each).coefficients.values, truth)
        for each in (rule, "evidence")
    )
    assert found < 1.5 * best


@pytest.mark.parametrize("local", [False, True])
def test_errors_cover_the_truth_and_grow_in_the_polar_gap(local):
    lat, lon, radius = places(4000, highest=65)
    design, index = known.design_matrix("sst", 24, lat, lon, radius)
    template, inside = track(known.kaula(2), "sst", lat, lon, radius), []
    for seed in range(6):
        truth = known.kaula(24, seed)
        data = known.noisy(template.copy(data=design @ truth[index]), 0.5, seed)
        result = shreg.invert(data, lmax=24, surface="sphere", local=local)
        error = result.gravity_disturbance - known.values(
            truth, "sst", result.lat.values, result.lon.values, known.RADIUS
        )
        inside.append(abs(error) < 1.96 * result.gravity_disturbance_std)
    covered, gap = xr.concat(inside, "seed"), abs(result.lat) > 70
    assert 0.9 < covered.where(gap).mean() < 0.99
    assert 0.93 < covered.where(~gap).mean() < 0.97
    assert (
        result.gravity_disturbance_std.where(gap).mean()
        > 5 * result.gravity_disturbance_std.sel(lat=0).mean()
    )


def test_too_few_points_and_impossible_places(survey):
    data = survey[1]
    with pytest.raises(
        shreg.InputError, match=r"961 coefficients, but there are only 500 points.*at most 21"
    ):
        shreg.invert(data[:500], lmax=30)
    with pytest.raises(shreg.InputError, match="beyond ±90°"):
        shreg.invert(data.assign_coords(lat=data.lat * 2))
    with pytest.raises(shreg.InputError, match="inside"):
        shreg.invert(data.assign_coords(radius=data.radius.where(data.obs != 7, 0)))
    with pytest.raises(shreg.InputError, match="no meaning"):
        shreg.invert(data, lmax=10, amplification=True)


def test_no_convergence_is_said_loudly(survey, monkeypatch):
    monkeypatch.setattr(conjugate_gradients, "MOST_STEPS", 2)
    with pytest.warns(shreg.ShregWarning, match="does NOT converge"):
        result = shreg.invert(known.noisy(survey[1], 0.01), lmax=24)
    assert "does NOT converge" in result.attrs["warnings"]


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_on_a_terminal_only(survey, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "DELAY", 0)
    shreg.invert(known.noisy(survey[1], 0.1), lmax=24)
    assert ("Summing the points" in screen.getvalue()) == terminal
