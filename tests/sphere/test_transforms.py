import known
import numpy as np
import pyshtools
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_legendre

from shreg.sphere import grids, legendre, solid, transforms
from shreg.sphere.coefficients import degree_power, draw, from_cilm, to_cilm


def field(lmax, seed=0):
    return draw(np.ones(lmax + 1), np.random.default_rng(seed))


def test_synthesis_is_that_of_pyshtools():
    coefficients = field(12)
    expected = pyshtools.SHCoeffs.from_array(to_cilm(coefficients)).expand(grid="GLQ", extend=False)
    lat, lon = grids.gauss_legendre(12, columns=25)
    np.testing.assert_allclose(lon, expected.lons())
    found = transforms.synthesise(coefficients, np.radians(90 - lat), 25)
    np.testing.assert_allclose(found, expected.data, atol=1e-11)


@given(st.sampled_from(list(grids.NAMES)), st.integers(5, 30), st.floats(-7, 7))
def test_analysis_inverts_synthesis_up_to_the_limit(geometry, rings, first):
    spacing = grids.Spacing(geometry, rings)
    coefficients = field(spacing.limit, rings)
    values = transforms.synthesise(coefficients, spacing.colatitude, 2 * rings, first)
    np.testing.assert_allclose(spacing.analyse(values, spacing.limit, first), coefficients, atol=1e-11)
    assert grids.recognise(spacing.colatitude) == spacing


def test_degree_power_is_that_of_pyshtools():
    cilm = known.kaula(9)
    np.testing.assert_allclose(degree_power(from_cilm(cilm)), pyshtools.spectralanalysis.spectrum(cilm))


@pytest.mark.parametrize("lmax", [7, 2190])
def test_legendre_functions_are_those_of_pyshtools(lmax):
    lat, orders = np.array([90, 68.4, 3.0, -50]), np.array([0, 1, lmax // 3, lmax])
    tables = legendre.by_order(orders, lmax, np.radians(90 - lat), np.ones(4))
    expected = np.array([known.legendre(lmax, each)[:, orders] for each in lat])
    for index, order in enumerate(orders):
        scale = np.sqrt(2) if order else 1
        np.testing.assert_allclose(tables[index].T * scale, expected[:, order:, index], atol=1e-8)


@given(st.floats(0, 0.2), st.booleans())
def test_each_ring_and_point_takes_its_own_radius(spread, regular):
    cilm, lat = known.kaula(25), np.linspace(-90, 88, 9)
    lon = np.array([350.0, 10, 170, -10, 30]) + (0 if regular else np.arange(5) ** 0.5)
    ratio = 1 + spread * np.linspace(0, 1, 9) ** 2
    expected = known.values(cilm, "potential", lat, lon, ratio, gm=1, reference=1) * ratio[:, None]
    colatitude, longitude = np.radians(90 - lat), np.radians(lon)
    np.testing.assert_allclose(
        solid.on_rings(from_cilm(cilm), colatitude, ratio, longitude), expected, atol=1e-17
    )
    points = solid.at_points(from_cilm(cilm), colatitude, ratio, np.full(9, longitude[1]))
    np.testing.assert_allclose(points, expected[:, 1], atol=1e-16)


def test_zonal_sums_use_legendre_polynomials():
    colatitude, series = np.array([0, 0.4, 2.0]), np.array([0.5, -1, 2, 3])
    table = eval_legendre(np.arange(4), np.cos(colatitude)[:, None])
    np.testing.assert_allclose(transforms.zonal_sum(series, colatitude), table @ series)
    np.testing.assert_allclose(transforms.zonal_moments(series[:3], colatitude, 3), series[:3] @ table)


def test_one_field_under_many_filters_is_each_ones_synthesis():
    coefficients, colatitude = field(20), grids.Spacing("GL", 21).colatitude
    under = transforms.filtered(coefficients, colatitude, 42)
    for factor in np.random.default_rng(1).normal(size=(3, 21)):
        expected = transforms.synthesise(coefficients * factor, colatitude, 42)
        np.testing.assert_allclose(under(factor), expected, atol=1e-12)


@pytest.mark.parametrize("fall", [0.0, 0.1, 0.5])
@pytest.mark.parametrize("ratios", [(0.996, 1.0), (1.0, 1.1), (0.9, 1.0)])
def test_a_spectrum_that_falls_loses_no_digits_off_the_sphere(fall, ratios):
    degree, colatitude, ratio = np.arange(61), np.linspace(0.1, 3, 9), np.linspace(*ratios, 9)
    coefficients, longitude = field(60) * np.exp(-fall * degree), np.arange(122) * np.pi / 61
    rings = zip(colatitude[:, None], ratio, strict=True)
    expected = np.vstack([transforms.synthesise(coefficients / own**degree, at, 122) for at, own in rings])
    found = solid.on_rings(coefficients, colatitude, ratio, longitude)
    np.testing.assert_allclose(found, expected, rtol=0, atol=5e-14 * np.abs(expected).max())
