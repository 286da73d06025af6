"""Learning from simulated months, whose stripes and signal are known."""

import numpy as np
import pytest

from shreg.choice.water import destriped
from shreg.results.water import describe_months
from shreg.sphere.bodies import find_body
from shreg.sphere.coefficients import draw, modes, resize, to_cilm
from shreg.sphere.grids import Grid
from shreg.sphere.loading import prem_love_numbers, water_factor
from shreg.sphere.surfaces import surface_shares
from shreg.surveys.months import Months

LMAX, RHO = 40, 0.8
DEGREE = np.arange(LMAX + 1)
BACKGROUND = (
    np.where(DEGREE == 2, 5e-3, 2.2e-3)
    / water_factor(prem_love_numbers(LMAX), 6378e3)
    / np.sqrt(2 * DEGREE + 1)
)
"""The errors of the models of tides and weather, which every real month has."""
SIGMA = 1e-12 * np.exp(DEGREE[:, None] / 20 + DEGREE / 60)
EXISTS = np.tri(LMAX + 1) * (DEGREE > 1)[:, None] * np.array([DEGREE >= 0, DEGREE > 0])[:, None]
GRID, FACTOR = Grid(2 * LMAX), water_factor(prem_love_numbers(LMAX), 6378e3)
LAND = surface_shares(GRID)[0]


def water(count, seed=1):
    """Stokes coefficients of independent months: 8 cm on land and 2 cm at sea."""
    random, variance = np.random.default_rng(seed), (1 + np.arange(2 * LMAX + 1) / 6) ** -3.0
    fields = [
        GRID.synthesise(draw(variance / (variance @ modes(2 * LMAX)), random)) for _ in range(2 * count)
    ]
    loads = 0.08 * LAND * fields[:count] + 0.02 * (1 - LAND) * fields[count:]
    return np.array([to_cilm(resize(GRID.analyse(each), LMAX) / FACTOR) for each in loads]) * EXISTS


SPECTRUM = (water(30, 2) ** 2).sum(axis=(1, 3)).mean(axis=0) / modes(LMAX)


def simulated(count):
    """Signal and stripes, as [month, part, degree, order]. The stripes are an autoregression along degree."""
    stripes, white, other = np.random.default_rng(0).normal(size=(3, count, *EXISTS.shape))
    for degree in DEGREE[2:]:
        stripes[:, :, degree] = RHO * stripes[:, :, degree - 2] + np.sqrt(1 - RHO**2) * stripes[:, :, degree]
    noise = SIGMA * (np.sqrt(0.9) * stripes + np.sqrt(0.1) * white) + BACKGROUND[:, None] * other
    return water(count), noise * EXISTS


def as_months(change, sigma=SIGMA / 3):
    """Formal sigmas are hopeful."""
    size, edges = change.shape[2], (np.datetime64("2008-01") + np.arange(len(change) + 1)).astype("M8[ns]")
    sigma = (sigma * EXISTS)[:, :size, :size] + 0 * change
    return Months(
        change,
        sigma,
        np.zeros(change.shape, bool),
        edges[:-1],
        edges[1:],
        find_body(),
        "",
        {"reference": "zero"},
    )


def fitted(change, **keywords):
    """The model and the fields, once it is seen that they make a finite result."""
    months = as_months(change, **keywords)
    model = destriped(months, prem_love_numbers(months.lmax))
    result = describe_months(months, model)
    assert np.isfinite(result["water_height"]).all() and (result["water_height_std"] > 0).all()
    return model, result["coefficients"].values


def error(found, truth):
    """By month, weighted about as water is."""
    return np.sqrt((((found - truth) * DEGREE[: truth.shape[2], None]) ** 2).sum(axis=(1, 2, 3)))


def best(signal, noise, scale=1.0):
    """The error of a filter that knows noise and spectrum. `scale` is [month, order]."""
    found, apart = np.zeros_like(signal), abs(DEGREE[:, None] - DEGREE)
    correlation = (0.9 * RHO ** (apart / 2) + 0.1 * (apart == 0)) * (apart % 2 == 0)
    size = signal.shape[2]
    for (month, order), factor in np.ndenumerate(np.broadcast_to(scale, (len(signal), size))):
        own = slice(max(order, 2), size)
        total = np.diag(SPECTRUM) + factor * (
            np.outer(SIGMA[:, order], SIGMA[:, order]) * correlation + np.diag(BACKGROUND**2)
        )
        data = (signal + noise)[month, :, own, order]
        found[month, :, own, order] = SPECTRUM[own] * np.linalg.solve(total[own, own], data.T).T
    return error(found, signal)


def test_the_parameters_come_back():
    signal, noise = simulated(12)
    model, found = fitted(signal + noise)
    ratio = (model.monthly.noise.sigma.T / SIGMA)[EXISTS[0] > 0]
    assert np.quantile(ratio, [0.05, 0.95]) == pytest.approx(1, abs=0.15)
    assert np.median(model.monthly.noise.correlation) == pytest.approx(RHO, abs=0.04)
    assert np.sqrt(model.monthly.spectrum[5:16] / SPECTRUM[5:16]) == pytest.approx(1, abs=0.2)
    assert (error(found, signal) < 1.05 * best(signal, noise)).all()


@pytest.mark.parametrize(("count", "sigma"), [(1, SIGMA), (2, SIGMA), (4, np.nan), (70, SIGMA)])
def test_any_number_of_months_comes_near_the_best_filter(count, sigma):
    signal, noise = simulated(count)
    assert (error(fitted(signal + noise, sigma=sigma)[1], signal) < 1.05 * best(signal, noise)).all()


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
    assert (error(found, signal) < 1.05 * best(signal, noise)).all()


@pytest.mark.parametrize("sigma", [SIGMA / 3, np.nan])
@pytest.mark.parametrize("lmax", [10, 20])
def test_low_degrees_keep_their_signal(lmax, sigma):
    signal, noise = (each[..., : lmax + 1, : lmax + 1] for each in simulated(6))
    found = fitted(signal + noise, sigma=sigma)[1]
    # With no sigmas, so few degrees cannot tell how far the noise lies below the signal.
    slack = 0.1 * error(0, signal).mean() * np.isnan(sigma).all()
    assert error(found, signal).mean() < max(1.2 * best(signal, noise).mean(), slack)


def test_a_trend_on_a_narrow_margin_keeps_its_mass_and_a_poor_month_follows_the_others():
    """Greenland's rim melts for four years."""
    count, lat, lon = (
        48,
        90 - np.degrees(GRID.colatitude)[:, None],
        np.arange(GRID.columns) * 360 / GRID.columns,
    )
    rim = LAND * (lat > 59) * (lat < 72) * (lon > 305) * (lon < 340)
    rate = -270e12 / (4 * np.pi * 6378e3**2 * 1e3 * GRID.mean(rim)) * rim
    rate -= (1 - LAND) * GRID.mean(rate) / GRID.mean(1 - LAND)
    years = (np.arange(count) - (count - 1) / 2) / 12
    signal, noise = simulated(count)
    noise[3] *= 30
    noise[:, 0, 2, 0] = 0  # as if replaced
    melt = np.multiply.outer(years, to_cilm(resize(GRID.analyse(rate), LMAX) / FACTOR))
    months = as_months(melt + 0.2 * signal + noise)
    result = describe_months(months, destriped(months, prem_love_numbers(LMAX)))
    found = result.shreg.average("water_height", [(-57, 58), (-18, 58), (-18, 74), (-57, 74)])
    assert found["mass_trend"].item() == pytest.approx(-270, rel=0.1)
    assert abs(found["mass"][3] + 270 * years[3]) < min(100, 3 * found["mass_std"][3])
    assert result["water_height_trend"].sel(lat=65, lon=-45, method="nearest") < -0.05
