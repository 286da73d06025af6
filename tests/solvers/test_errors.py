"""Stated errors against dense algebra, and against the errors that were really made."""

import known
import numpy as np
import pyshtools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shreg

ORBIT = known.RADIUS + 300e3
MAPS = ("potential", "geoid_height", "gravity_disturbance", "gravity_anomaly")


def survey(solver, lmax, noise, seed=0, grid=None):
    truth, (lat, lon) = known.kaula(lmax, seed), grid or known.gauss(lmax)
    if solver == "rings":
        return truth, known.noisy(known.grid_on_ellipsoid(truth, "sgg", lat, lon, 300e3), noise, seed + 1)
    return truth, known.noisy(known.grid(truth, "sgg", lat, lon, ORBIT), noise, seed + 1)


@pytest.mark.parametrize(("solver", "tolerance"), [("cubature", 0.03), ("rings", 0.02)])
@pytest.mark.parametrize("method", [{}, {"alpha": 0.02, "lambda_": 1e-5, "weights": "kaula"}])
def test_errors_are_those_of_the_dense_covariance(solver, tolerance, method):
    lmax, noise = 16, 0.3
    _, data = survey(solver, lmax, noise)
    result = shreg.invert(data, observable="sgg", noise=noise, **method)
    assert result.attrs["solver"] == solver

    lat, lon = (each.ravel() for each in np.meshgrid(data.lat, data.lon, indexing="ij"))
    spherical, radius = known.geocentric(lat, 300e3) if solver == "rings" else (lat, np.full(lat.size, ORBIT))
    design, index = known.design_matrix("sgg", lmax, spherical, lon, radius)
    weights = np.repeat(np.polynomial.legendre.leggauss(lmax + 1)[1], data.lon.size) / (2 * data.lon.size)
    response = known.response("sgg", lmax, weights @ radius)[index[1]]
    kept = (result.collocation_filter * result.smoothing_filter).values[index[1]]
    normal = design.T * weights @ design
    estimator = np.linalg.solve(normal + np.diag((1 / kept - 1) * response**2), design.T * weights)
    removed = (np.eye(len(kept)) - estimator @ design) * result.signal_spectrum.values[index[1]] / response
    causes = np.hstack([noise * estimator, removed])

    misfit = np.abs(result.coefficients_std.values[index] / np.linalg.norm(causes, axis=1) - 1)
    assert np.quantile(misfit, 0.9) < tolerance
    assert misfit.max() < 8 * tolerance  # where the zeros of degree M fall on the rings
    north, depth = known.geocentric(data.lat.values, 0)
    rows = {
        name: known.design_matrix(name, lmax, north, 0 * north, depth)[0] for name in ("potential", "sst")
    }
    rows["anomaly"] = rows["sst"] - 2e5 * rows["potential"] / depth[:, None]
    for name, row in zip(("potential", "gravity_disturbance", "gravity_anomaly"), rows.values(), strict=True):
        assert result[f"{name}_std"].values[:, 0] == pytest.approx(
            np.linalg.norm(row @ causes, axis=1), rel=tolerance
        )


@pytest.mark.parametrize("solver", ["cubature", "rings"])
@pytest.mark.parametrize("noise", [0.003, 0.05, 0.5])
@pytest.mark.parametrize("local", [False, True])
def test_the_95_percent_interval_covers_that_much_of_the_area(solver, noise, local):
    truth, data = survey(solver, 110, noise)
    result = shreg.invert(data, observable="sgg", local=local)
    north, depth = known.geocentric(data.lat.values, 0)
    for name, observable in (("gravity_disturbance", "sst"), ("potential", "potential")):
        error = result[name] - known.values(truth, observable, north, data.lon.values, depth)
        inside = abs(error) < 1.96 * result[f"{name}_std"]
        assert 0.91 < float(inside.weighted(np.cos(np.radians(data.lat))).mean()) < 0.98


@pytest.mark.parametrize("solver", ["cubature", "rings"])
def test_errors_shrink_towards_the_poles_as_the_points_crowd(solver):
    truth, data = survey(solver, 60, 1e-3, grid=known.centres(72))
    result = shreg.invert(data, observable="sgg", lmax=60, surface="sphere")
    error = result.gravity_disturbance - known.values(
        truth, "sst", data.lat.values, data.lon.values, known.RADIUS
    )
    ratio = (error / result.gravity_disturbance_std) ** 2
    for band in (slice(-20, 20), slice(60, 90), slice(-90, -60)):
        assert ratio.sel(lat=band).mean() ** 0.5 == pytest.approx(1, abs=0.12)
    std = result.gravity_disturbance_std[:, 0]
    assert std.sel(lat=80, method="nearest") < 0.5 * std.sel(lat=0, method="nearest")


def test_sigmas_reach_the_gfc_file(tmp_path):
    result = shreg.invert(survey("cubature", 20, 0.05)[1], observable="sgg")
    result.shreg.save(tmp_path / "a.gfc")
    read = pyshtools.SHGravCoeffs.from_file(tmp_path / "a.gfc", format="icgem", errors="formal")
    assert read.errors == pytest.approx(result.coefficients_std.values, rel=1e-4, abs=0)
    assert not result.coefficients_std[1, :, 0].any()
    assert not np.triu(result.coefficients_std, 1).any()


def test_a_symbols_solution_has_errors_too():
    data = known.noisy(known.grid(0 * known.kaula(12), "sgg", *known.gauss(12), 1.0, reference=1.0), 0.1)
    result = shreg.invert(data, symbol=np.ones(13), alpha=0, lambda_=0, noise=0.1)
    weights = np.polynomial.legendre.leggauss(13)[1] / 2
    assert weights @ result.solution_std.values[:, 0] ** 2 == pytest.approx(
        0.01 * 169 * (weights @ weights) / 26
    )


@settings(max_examples=10)
@given(st.floats(1e-3, 10), st.sampled_from(["cubature", "rings"]))
def test_unfiltered_errors_grow_in_proportion_to_the_noise(noise, solver):
    data = survey(solver, 8, 0)[1]
    one, other = (shreg.invert(data, observable="sgg", alpha=0, lambda_=0, noise=each) for each in (1, noise))
    for name in (*MAPS, "coefficients"):
        assert other[f"{name}_std"].values == pytest.approx(
            noise * one[f"{name}_std"].values, rel=1e-6, abs=0
        )
