"""The amplification against the noise that attains it, and residuals against known predictions."""

import known
import numpy as np
import pytest
import xarray as xr
from numpy.polynomial.legendre import legval

import shreg
from shreg.sphere.grids import Spacing

LMAX, HEIGHT = 10, 300e3
ORBIT = known.RADIUS + HEIGHT
HELD = {"alpha": 0.01, "lambda_": 1e-4, "weights": "kaula"}
DEGREE = np.arange(LMAX + 1)
GRIDS = {"GL": known.gauss(LMAX), "DH": tuple(axis[:-1] for axis in known.corners(2 * LMAX + 2))}


def kept(result):
    return (result.collocation_filter * result.smoothing_filter).values


def worst_noise(factor, lat, lon, geometry):
    """The kernel's signs about the place where its absolute sum is greatest, by brute force."""
    shares = Spacing(geometry, len(lat)).weights[:, None] / len(lon)
    phi, lam = np.radians(lat)[:, None], np.radians(lon)

    def kernel(north, east):
        cosine = np.sin(north) * np.sin(phi) + np.cos(north) * np.cos(phi) * np.cos(lam - east)
        return legval(cosine, factor * (2 * DEGREE + 1))

    places = [(north, east) for north in np.linspace(-np.pi / 2, np.pi / 2, 721) for east in (0, lam[1] / 2)]
    place = max(places, key=lambda place: np.sum(shares * np.abs(kernel(*place))))
    return np.sign(kernel(*place)), np.degrees(place)


@pytest.mark.parametrize("geometry", GRIDS)
@pytest.mark.parametrize(
    ("name", "by_degree"),
    [
        ("potential", known.response("potential", LMAX, known.RADIUS)),
        ("geoid_height", np.full(LMAX + 1, known.RADIUS)),
        ("gravity_disturbance", known.response("sst", LMAX, known.RADIUS)),
        ("gravity_anomaly", known.response("sst", LMAX, known.RADIUS) * (DEGREE - 1) / (DEGREE + 1)),
    ],
)
def test_data_of_the_kernels_signs_attain_the_amplification(name, by_degree, geometry):
    lat, lon = GRIDS[geometry]
    data = known.grid(known.kaula(LMAX), "sgg", lat, lon, ORBIT)
    result = shreg.invert(data, surface="sphere", amplification=True, **HELD)
    norm = result[f"{name}_amplification"]
    assert "It is exact" in norm.comment
    assert norm.units == f"{result[name].units}/(1e-9 s-2)"

    factor = kept(result) * by_degree / known.response("sgg", LMAX, ORBIT)
    signs, (north, east) = worst_noise(factor, lat, lon, geometry)
    disturbed = shreg.invert(data.copy(data=data.values + 1e-4 * signs), surface="sphere", **HELD)
    change = (disturbed.coefficients - result.coefficients).values / 1e-4
    scaled = change * (by_degree / known.response("potential", LMAX, known.RADIUS))[:, None]
    error = known.values(scaled, "potential", [north], [east], known.RADIUS).item()
    assert error == pytest.approx(float(norm), rel=2e-3)


def test_the_amplification_of_a_symbol_is_attained():
    lat, lon = known.gauss(LMAX)
    symbol = (DEGREE + 1.0) ** -2
    zeros = xr.DataArray(np.zeros((len(lat), len(lon))), {"lat": lat, "lon": lon})
    result = shreg.invert(zeros, symbol=symbol, amplification=True, **HELD)
    signs, (north, east) = worst_noise(kept(result) / symbol, lat, lon, "GL")
    found = shreg.invert(zeros.copy(data=signs), symbol=symbol, **HELD).coefficients.values
    error = known.values(found, "potential", [north], [east], 1.0, gm=1.0, reference=1.0).item()
    assert error == pytest.approx(float(result.amplification), rel=2e-3)


def test_the_amplification_off_a_cubature_is_close_and_says_that_it_is_an_estimate():
    truth, (lat, lon) = known.kaula(LMAX), known.gauss(LMAX)
    sphere = shreg.invert(
        known.grid(truth, "sgg", lat, lon, ORBIT), surface="sphere", amplification=True, **HELD
    )
    rings = shreg.invert(known.grid_on_ellipsoid(truth, "sgg", lat, lon, HEIGHT), amplification=True, **HELD)
    norm = rings.geoid_height_amplification
    assert "equivalent cubature" in norm.comment
    assert float(norm) == pytest.approx(float(sphere.geoid_height_amplification), rel=0.05)


@pytest.mark.parametrize("observable", ["potential", "sst", "sgg"])
@pytest.mark.parametrize(("make", "level"), [(known.grid, ORBIT), (known.grid_on_ellipsoid, HEIGHT)])
@pytest.mark.parametrize("axes", [known.centres(16), known.corners(16), [a[::-1] for a in known.centres(16)]])
def test_residuals_are_the_data_minus_the_prediction_in_the_users_order(observable, make, level, axes):
    clean = make(known.kaula(LMAX), observable, *axes, level)
    data = known.noisy(clean, 0.1 * float(clean.std()))
    if axes[1][-1] == 360:
        data[:, -1] = data[:, 0].values
    result = shreg.invert(data, lmax=LMAX, residuals=True, **HELD)
    predicted = make(result.coefficients.values, observable, *axes, level)
    assert result.residual.dims == ("lat", "lon")
    np.testing.assert_allclose(result.residual, data - predicted, atol=1e-9 * float(clean.std()))


def test_residuals_of_points_carry_their_places():
    lat, lon = known.gauss(LMAX)
    grid = known.noisy(known.grid(known.kaula(LMAX), "sst", lat, lon, ORBIT), 1.0)
    order = np.random.default_rng(0).permutation(grid.size)
    places = {"lat": lat.repeat(len(lon))[order], "lon": np.tile(lon, len(lat))[order]}
    coords = {name: ("point", values) for name, values in places.items()}
    points = xr.DataArray(grid.values.ravel()[order], coords, "point", "sst", grid.attrs)
    weights = Spacing("GL", LMAX + 1).weights.repeat(len(lon))[order] / len(lon) * 4 * np.pi
    result = shreg.invert(points, radius=ORBIT, cubature=weights, residuals=True, amplification=True, **HELD)
    expected = shreg.invert(grid, residuals=True, amplification=True, **HELD)
    np.testing.assert_allclose(result.residual, expected.residual.values.ravel()[order], atol=1e-8)
    np.testing.assert_allclose([result.point_lat, result.point_lon], list(places.values()), atol=1e-9)
    np.testing.assert_allclose(result.potential_amplification, expected.potential_amplification, rtol=1e-2)
