import dense
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import shreg
from shreg import bounds
from shreg.errors import InputError
from shreg.sphere import amplification

M = 6
K = np.arange(M + 1.0)
SYMBOL, WEIGHTS = (K + 1) ** -2, (K + 1) ** 3
ALPHA, LAMBDA = 1e-3, 2e-3


def rows(lat, lon, points, radius=1.0, inner=1.0):
    """Equation (19) as a matrix from the data at the points to the solution at lat and lon."""
    factor = (SYMBOL / (ALPHA + SYMBOL**2) / (1 + LAMBDA * WEIGHTS))[dense.degree_of(M)]
    analysis = dense.harmonics(M, *points[:2]).T / radius * np.ravel(points[2]) * radius**2
    return dense.harmonics(M, lat, lon) / inner * factor @ analysis


def test_data_of_the_kernels_signs_attain_the_norm():
    lat, lon, _ = points = dense.gauss_points(M)
    radii = {"radius": 1.5, "reference_radius": 1.2}
    norm = bounds.operator_norm(SYMBOL, WEIGHTS, ALPHA, LAMBDA, **radii)
    signs = np.sign(rows(norm.lat, norm.lon, points, 1.5, 1.2)).reshape(lat.shape)
    data = xr.DataArray(signs, {"lat": lat[:, 0], "lon": lon[0]})
    result = shreg.invert(data, symbol=SYMBOL, weights=WEIGHTS, alpha=ALPHA, lambda_=LAMBDA, **radii)
    assert_allclose(dense.evaluate(result.coefficients.values, norm.lat, norm.lon), norm.value)


@pytest.mark.parametrize("own", [False, True])
def test_no_place_exceeds_the_norm(own):
    points = dense.turned_points(M) if own else dense.gauss_points(M)
    where = dict(zip(("lat", "lon", "cubature"), points, strict=True)) if own else {}
    norm = bounds.operator_norm(SYMBOL, WEIGHTS, ALPHA, LAMBDA, **where)
    lat, lon = np.meshgrid(np.linspace(-90, 90, 61), np.arange(0, 360, 7.0))
    assert np.abs(rows(lat, lon, points)).sum(axis=1).max() <= norm.value * 1.0001
    assert_allclose(np.abs(rows(norm.lat, norm.lon, points)).sum(), norm.value)


def test_the_printed_formula_sees_only_degree_zero_and_is_no_bound():
    printed = abs(rows(40.0, 10.0, dense.gauss_points(M)).sum())
    assert_allclose(printed, 1 / (1 + ALPHA) / (1 + LAMBDA))
    assert bounds.operator_norm(SYMBOL, WEIGHTS, ALPHA, LAMBDA).value > 10 * printed


def test_an_equiangular_grid_in_any_order_agrees_with_its_points():
    lat, lon = np.arange(-84, 90, 12.0), np.arange(-175, 186, 20.0)
    colatitude, j = np.radians(90 - lat), np.arange(1, 8)[:, None]
    fejer = 1 - 2 * np.sum(np.cos(2 * j * colatitude) / (4 * j**2 - 1), axis=0)
    points = np.broadcast_arrays(lat[:, None], lon[:-1], fejer[:, None] * 4 * np.pi / fejer.sum() / 18)
    norm = bounds.operator_norm(SYMBOL, WEIGHTS, ALPHA, LAMBDA, lat=lat, lon=lon)
    assert_allclose(np.abs(rows(norm.lat, norm.lon, points)).sum(), norm.value)


def test_a_sampled_search_finds_what_a_whole_one_does(monkeypatch):
    symbol = np.arange(1, 62.0) ** -2
    whole = bounds.operator_norm(symbol, 1 / symbol, 1e-5, 1e-4).value
    monkeypatch.setattr(amplification, "WORK", 1)
    assert_allclose(bounds.operator_norm(symbol, 1 / symbol, 1e-5, 1e-4).value, whole, rtol=1e-3)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"lat": np.linspace(-90, 90, 9), "lon": np.arange(0, 360, 20)}, "M = 4 at most"),
        ({"lat": np.linspace(-60, 60, 30), "lon": np.arange(0, 360, 20)}, "whole grid"),
        ({"lat": np.linspace(-90, 90, 30), "lon": np.arange(0, 180, 5)}, "whole grid"),
        ({"lat": [0, 1]}, "both be given"),
        ({"cubature": [1, 1]}, "lat and lon"),
        ({"lat": [0, 1], "lon": [0, 1], "cubature": [1, -1]}, "positive"),
        ({"lat": [0, 1], "lon": [0, 1], "cubature": [1]}, "each point"),
    ],
)
def test_a_bad_cubature_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        bounds.operator_norm(SYMBOL, WEIGHTS, ALPHA, LAMBDA, **where)


def test_the_filtered_approximation_keeps_half_the_degrees_and_tapers_the_rest():
    x = dense.random_cilm(12)
    found = bounds.filtered_approximation(x, 8)
    assert_allclose(found[:, :5], x[:, :5, :9])
    assert_allclose(found[:, 6], x[:, 6, :9] / 2)
    assert not found[:, 8].any()
    assert_allclose(bounds.filtered_approximation(x, 8, lambda t: 1), x[:, :9, :9])
    with pytest.raises(InputError, match=r"h\(0\) is 2"):
        bounds.filtered_approximation(x, 8, lambda t: 2)


def test_the_default_filter_has_a_continuous_derivative():
    x = np.zeros((2, 401, 401))
    x[0, :, 0] = 1
    slope = 400 * np.diff(np.append(bounds.filtered_approximation(x, 400)[0, :, 0], 0))
    assert np.abs(np.diff(slope)).max() < 20 / 400


@pytest.mark.parametrize("index", [0.5, np.sqrt])
def test_sobolev_norms_of_one_orthonormal_harmonic(index):
    x = np.zeros((2, M + 1, M + 1))
    x[1, 3, 2] = 1 / np.sqrt(4 * np.pi) / 2
    assert_allclose(bounds.sobolev_norm_by_weights(x, WEIGHTS, index, 2), 8)
    assert_allclose(bounds.sobolev_norm_by_symbol(x, SYMBOL, index, 2), 16)


def test_error_terms_of_one_harmonic():
    x = np.zeros((2, M + 1, M + 1))
    x[0, 3, 0] = 1 / np.sqrt(4 * np.pi)
    terms = bounds.error_terms(x, SYMBOL, WEIGHTS, ALPHA, LAMBDA, phi=0.5, psi=2, epsilon=0.05)
    assert_allclose(terms.smoothing, M * np.sqrt(LAMBDA) * 8)
    assert_allclose(terms.collocation, M * ALPHA * 16**4)  # t² is beyond saturation
    assert_allclose(terms.noise, 0.05 * bounds.operator_norm(SYMBOL, WEIGHTS, ALPHA, LAMBDA).value)
    assert terms.approximation == 0
    alone = bounds.error_terms(x, SYMBOL, WEIGHTS, ALPHA, 0, phi=0.5, psi=2, epsilon=0.05, lmax=3)
    assert alone.smoothing == 0
    assert_allclose(alone.approximation, np.abs(dense.evaluate(x, *dense.gauss_points(M)[:2])).max())


def test_an_index_function_outside_the_theorem_is_refused():
    with pytest.raises(InputError, match="monotone"):
        bounds.error_terms(
            dense.random_cilm(M), SYMBOL, WEIGHTS, 1, 1, phi=lambda t: t**2 + 0.1 * t**0.5, psi=1, epsilon=0
        )
