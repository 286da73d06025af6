"""Learning from simulated months, whose stripes and signal are known."""

import numpy as np
import pytest

from shreg.choice.stripes import destriped
from shreg.results.water import describe_months
from shreg.sphere.bodies import find_body
from shreg.surveys.months import Months

LMAX, RHO = 40, 0.8
DEGREE = np.arange(LMAX + 1)
SPECTRUM = 1e-19 * DEGREE.clip(2) ** -4.5 * (DEGREE > 1)
SIGMA = 1e-13 * np.exp(DEGREE[:, None] / 20 + DEGREE / 60)
EXISTS = np.tri(LMAX + 1) * (DEGREE > 1)[:, None] * np.array([DEGREE >= 0, DEGREE > 0])[:, None]


def simulated(count):
    """Signal and stripes, as [month, part, degree, order]. The stripes are an autoregression along degree."""
    signal, stripes, white = np.random.default_rng(0).normal(size=(3, count, *EXISTS.shape))
    for degree in DEGREE[2:]:
        stripes[:, :, degree] = RHO * stripes[:, :, degree - 2] + np.sqrt(1 - RHO**2) * stripes[:, :, degree]
    noise = SIGMA * (np.sqrt(0.9) * stripes + np.sqrt(0.1) * white)
    return signal * np.sqrt(SPECTRUM)[:, None] * EXISTS, noise * EXISTS


def as_months(change, sigma=SIGMA / 3):
    """Formal sigmas are hopeful."""
    size, edges = change.shape[2], (np.datetime64("2008-01") + np.arange(len(change) + 1)).astype("M8[ns]")
    sigma = (sigma * EXISTS)[:, :size, :size] + 0 * change
    return Months(change, sigma, np.zeros(change.shape, bool), edges[:-1], edges[1:], find_body(), "")


def fitted(change, **keywords):
    """The model and the fields, once it is seen that they make a finite result."""
    months = as_months(change, **keywords)
    model, fields = destriped(months)
    result = describe_months(months, model, fields, np.zeros(change.shape[2]))
    assert np.isfinite(result["water_height"]).all() and (result["water_height_std"] > 0).all()
    return model, np.stack([fields.real.T, -fields.imag.T], axis=1)


def error(found, truth):
    """By month, weighted about as water is."""
    return np.sqrt((((found - truth) * DEGREE[: truth.shape[2], None]) ** 2).sum(axis=(1, 2, 3)))


def best(signal, noise, scale=1.0):
    """The error of the filter that knows both covariances. `scale` is of the variance, [month, order]."""
    found, apart = np.zeros_like(signal), abs(DEGREE[:, None] - DEGREE)
    correlation = (0.9 * RHO ** (apart / 2) + 0.1 * (apart == 0)) * (apart % 2 == 0)
    size = signal.shape[2]
    for (month, order), factor in np.ndenumerate(np.broadcast_to(scale, (len(signal), size))):
        own = slice(max(order, 2), size)
        total = np.diag(SPECTRUM) + factor * np.outer(SIGMA[:, order], SIGMA[:, order]) * correlation
        data = (signal + noise)[month, :, own, order]
        found[month, :, own, order] = SPECTRUM[own] * np.linalg.solve(total[own, own], data.T).T
    return error(found, signal)


def test_the_parameters_come_back():
    signal, noise = simulated(12)
    model, found = fitted(signal + noise)
    ratio = (model.noise.sigma.T / SIGMA)[EXISTS[0] > 0]
    assert np.quantile(ratio, [0.05, 0.95]) == pytest.approx(1, abs=0.15)
    assert np.median(model.noise.correlation) == pytest.approx(RHO, abs=0.04)
    assert np.sqrt(model.signal.spectrum[3:] / SPECTRUM[3:]) == pytest.approx(1, abs=0.2)
    assert (error(found, signal) < 1.05 * best(signal, noise)).all()


@pytest.mark.parametrize(("count", "sigma"), [(1, SIGMA), (2, SIGMA), (4, np.nan), (70, SIGMA)])
def test_any_number_of_months_comes_near_the_best_filter(count, sigma):
    signal, noise = simulated(count)
    assert (error(fitted(signal + noise, sigma=sigma)[1], signal) < 1.15 * best(signal, noise)).all()


@pytest.mark.parametrize("orders", [slice(None), slice(14, 17)])
def test_a_month_with_ten_times_the_noise_is_filtered_harder_and_spoils_no_other(orders):
    (signal, noise), scale = simulated(6), np.ones((6, LMAX + 1))
    scale[2, orders] = 100
    noise *= np.sqrt(scale)[:, None, None]
    model, found = fitted(signal + noise)
    assert 50 < model.scale[15, 2] / np.median(model.scale[15]) < 200
    assert (error(found, signal) < 1.1 * best(signal, noise, scale)).all()


@pytest.mark.parametrize("short", [[1, 4], [0, 1, 2, 3, 4]])
def test_months_may_end_at_a_lower_degree(short):
    signal, noise = simulated(6)
    change = signal + noise
    change[short, :, 33:] = np.nan
    model, found = fitted(change)
    assert np.median(model.scale, axis=0) == pytest.approx(1, abs=0.35)
    assert (error(found, signal) < 1.15 * best(signal, noise)).all()


@pytest.mark.parametrize("sigma", [SIGMA / 3, np.nan])
@pytest.mark.parametrize("lmax", [10, 20])
def test_low_degrees_keep_their_signal(lmax, sigma):
    signal, noise = (each[..., : lmax + 1, : lmax + 1] for each in simulated(6))
    found = fitted(signal + noise, sigma=sigma)[1]
    # With no sigmas, so few degrees cannot tell how far the noise lies below the signal.
    slack = 0.1 * error(0, signal).mean() * np.isnan(sigma).all()
    assert error(found, signal).mean() < max(1.2 * best(signal, noise).mean(), slack)
