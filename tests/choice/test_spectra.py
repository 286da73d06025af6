"""The default rule against the oracle: the best factor for each degree, chosen knowing the truth."""

from dataclasses import replace
from functools import cache

import known
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

import shreg
from shreg.choice.spectra.evidence import learn
from shreg.io.models import read_model
from shreg.solvers.equations import DataSpectrum
from shreg.sphere.models import LAWS

LMAX, CROSSING, HEIGHT = 90, 55, 400e3
ORBIT = known.RADIUS + HEIGHT
DEGREE = np.arange(LMAX + 1)
TRUTH = known.kaula(LMAX)
RESPONSE = known.response("sst", LMAX, ORBIT)
LEVEL = 1e-5 / CROSSING**2 * RESPONSE[CROSSING]
"""The RMS of a coefficient of the signal, in mGal, where the noise meets it."""


def observe(cilm, rows=LMAX, ring=False):
    if ring:
        return known.grid_on_ellipsoid(cilm, "sst", *known.gauss(rows), HEIGHT)
    return known.grid(cilm, "sst", *known.gauss(rows), ORBIT)


def invert(data, **keywords):
    return shreg.invert(data, surface="sphere", **keywords)


def noise_spectrum(slope):
    return LEVEL * (np.maximum(DEGREE, 1) / CROSSING) ** (slope / 2)


@cache
def survey(slope=None, rows=LMAX, ring=False):
    """With white noise at each point, or with noise whose power goes as degree**slope up to LMAX."""
    if slope is None:
        data = observe(TRUTH, rows, ring)
        return known.noisy(data, LEVEL * np.sqrt(data.size))
    unit = known.kaula(LMAX, seed=1, slope=0) / 1e-5
    return observe(TRUTH + unit * (noise_spectrum(slope) / RESPONSE)[:, None], rows, ring)


def over_oracle(data, **keywords):
    raw = invert(data, lmax=LMAX, alpha=0, lambda_=0, weights="kaula").coefficients.values
    best = (raw * TRUTH).sum(axis=(0, 2)) / np.maximum((raw**2).sum(axis=(0, 2)), 1e-300)
    found = invert(data, **keywords).coefficients.values
    return known.gravity_error(found, TRUTH) / known.gravity_error(raw * best[:, None], TRUTH)


@pytest.mark.parametrize("ring", [False, True], ids=["cubature", "rings"])
@pytest.mark.parametrize(
    ("slope", "rows"),
    [(None, LMAX), (-1, LMAX), (2, LMAX), (0, 120)],
    ids=["white", "red", "blue", "band-limited"],
)
def test_the_error_is_near_the_oracles(slope, rows, ring):
    assert over_oracle(survey(slope, rows, ring)) < 1.02


def test_the_level_of_white_noise_is_found():
    assert invert(survey()).noise.item() == pytest.approx(LEVEL * np.sqrt(survey().size), rel=0.03)


@pytest.mark.parametrize("rows", [LMAX, 120])
@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-4), ("float64", 1e-10)])
def test_clean_input_is_not_smoothed(rows, dtype, tolerance):
    found = invert(observe(TRUTH, rows).astype(dtype)).coefficients.values
    assert known.gravity_error(found, TRUTH) < tolerance * known.gravity_error(0 * TRUTH, TRUTH)


@pytest.mark.filterwarnings("ignore:The data cannot separate")
@pytest.mark.parametrize(("name", "altitude"), [("gmm3_120_sha.tab.gz", 260e3), ("jgl165p1.sha.gz", 60e3)])
def test_a_model_that_turns_up_in_its_last_degrees_is_not_smoothed(shared_data, name, altitude):
    model = read_model(shared_data / "models" / name).to_degree(120)
    truth = model.cilm.copy()
    truth[:, :2] = truth[0, 2, 0] = 0
    data = known.grid(truth, "sst", *known.gauss(120), known.RADIUS * (1 + altitude / model.radius))
    found = invert(data).coefficients.values
    assert known.gravity_error(found, truth) < 1e-6 * known.gravity_error(0 * truth, truth)


@pytest.mark.parametrize("level", [0, 1e-3])
def test_a_single_harmonic_comes_back(level):
    truth = np.zeros((2, 31, 31))
    truth[0, 17, 5] = 1e-7
    found = invert(known.noisy(observe(truth, 30), level)).coefficients.values
    assert np.linalg.norm(found - truth) < 1e-7 * max(level, 1e-9)


def test_pure_noise_is_removed_and_asks_for_its_level():
    data = known.noisy(observe(0 * TRUTH), 1.0)
    with pytest.warns(shreg.ShregWarning, match="cannot separate signal from noise.*--noise"):
        found = invert(data).coefficients.values
    # Each coefficient of the noise has a variance of 1 over the number of points.
    assert np.sum((found * RESPONSE[:, None]) ** 2) < 1 / data.size


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("altitude", [10e3, 250e3])
def test_clean_gradients_of_a_planet_are_not_asked_about(seed, altitude):
    """Kaula's law makes them as flat as noise near the ground."""
    truth = known.kaula(40, seed)
    result = invert(known.grid(truth, "sgg", *known.gauss(40), known.RADIUS + altitude))
    assert not result.attrs["warnings"]
    np.testing.assert_allclose(result.coefficients, truth, atol=1e-15)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("lmax", [25, 45])
def test_a_model_that_was_resampled_keeps_its_signal_and_ends_where_it_did(lmax, order):
    truth, (lat, lon), rows = known.kaula(lmax), known.centres(lmax + 12), 6 * lmax
    fine = known.values(truth, "sgg", *known.corners(rows), known.RADIUS + 100e3)[:, :-1]
    torus = np.vstack([fine, np.roll(fine[-2:0:-1], rows, axis=1)])
    places = np.meshgrid((90 - lat) * rows / 180, lon * rows / 180, indexing="ij")
    values = map_coordinates(torus, places, order=order, mode="grid-wrap")
    result = invert(known.labelled(values, "sgg", lat, lon, radius=known.RADIUS + 100e3))
    assert (result.resolved_degree, result.attrs["warnings"]) == (lmax, "")
    assert known.gravity_error(result.coefficients.values, truth) < 0.02 * known.gravity_error(
        0 * truth, truth
    )


def earthlike(lmax):
    return known.kaula(lmax, slope=0) / 1e-5 * np.exp(LAWS["earth"].log_variance(lmax) / 2)[:, None]


def test_a_grid_too_coarse_for_its_model_has_one_warning_and_honest_errors():
    truth = earthlike(120)
    data = known.grid(truth, "sgg", *known.corners(60), known.RADIUS).assign_attrs(max_used_degree="120")
    with pytest.warns(shreg.ShregWarning, match="runs to degree 120, but its grid holds only 59") as said:
        result = invert(data)
    error = result.coefficients.values - truth[:, :60, :60]
    assert len(said) == 1
    assert 0.5 < np.linalg.norm(error[:, 3:]) / np.linalg.norm(result.coefficients_std[:, 3:]) < 2


@pytest.mark.filterwarnings("ignore:.*states no constants")
def test_the_laws_are_those_of_the_real_planets(shared_data):
    for body, name in {"earth": "GOCE_TIM_R6.txt.gz", "mars": "gmm3_120_sha.tab.gz"}.items():
        cilm = read_model(shared_data / "models" / name).cilm[:, :81]
        ratio = (cilm**2).sum(axis=(0, 2)) / (2 * np.arange(81) + 1) / np.exp(LAWS[body].log_variance(80))
        assert ratio[11:].reshape(7, 10).mean(axis=1) == pytest.approx(1, abs=0.3)


def test_a_spectrum_as_flat_as_no_planets_asks_for_the_noise_and_takes_the_answer():
    truth = known.kaula(LMAX, slope=0.5) / 100
    data = known.grid(truth, "potential", *known.gauss(LMAX), known.RADIUS + 10e3)
    with pytest.warns(shreg.ShregWarning, match="cannot separate signal from noise.*--noise"):
        invert(data)
    result = invert(data, noise=0)
    assert not result.attrs["warnings"]
    np.testing.assert_allclose(result.coefficients, truth, atol=1e-16)


def test_a_stated_level_is_held():
    level = LEVEL * np.sqrt(survey().size)
    assert over_oracle(survey(), noise=level) < 1.02
    cautious = invert(survey(), noise=3 * level)
    assert cautious.noise.item() == pytest.approx(3 * level)
    assert np.linalg.norm(cautious.coefficients[:, CROSSING]) < 0.5 * np.linalg.norm(TRUTH[:, CROSSING])


def test_a_level_that_is_too_low_is_pointed_out():
    with pytest.warns(shreg.ShregWarning, match="times as much as --noise says"):
        invert(survey(), noise=0.1 * LEVEL * np.sqrt(survey().size))


def test_a_stated_spectrum_is_held():
    rms = noise_spectrum(2)
    assert over_oracle(survey(2), noise=rms) < 1.02
    assert invert(survey(2), noise=rms).noise.item() == pytest.approx(np.sqrt(rms**2 @ (2 * DEGREE + 1)))


LOG_SYMBOL = -0.06 * DEGREE
SIGNAL = np.exp(2 * LOG_SYMBOL) / np.maximum(DEGREE, 1.0) ** 4


def drawn_spectrum(seed, scale=1.0, coverage=1.0):
    """Signal and white noise that cross at CROSSING, with a share of the modes."""
    modes, gain = coverage * (2 * DEGREE + 1), np.full(LMAX + 1, 1 / coverage)
    noise = SIGNAL[CROSSING] * scale
    power = (scale * SIGNAL + noise) * np.random.default_rng(seed).chisquare(modes) / modes
    return DataSpectrum(power, modes, gain, np.full(LMAX + 1, 1e-4), noise * 1e4 / 2, 0.5, 8000)


@given(st.integers(0, 1000), st.integers(-60, 60))
def test_the_filter_does_not_depend_on_the_unit(seed, exponent):
    plain, scaled = (learn(drawn_spectrum(seed, scale), LOG_SYMBOL)[0] for scale in (1, 10.0**exponent))
    np.testing.assert_allclose(scaled.log_damping, plain.log_damping, atol=1e-3)


def test_fractional_modes_still_show_the_crossing():
    data = drawn_spectrum(0, coverage=0.3)
    spectra, _ = learn(replace(data, modes=data.modes * (DEGREE > 0)), LOG_SYMBOL)
    assert np.isfinite(spectra.log_damping).all()
    assert spectra.log_signal[CROSSING] == pytest.approx(np.log(SIGNAL[CROSSING]), abs=0.4)


@pytest.mark.parametrize("log_symbol", [7.0 * DEGREE, 600.0 * (DEGREE % 2), -600.0 * (DEGREE == 40)])
def test_an_odd_symbol_leaves_the_signal_finite(log_symbol):
    spectra, _ = learn(drawn_spectrum(0), log_symbol)
    assert np.isfinite(np.exp(spectra.log_signal)).all()
    assert np.isfinite(spectra.log_damping).all()
