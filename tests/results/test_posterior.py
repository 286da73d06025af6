import tracemalloc

import known
import numpy as np
import pytest
import xarray as xr

import shreg
from shreg.results.places import Places
from shreg.results.posterior import Posterior
from shreg.sphere.coefficients import draw, from_cilm, modes, to_cilm

LMAX, BASIN = 12, [(20, 0), (60, 0), (60, 30), (20, 30)]
VARIANCE = 1 / (1 + np.arange(LMAX + 1.0)) ** 2
SIGMA = np.sqrt(VARIANCE)[:, None] * (to_cilm(draw(VARIANCE, np.random.default_rng(0))) != 0)


def draws(count, seed=0):
    random = np.random.default_rng(seed)
    return np.array([draw(VARIANCE, random) for _ in range(count)])


def points(count):
    colatitude, longitude = np.random.default_rng(1).uniform(0, [[np.pi], [2 * np.pi]], (2, count))
    return Places(colatitude, np.ones(count), np.ones(count), longitude, False, ("point",), (count,), {})


@pytest.mark.parametrize("posterior", [Posterior(SIGMA), Posterior(0 * SIGMA, draws(400))])
def test_sigmas_and_draws_give_the_closed_forms_also_in_a_band(posterior):
    cilm, degree, ratio = known.kaula(LMAX), np.arange(LMAX + 1), np.linspace(0.99, 1.3, 20)
    tolerance = 0.02 if posterior.draws is None else 0.2
    for band in (degree >= 0, (degree > 3) & (degree < 9)):
        found = posterior.filtered(1.0 * band)
        expected = np.sum(cilm**2, axis=(0, 2)) @ (VARIANCE * band)
        assert found.variance(from_cilm(cilm)) == pytest.approx(expected, rel=tolerance)
        expected = ratio[:, None] ** (-2.0 * degree) @ (VARIANCE * band * modes(LMAX) * (degree + 1) ** 2)
        np.testing.assert_allclose(
            found.variance_at(degree + 1, ratio, points(20))[:, 0], expected, tolerance
        )


def test_draws_hold_the_correlations_that_sigmas_lack():
    """Two coefficients share one error, so their difference has none."""
    shared = np.zeros((4, LMAX + 1, LMAX + 1), complex)
    shared[:, 0, 2] = shared[:, 1, 3] = [1, -1, 1, -1]
    total, difference = shared[0], shared[0] * np.where(np.arange(LMAX + 1) == 3, -1, 1)
    posterior = Posterior(0 * SIGMA, shared)
    assert (posterior.variance(total), posterior.variance(difference)) == (4, 0)


def test_each_time_has_its_own_variance():
    scale = np.array([1.0, 3.0])[:, None, None, None]
    posterior = Posterior(scale * SIGMA, scale * draws(4))
    first, second = posterior.variance(from_cilm(known.kaula(LMAX)))
    assert second / first == pytest.approx(9)
    first, second = posterior.variance_at(np.ones(LMAX + 1), np.full(5, 1.1), points(5))
    np.testing.assert_allclose(second, 9 * first)


@pytest.fixture(scope="module")
def holed():
    data = known.grid(known.kaula(15), "sgg", *known.centres(24), known.RADIUS + 400e3)
    return known.noisy(data, 0.003).where((abs(data.lat) > 25) | (abs(data.lon - 200) > 40))


def test_the_draws_outlive_a_file_and_a_stack_but_no_arithmetic(holed, tmp_path):
    result = holed.shreg.invert(lmax=15)
    expected = result.shreg.average("geoid_height", BASIN)
    assert Posterior.of(result).draws is not None
    result.shreg.save(tmp_path / "holed.nc")
    stack = xr.concat([holed, holed], "member").shreg.invert(lmax=15)
    for each in (xr.load_dataset(tmp_path / "holed.nc"), stack.isel(member=1), result.transpose()):
        found = each.shreg.average("geoid_height", BASIN)
        assert float(found.geoid_height_std) == pytest.approx(float(expected.geoid_height_std))
    with pytest.warns(shreg.ShregWarning, match="without errors"):
        (2 * result).shreg.save(tmp_path / "twice.nc")
    assert "error_draws" not in xr.load_dataset(tmp_path / "twice.nc")


def test_errors_at_stations_take_little_memory(holed):
    random, count = np.random.default_rng(0), 50_000
    lat, lon, height = random.uniform([[-90], [0], [0]], [[90], [360], [3e3]], (3, count))
    with_draws = holed.shreg.invert(lmax=15)
    for result in (with_draws, with_draws.drop_vars("error_draws")):
        tracemalloc.start()
        result.shreg.evaluate("sgg_std", lat, lon, height=height, points=True)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 800 * count
