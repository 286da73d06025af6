import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shreg import symbols
from shreg.errors import InputError


def test_closed_forms():
    k, rho, inner = np.arange(41.0), 6.6e6, 6.4e6
    assert_allclose(symbols.potential(40, rho, inner), (inner / rho) ** k)
    assert_allclose(symbols.sst(40, rho, inner), (k + 1) / rho * (inner / rho) ** k)
    assert_allclose(symbols.sgg(40, rho, inner), (k + 1) * (k + 2) / rho**2 * (inner / rho) ** k)
    assert_allclose(symbols.polynomial(3, 2), [1, 1 / 4, 1 / 9, 1 / 16])
    assert_allclose(symbols.exponential(3, 2), [1, 1 / 2, 1 / 4, 1 / 8])


def test_the_gradient_rises_to_twice_the_radius_over_the_height():
    assert abs(symbols.sgg(200, 6378 + 250, 6378).argmax() - 2 * 6378 / 250) < 2


@pytest.mark.parametrize(
    "function",
    [lambda k: 2**k, lambda k: math.pow(2, k), lambda k: 1 << k, lambda k: 2.0**k if k else 1],
)
def test_a_function_may_take_an_array_or_one_integer(function):
    assert_allclose(symbols.by_degree(function, 80, "symbol"), 2.0 ** np.arange(81))


def test_a_constant_function():
    assert symbols.by_degree(lambda k: 3, 2, "symbol").tolist() == [3, 3, 3]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1, 2], "needs 3 values.*not 2.*lmax=1"),
        ([1, 2, 3, 4], "needs 3 values.*not 4"),
        (2.0, "needs 3 values"),
        ([1, 0, 1], "is 0.0 at degree 1"),
        ([1, 1, np.nan], "is nan at degree 2"),
        ([1, 1j, 1], "real numbers"),
        ("sgg", "real numbers"),
        (lambda k: 1 / k, "is inf at degree 0"),
        (lambda k: math.log(k), "fails at degree 0"),
    ],
)
def test_a_bad_symbol_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        symbols.by_degree(value, 2, "symbol")


@pytest.mark.parametrize(
    ("arguments", "name"), [((-1, 2, 1), "lmax"), ((2.5, 2, 1), "lmax"), ((3, 2, 0), "reference_radius")]
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises(InputError, match=name):
        symbols.sst(*arguments)
