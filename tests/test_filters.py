"""Each filter minimises its functional, by dense algebra in the paper's own bases."""

import dense
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import shreg
from shreg import filters

M, RHO, R = 5, 1.3, 1.1
DEGREE = dense.degree_of(M)
POINTS = {
    "2M+2 columns": dense.gauss_points(M),
    "2M+1 columns": dense.gauss_points(M, 2 * M + 1),
    "own points": dense.turned_points(M),
}
PARAMETER = st.floats(-6, 2).map(lambda power: 10**power)


def least_squares(matrix, values, cubature, penalty):
    root = np.sqrt(cubature)
    stacked = np.vstack([root[:, None] * matrix, np.diag(np.sqrt(penalty))])
    return np.linalg.lstsq(stacked, np.concatenate([root * values, 0 * penalty]))[0]


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("steps", [(1, 0), (0, 1), (1, 1)], ids=["collocation", "smoothing", "both"])
@given(alpha=PARAMETER, lambda_=PARAMETER, seed=st.integers(0, 1000))
def test_the_result_is_the_minimiser(points, steps, alpha, lambda_, seed):
    alpha, lambda_ = alpha * steps[0], lambda_ * steps[1]
    lat, lon, cubature = POINTS[points]
    random = np.random.default_rng(seed)
    symbol, weights = 10 ** random.uniform(-2, 1, (2, M + 1))
    values = random.normal(size=lat.shape)

    basis, areas = dense.harmonics(M, lat, lon), cubature.ravel() * RHO**2
    smoothed = values.ravel()
    if lambda_:
        smoothed = basis / RHO @ least_squares(basis / RHO, smoothed, areas, lambda_ * weights[DEGREE])
    x = least_squares(basis / RHO * symbol[DEGREE], smoothed, areas, np.full(len(DEGREE), alpha))

    options = {"symbol": symbol, "weights": weights, "radius": RHO, "reference_radius": R}
    if lat.ndim == 2:
        data = xr.DataArray(values, {"lat": lat[:, 0], "lon": lon[0]})
    else:
        data = xr.DataArray(values, {"lat": ("point", lat), "lon": ("point", lon)}, "point")
        options["cubature"] = areas
    result = shreg.invert(data, alpha=alpha, lambda_=lambda_, **options)
    assert_allclose(result.solution.values.ravel(), basis / R @ x, atol=1e-9 * np.abs(x).max())


def test_the_filters_closed_forms():
    symbol, weights = np.array([1, 0.5, 0.1]), np.array([1, 3, 9.0])
    assert_allclose(filters.smoothing_filter(weights, 1), [1 / 2, 1 / 4, 1 / 10])
    assert_allclose(filters.collocation_filter(symbol, 0.25), [4 / 5, 1 / 2, 1 / 26])
    assert_allclose(filters.two_step_filter(symbol, weights, 0.25, 1), [2 / 5, 1 / 8, 1 / 260])
    assert_allclose(filters.two_step_filter(symbol, weights, 0, 0), 1)
