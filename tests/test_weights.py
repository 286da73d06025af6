import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose

from shreg import weights
from shreg.errors import InputError

K = np.arange(7.0)
SYMBOL = 1.48**-K


@pytest.mark.parametrize(
    ("name", "found", "expected"),
    [
        ("inverse-symbol", weights.inverse_symbol(SYMBOL), 1 / SYMBOL),
        ("experiment:3.5", weights.experiment(SYMBOL, 3.5), (K + 0.5) ** 3.5 / SYMBOL),
        ("a-priori:5.5", weights.a_priori(SYMBOL, 5.5), (K + 1) ** 5.5 / SYMBOL),
        ("kaula", weights.kaula(SYMBOL), (K + 0.5) ** 3 / SYMBOL**2),
        ("kaula:4", weights.kaula(SYMBOL, 4), (K + 0.5) ** 4 / SYMBOL**2),
    ],
)
def test_families_by_function_and_by_name(name, found, expected):
    assert_allclose(found, expected)
    assert_allclose(np.exp(weights.log_weights(name, np.log(SYMBOL))), expected)


def test_a_symbol_that_underflows_still_has_weights():
    assert_allclose(weights.log_weights("kaula:0", np.array([0, -2000.0])), [0, 4000])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("sobolev", "learned, inverse-symbol.*'sobolev'"),
        ("inverse-symbol:2", "must be one of"),
        ("experiment", "experiment:3.5"),
        ("kaula:x", "needs a number"),
        ("kaula:nan", "finite"),
        ([1, 2], "needs 7 values"),
    ],
)
def test_bad_weights_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        weights.log_weights(spec, np.log(SYMBOL))


def test_the_kernel_reproduces():
    lmax, radius, squares = 6, 1.7, weights.experiment(SYMBOL, 1.5)
    lat, lon, cubature = (each.ravel() for each in dense.gauss_points(lmax))
    cosine = dense.unit_vectors(lat, lon) @ dense.unit_vectors(25.0, 70.0)
    values = weights.reproducing_kernel(squares, cosine, radius)
    kernel, f = np.zeros((2, 7, 7)), dense.random_cilm(lmax)
    kernel[dense.present(lmax)] = cubature * values @ dense.harmonics(lmax, lat, lon) / np.sqrt(4 * np.pi)
    plus, minus = (weights.kernel_norm(f + sign * kernel, squares, radius) for sign in (1, -1))
    assert_allclose((plus**2 - minus**2) / 4, dense.evaluate(f, 25.0, 70.0))


def test_with_weights_of_one_the_norm_is_that_of_l2():
    lat, lon, cubature = dense.gauss_points(6)
    f = dense.random_cilm(6)
    expected = 3 * np.sqrt(np.sum(cubature * dense.evaluate(f, lat, lon) ** 2))
    assert_allclose(weights.kernel_norm(f, np.ones(7), 3), expected)
    assert_allclose(weights.kernel_norm(1e200 * f, np.ones(7), 3), 1e200 * expected)


def test_coefficients_in_another_layout_are_refused():
    with pytest.raises(InputError, match=r"\(2, M \+ 1, M \+ 1\).*\(7, 7\)"):
        weights.kernel_norm(np.ones((7, 7)), SYMBOL)
