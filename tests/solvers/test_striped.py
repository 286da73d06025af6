"""The solver for monthly models, against dense algebra."""

import numpy as np
import pytest
from pyshtools.expand import spharm

from shreg.solvers.striped import Prior, StripedEquations
from shreg.surveys.noise import StripedNoise

LMAX = 10
RANDOM = np.random.default_rng(0)
SPECTRUM = 1e-20 * (np.arange(LMAX + 1) > 1) / np.arange(1.0, LMAX + 2) ** 3
NOISE = StripedNoise(
    RANDOM.uniform(2e-12, 8e-12, (LMAX + 1, LMAX + 1)),
    np.linspace(0.3, 0.9, LMAX + 1),
    np.full(LMAX + 1, 0.1),
)
GRID = Prior(SPECTRUM).grid
POWER = RANDOM.uniform(0.1, 3, (LMAX + 1, GRID.columns))
PART, DEGREE, ORDER = np.array(
    [(p, n, m) for p in (0, 1) for n in range(2, LMAX + 1) for m in range(p, n + 1)]
).T


def vectors(fields):
    return np.stack([fields.real, -fields.imag])[PART, ORDER, DEGREE]


def dense(power, scale, last):
    """S, and the filter S (S + N)⁻¹ for the degrees up to `last`."""
    cosine, weights = np.polynomial.legendre.leggauss(LMAX + 1)
    longitude = np.arange(GRID.columns) * 360 / GRID.columns
    design = np.array(
        [spharm(LMAX, t, p)[PART, DEGREE, ORDER] for t in np.degrees(np.arccos(-cosine)) for p in longitude]
    ) * np.sqrt(SPECTRUM[DEGREE])
    signal = design.T * (power * weights[:, None] / 2 / GRID.columns).ravel() @ design
    apart, sigma = abs(DEGREE[:, None] - DEGREE), NOISE.sigma[ORDER, DEGREE] * np.sqrt(scale[ORDER])
    block = (ORDER[:, None] == ORDER) & (PART[:, None] == PART) & (apart % 2 == 0)
    noise = (
        np.outer(sigma, sigma) * block * (0.9 * NOISE.correlation[ORDER] ** (apart / 2) + 0.1 * (apart == 0))
    )
    seen = np.eye(len(DEGREE))[last >= DEGREE]
    return signal, signal @ seen.T @ np.linalg.solve(seen @ (signal + noise) @ seen.T, seen)


@pytest.mark.parametrize(
    ("tolerance", "last", "even"), [(1e-10, 10, 0), (1e-3, 10, 0), (1e-10, 7, 0), (1e-10, 10, 1)]
)
def test_the_solution_is_the_dense_minimiser(tolerance, last, even):
    random, signal = np.random.default_rng(1), Prior(SPECTRUM, None if even else POWER)
    data, scale = signal.drawn(3, random), random.uniform(0.2, 5, (LMAX + 1, 3))
    data[..., 1] *= 1e-4  # each month settles by its own measure
    data[..., 2] = 0
    solver = StripedEquations(NOISE, SPECTRUM, last)
    rough = solver.solve(signal, data, scale, 0.1)[1]
    for guess in (None, rough):
        found = vectors(solver.solve(signal, data, scale, tolerance, guess)[0])
        for month in range(3):
            matrix = dense(np.ones_like(POWER) if even else POWER, scale[:, month], last)[1]
            expected = matrix @ vectors(data)[:, month]
            assert np.linalg.norm(found[:, month] - expected) <= 10 * tolerance * np.linalg.norm(expected)


def test_simulated_errors_have_the_posterior_variance():
    scale = np.linspace(0.5, 2, LMAX + 1)
    signal, matrix = dense(POWER, scale, LMAX)
    errors = StripedEquations(NOISE, SPECTRUM, LMAX).errors(Prior(SPECTRUM, POWER), scale, 2000, 1e-3)
    assert vectors(errors).var(axis=1) == pytest.approx(np.diag(signal - matrix @ signal), rel=0.15, abs=0)


def test_the_kept_share_is_the_diagonal_of_the_even_filter():
    scale = np.linspace(0.5, 2, LMAX + 1)
    kept = StripedEquations(NOISE, SPECTRUM, LMAX).kept(scale)
    assert kept[ORDER, DEGREE] == pytest.approx(np.diag(dense(np.ones_like(POWER), scale, LMAX)[1]))
