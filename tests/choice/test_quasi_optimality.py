"""The rule against brute force, with the filters in exact rational arithmetic."""

from fractions import Fraction
from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import dense
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import shreg
from shreg.choice.quasi_optimality import PAPER_LADDER, choose
from shreg.choice.rules import Problem
from shreg.errors import ShregWarning
from shreg.sphere import transforms
from shreg.sphere.coefficients import from_cilm


@cache
def basis(lmax):
    return dense.harmonics(lmax, *dense.gauss_points(lmax)[:2]) * np.sqrt(4 * np.pi)


def brute_force(cilm, symbol, weights, alphas, lambdas, number=Fraction):
    """The pair, the inner norms [alpha, lambda] and the outer norms."""
    lmax = len(symbol) - 1
    terms = basis(lmax) * cilm[dense.present(lmax)]
    by_degree = terms @ (dense.degree_of(lmax)[:, None] == np.arange(lmax + 1))
    a, squares = (np.array([number(each) for each in values]) for values in (symbol, weights))

    def norms(pairs):
        factors = [a / (number(alpha) + a * a) / (1 + number(lambda_) * squares) for alpha, lambda_ in pairs]
        steps = [(upper - lower).astype(float) for lower, upper in pairwise(factors)]
        return np.array([np.nan] + [np.abs(by_degree @ step).max() for step in steps])

    def least(values):
        return int(np.nanargmin(values)) if len(values) > 1 else 0

    inner = np.array([norms((alpha, lambda_) for lambda_ in lambdas) for alpha in alphas])
    pairs = [(alpha, lambdas[least(row)]) for alpha, row in zip(alphas, inner, strict=True)]
    outer = norms(pairs)
    return pairs[least(outer)], inner, outer


def rule(cilm, symbol, weights, alphas, lambdas):
    solver = SimpleNamespace(estimate=lambda lmax: from_cilm(cilm))
    return choose(Problem(solver, np.log(symbol), np.log(weights), alphas, lambdas, None))


def noisy(lmax, symbol, seed, noise=0.01):
    signal = dense.random_cilm(lmax, seed) * (symbol / np.arange(1, lmax + 2) ** 2)[:, None]
    return signal + noise * dense.random_cilm(lmax, seed + 1)


@st.composite
def ladders(draw):
    first, ratio = 10 ** draw(st.floats(-9, 0)), draw(st.floats(1.1, 8))
    return np.concatenate([[0], first * ratio ** np.arange(draw(st.integers(2, 10)))])


@pytest.mark.parametrize("held", [None, "alpha", "lambda"])
@given(
    lmax=st.integers(2, 9),
    seed=st.integers(0, 1000),
    alphas=ladders(),
    lambdas=ladders(),
    value=st.sampled_from([0.0, 1e-3]),
)
def test_it_picks_what_brute_force_picks(held, lmax, seed, alphas, lambdas, value):
    random = np.random.default_rng(seed)
    symbol = random.uniform(0.5, 2, lmax + 1) * random.uniform(1, 3) ** -np.arange(lmax + 1)
    weights = (np.arange(lmax + 1) + 0.5) ** random.uniform(0, 5) / symbol
    alphas = np.array([value]) if held == "alpha" else alphas
    lambdas = np.array([value]) if held == "lambda" else lambdas
    arguments = (noisy(lmax, symbol, seed), symbol, weights, alphas, lambdas)
    choice, (pair, inner, outer) = rule(*arguments), brute_force(*arguments)
    assert (choice.alpha, choice.lambda_) == pair
    norms = outer[:, None] if held == "lambda" else inner
    assert np.array_equal(np.isnan(choice.criterion), np.isnan(norms))
    assert not (choice.criterion > norms * (1 + 1e-9)).any()
    assert_allclose(np.nanmin(choice.criterion), np.nanmin(norms))
    if held is None:
        assert_allclose(np.nanmin(choice.outer_criterion), np.nanmin(outer))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("size", "first"), [(1, 1e-40), (1, 1e40), (1e-200, 1e-4), (1e200, 1e-4)])
def test_neither_cancellation_nor_scale_changes_the_choice(size, first):
    symbol, ladder = 3.0 ** -np.arange(7), np.concatenate([[0], first * 3.0 ** np.arange(8)])
    arguments = (size * noisy(6, symbol, 0), symbol, 1 / symbol, ladder, ladder)
    choice, (pair, _, outer) = rule(*arguments), brute_force(*arguments)
    assert (choice.alpha, choice.lambda_) == pair
    assert_allclose(np.nanmin(choice.outer_criterion), np.nanmin(outer))


@pytest.mark.filterwarnings("error")
def test_a_tie_goes_to_the_first_rung():
    choice = rule(np.zeros((2, 4, 4)), np.ones(4), np.ones(4), PAPER_LADDER, PAPER_LADDER)
    assert choice.alpha == choice.lambda_ == 1.78e-5


def test_few_of_the_norms_are_synthesised(monkeypatch):
    calls, synthesise = [], transforms.synthesise
    monkeypatch.setattr(transforms, "synthesise", lambda *given: calls.append(1) or synthesise(*given))
    symbol = np.arange(1, 62.0) ** -2
    rule(noisy(60, symbol, 0, 1e-4), symbol, 1 / symbol, PAPER_LADDER, PAPER_LADDER)
    assert len(calls) < 100


@pytest.mark.parametrize("columns", [21, 22])
def test_invert_uses_the_papers_ladders_and_points(columns):
    symbol = 1.48 ** -np.arange(11)
    cilm, weights = noisy(10, symbol, 3), (np.arange(11) + 0.5) ** 3.5 / symbol
    lat, lon, _ = dense.gauss_points(10, columns)
    data = xr.DataArray(dense.evaluate(cilm, lat, lon), {"lat": lat[:, 0], "lon": lon[0]})
    result = shreg.invert(data, symbol=symbol, weights=weights, rule="quasi-optimality")
    ladder = [0] + [1.78e-5 * 1.25**rung for rung in range(51)]
    pair, _, _ = brute_force(cilm, symbol, weights, ladder, ladder, float)
    assert_allclose([result["alpha"], result["lambda"]], pair)


def test_a_choice_at_the_end_of_a_ladder_warns():
    lat, lon, _ = dense.gauss_points(4)
    data = xr.DataArray(dense.evaluate(dense.random_cilm(4), lat, lon), {"lat": lat[:, 0], "lon": lon[0]})
    with pytest.warns(ShregWarning, match="end of its ladder"):
        shreg.invert(data, symbol=np.ones(5), rule="quasi-optimality", lambda_=0, alpha_ladder=[1, 10, 100])
