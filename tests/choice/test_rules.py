"""The classical rules against dense algebra, and against the best pair chosen knowing the truth."""

import known
import numpy as np
import pytest

import shreg
from shreg.choice.regularisation import regularise
from shreg.choice.settings import Settings
from shreg.errors import ShregWarning
from shreg.solvers.equations import DataSpectrum, Spectra

RULES = ["gcv", "discrepancy", "l-curve", "quasi-optimality"]
HEIGHT = 400e3
ORBIT = known.RADIUS + HEIGHT
SMALL = 8
LADDERS = {"alpha_ladder": [1e-3, 1e-2, 0.1], "lambda_ladder": [1e-5, 1e-4, 1e-3, 1e-2]}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def observed(truth, solver, noise):
    lmax = truth.shape[1] - 1
    if solver == "cubature":
        return known.noisy(known.grid(truth, "sst", *known.gauss(lmax), ORBIT), noise)
    return known.noisy(known.grid_on_ellipsoid(truth, "sst", *known.centres(lmax + 1), HEIGHT), noise)


class Dense:
    """Penalised least squares on Gauss–Legendre points, with every matrix written out."""

    def __init__(self, rule, solver="cubature", **options):
        lat, lon = known.gauss(SMALL)
        truth = known.kaula(SMALL)
        radius = ORBIT + (solver == "rings") * 1e4 * (1 / 3 - np.sin(np.radians(lat)) ** 2)
        self.data = known.noisy(known.grid(truth, "sst", lat, lon, radius), 5.0)
        self.result = shreg.invert(self.data, rule=rule, **(LADDERS | options))
        assert self.result.solver == solver
        self.y = self.data.values.ravel()
        self.w = np.repeat(np.polynomial.legendre.leggauss(SMALL + 1)[1], len(lon)) / 2 / len(lon)
        points = lat.repeat(len(lon)), np.tile(lon, len(lat)), radius.repeat(len(lon))
        design, (_, degree, _) = known.design_matrix("sst", SMALL, *points)
        self.design = design / known.response("sst", SMALL, ORBIT)[degree]
        self.symbol, self.weights = self.result.symbol.values[degree], self.result["weights"].values[degree]

    def estimator(self, alpha, lambda_):
        damping = (alpha + lambda_ * self.weights * (alpha + self.symbol**2)) / self.symbol**2
        weighted = self.design.T * self.w
        return np.linalg.solve(weighted @ self.design + np.diag(damping), weighted)

    def hat(self, alpha, lambda_):
        return self.design @ self.estimator(alpha, lambda_)

    def misfit(self, alpha, lambda_):
        return self.w @ (self.y - self.hat(alpha, lambda_) @ self.y) ** 2

    def table(self, function):
        alphas, lambdas = self.result.alpha_ladder.values, self.result.lambda_ladder.values
        return np.array([[function(alpha, lambda_) for lambda_ in lambdas] for alpha in alphas])


@pytest.mark.parametrize(("solver", "tolerance"), [("cubature", 1e-9), ("rings", 5e-3)])
def test_gcv_is_the_weighted_misfit_over_the_weighted_trace(solver, tolerance):
    dense = Dense("gcv", solver)
    score = dense.table(
        lambda *pair: np.sqrt(dense.misfit(*pair)) / (1 - dense.w @ np.diag(dense.hat(*pair)))
    )
    np.testing.assert_allclose(dense.result.criterion, score / score.ravel()[1:].min(), rtol=tolerance)


@pytest.mark.parametrize(("solver", "tolerance"), [("cubature", 1e-6), ("rings", 2e-2)])
def test_the_discrepancy_is_the_misfit_over_what_the_noise_puts_in_the_fit(solver, tolerance):
    dense = Dense("discrepancy", solver)
    noise = (2 * np.arange(SMALL + 1) + 1) @ dense.result.noise_spectrum.values**2
    ratio = dense.table(lambda *pair: np.sqrt((dense.misfit(*pair) - dense.misfit(0, 0)) / noise))
    np.testing.assert_allclose(dense.result.criterion, ratio, rtol=tolerance)


@pytest.mark.parametrize("held", [{}, {"lambda_": 1e-4}])
def test_the_curvature_is_that_of_the_plotted_curve(held):
    dense = Dense("l-curve", **held)
    penalty = dense.symbol**-2.0 if held else dense.weights

    def curvature(alpha, lambda_, step=1e-3):
        if (alpha if held else lambda_) == 0:
            return np.nan
        near = [(alpha * q, lambda_) if held else (alpha, lambda_ * q) for q in np.exp([-step, 0, step])]
        x = np.log([dense.misfit(*pair) for pair in near]) / 2
        y = np.log([penalty @ (dense.estimator(*pair) @ dense.y) ** 2 for pair in near]) / 2
        (x1, x2), (y1, y2) = (((c - a) / 2, a - 2 * b + c) for a, b, c in (x, y))
        return (x1 * y2 - x2 * y1) / np.hypot(x1, y1) ** 3

    np.testing.assert_allclose(dense.result.criterion, dense.table(curvature), rtol=1e-3, atol=1e-4)


def test_the_discrepancy_stops_at_the_noise_level():
    result = shreg.invert(observed(known.kaula(40), "cubature", 0.3), rule="discrepancy", alpha=0)
    rung = int(np.flatnonzero(result.lambda_ladder == result["lambda"])[0])
    assert result.criterion[0, rung] <= 1 < result.criterion[0, rung + 1]


@pytest.mark.parametrize("solver", ["cubature", "rings"])
@pytest.mark.parametrize("held", [{}, {"alpha": 0}])
@pytest.mark.parametrize(
    ("rule", "allowed"), [("gcv", 1.1), ("discrepancy", 1.2), ("l-curve", 1.3), ("quasi-optimality", 1.3)]
)
def test_each_rule_comes_near_the_best_pair_on_its_ladders(rule, allowed, held, solver):
    truth = known.kaula(70)
    data = observed(truth, solver, 3.0)
    result = shreg.invert(data, rule=rule, **held)
    assert result.solver == solver
    assert "ladder" not in result.warnings

    raw = shreg.invert(data, alpha=0, lambda_=0).coefficients.values
    alphas, lambdas = result.alpha_ladder.values[:, None, None], result.lambda_ladder.values[:, None]
    kept = 1 / (1 + alphas / result.symbol.values**2) / (1 + lambdas * result["weights"].values)
    terms = kept**2 * (raw**2).sum((0, 2)) - 2 * kept * (raw * truth).sum((0, 2)) + (truth**2).sum((0, 2))
    best = np.sqrt(terms @ known.response("sst", 70, known.RADIUS) ** 2).min()
    assert known.gravity_error(result.coefficients.values, truth) < allowed * best


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.filterwarnings("ignore:.*end of its ladder")
def test_a_held_lambda_leaves_alpha_to_choose(rule):
    truth = known.kaula(70)
    data = observed(truth, "cubature", 3.0)
    result = shreg.invert(data, rule=rule, lambda_=0)
    assert result["lambda"] == 0 < result.alpha
    assert result.criterion.shape == (result.alpha_ladder.size, 1)
    raw = shreg.invert(data, alpha=0, lambda_=0)
    found, unfiltered = (known.gravity_error(each.coefficients.values, truth) for each in (result, raw))
    assert found < 0.85 * unfiltered


@pytest.mark.parametrize("solver", ["cubature", "rings"])
@pytest.mark.parametrize("rule", RULES)
def test_data_without_noise_come_back_unsmoothed(rule, solver):
    truth = known.kaula(30)
    result = shreg.invert(observed(truth, solver, 0), rule=rule)
    np.testing.assert_allclose(result.coefficients, truth, atol=1e-13)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.filterwarnings("ignore:The data cannot separate")
def test_noise_alone_is_not_amplified(rule):
    data = observed(0 * known.kaula(30), "cubature", 1.0)
    assert shreg.invert(data, rule=rule).gravity_disturbance.std() < 0.3


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.filterwarnings("ignore:.*end of its ladder", "ignore:The data cannot separate")
def test_zeros_give_zeros(rule):
    assert not shreg.invert(observed(0 * known.kaula(10), "cubature", 0), rule=rule).coefficients.any()


class ByDegree:
    """Equations that have only a spectrum, since no grid is needed to choose from one."""

    def __init__(self, power, noise):
        modes, ones = 2.0 * np.arange(len(power)) + 1, np.ones(len(power))
        white = ones / (2 * modes.sum())
        self.spectrum = DataSpectrum(power, modes, ones, white, 0.5 * noise / white[0], 0.5, modes.sum())


@pytest.mark.parametrize("held", [{}, {"alpha": 0}, {"lambda_": 0}])
@pytest.mark.parametrize("rule", ["evidence", "gcv", "discrepancy", "l-curve"])
def test_a_symbol_that_underflows_does_no_harm(rule, held):
    degree = np.arange(2191)
    log_symbol = -0.4 * degree
    log_signal = 2 * log_symbol - 4 * np.log(degree + 1)
    noise = np.full(2191, np.exp(log_signal[60]))
    spectra = Spectra(log_signal, noise, 0.0, noise)
    solver = ByDegree(np.exp(log_signal) + noise, noise[0])
    chosen = regularise(solver, spectra, log_symbol, Settings(rule=rule, **held))
    assert np.isfinite(chosen.damping).all()
    assert 50 < np.argmax(chosen.damping > 1) < 70


@pytest.mark.parametrize("rule", RULES)
def test_a_ladder_that_stops_short_warns(rule):
    data = observed(known.kaula(70), "cubature", 3.0)
    good = float(shreg.invert(data, rule="gcv", alpha=0)["lambda"])
    with pytest.warns(ShregWarning, match="end of its ladder"):
        shreg.invert(data, rule=rule, alpha=0, lambda_ladder=good * np.array([0.01, 0.02, 0.04]))


@pytest.mark.parametrize("noise", [0, 1e-6])
@pytest.mark.parametrize("rule", RULES)
def test_an_orbit_so_high_that_the_squared_symbol_underflows(rule, noise):
    truth = known.kaula(180)
    data = known.grid(truth, "potential", *known.gauss(180), 9 * known.RADIUS)
    result = shreg.invert(known.noisy(data, noise), rule=rule, surface="sphere")
    assert known.gravity_error(result.coefficients.values, truth) < known.gravity_error(0 * truth, truth)
