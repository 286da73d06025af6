"""The solver for monthly models, against dense algebra."""

import numpy as np
import pytest
from pyshtools.expand import spharm

from shreg.solvers.load import LoadGrid, LoadPrior
from shreg.solvers.striped import PowerPrior, StripedEquations
from shreg.sphere.coefficients import draw
from shreg.sphere.grids import Grid
from shreg.sphere.loading import prem_love_numbers, water_factor
from shreg.surveys.noise import StripedNoise

LMAX = 10
RANDOM = np.random.default_rng(0)
SPECTRUM = 1e-20 * (np.arange(LMAX + 1) > 1) / np.arange(1.0, LMAX + 2) ** 3
NOISE = StripedNoise(
    RANDOM.uniform(2e-12, 8e-12, (LMAX + 1, LMAX + 1)),
    np.linspace(0.3, 0.9, LMAX + 1),
    np.full(LMAX + 1, 0.1),
)
GRID = Grid(LMAX)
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


@pytest.mark.parametrize(("tolerance", "last"), [(1e-10, 10), (1e-3, 10), (1e-10, 7)])
def test_the_solution_is_the_dense_minimiser(tolerance, last):
    random, signal = np.random.default_rng(1), PowerPrior(SPECTRUM, POWER)
    data = np.stack([draw(SPECTRUM, random) for _ in range(3)], axis=2)
    scale = random.uniform(0.2, 5, (LMAX + 1, 3))
    data[..., 1] *= 1e-4  # each month settles by its own measure
    data[..., 2] = 0
    found = vectors(signal(StripedEquations(NOISE, SPECTRUM, last).weights(signal, data, scale, tolerance)))
    for month in range(3):
        expected = dense(POWER, scale[:, month], last)[1] @ vectors(data)[:, month]
        assert np.linalg.norm(found[:, month] - expected) <= 10 * tolerance * np.linalg.norm(expected)


def load_prior():
    where = LoadGrid(Grid(17), water_factor(prem_love_numbers(LMAX), 6378e3))
    shares, lakes = where.shares
    powers = np.random.default_rng(2).uniform(0.5, 2, shares.shape) * np.array([1e-3, 1e-4])[:, None, None]
    return LoadPrior(where, powers, np.tile(np.arange(3.0, 21) ** -2.5, (2, 1)), np.full(lakes.shape[0], 0.1))


def dense_load(prior):
    """S, from spherical harmonics at every node, and the attraction of a layer on the ellipsoid."""
    grid, (shares, lakes) = prior.where.grid, prior.where.shares
    nodes = [
        (t, p) for t in np.degrees(grid.colatitude) for p in np.arange(grid.columns) * 360 / grid.columns
    ]
    harmonics = np.array([spharm(grid.lmax, *each) for each in nodes])
    radius = 1 - np.cos(grid.colatitude.repeat(grid.columns)) ** 2 / 298.257
    design = harmonics[:, PART, DEGREE, ORDER] * radius[:, None] ** (DEGREE + 2) / prior.where.factor[DEGREE]
    design *= grid.weights.repeat(grid.columns)[:, None] / grid.columns
    roots = [
        (share * np.sqrt(power)).reshape(-1, 1)
        * (harmonics * np.sqrt(spectrum)[:, None]).reshape(len(nodes), -1)
        for share, power, spectrum in zip(shares, prior.powers, prior.spectra, strict=True)
    ]
    levels = lakes.toarray().reshape(len(prior.lakes), grid.columns, -1).T.reshape(len(nodes), -1)
    root = design.T @ np.hstack([*roots, levels * np.sqrt(prior.lakes)])
    return root @ root.T


def test_a_few_steps_give_the_dense_minimiser_of_a_load():
    prior, scale = load_prior(), np.ones((LMAX + 1, 2))
    signal, (even, kept) = dense_load(prior), dense(np.ones_like(POWER), scale[:, 0], LMAX)
    noise = np.linalg.solve(kept, even) - even
    data = prior.drawn(2, np.random.default_rng(3)).stokes
    spectrum = np.bincount(DEGREE, np.diag(signal)) / np.bincount(DEGREE).clip(1)
    weights, rest = StripedEquations(NOISE, spectrum, LMAX).approximate(prior, data, scale, 25)
    expected = signal @ np.linalg.solve(signal + noise, vectors(data))
    assert np.linalg.norm(vectors(prior(weights) + rest) - expected) < 0.05 * np.linalg.norm(
        expected - vectors(data)
    )


def test_draws_have_the_covariances_of_load_and_noise():
    prior, random, scale = load_prior(), np.random.default_rng(4), np.linspace(0.5, 2, LMAX + 1)
    drawn = vectors(prior.drawn(3000, random).stokes)
    assert drawn.var(axis=1) == pytest.approx(np.diag(dense_load(prior)), rel=0.12, abs=0)
    noise = vectors(StripedEquations(NOISE, SPECTRUM, LMAX).drawn(np.tile(scale[:, None], 3000), random))
    assert noise.var(axis=1) == pytest.approx(NOISE.sigma[ORDER, DEGREE] ** 2 * scale[ORDER], rel=0.12, abs=0)


def test_the_kept_share_is_the_diagonal_of_the_even_filter():
    scale = np.linspace(0.5, 2, LMAX + 1)
    kept = StripedEquations(NOISE, SPECTRUM, LMAX).kept(scale)
    assert kept[ORDER, DEGREE] == pytest.approx(np.diag(dense(np.ones_like(POWER), scale, LMAX)[1]))
