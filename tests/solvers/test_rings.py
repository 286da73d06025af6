"""Rings on the ellipsoid: the short cuts give what blocks to the last degree give."""

import numpy as np
import pytest

from shreg.solvers.blocks import Block
from shreg.solvers.rings import BlockEquations
from shreg.sphere.coefficients import draw
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.noise import IndependentNoise
from shreg.surveys.samplings import Rings
from shreg.surveys.survey import Survey

LIMIT = 179
DEGREE = np.arange(LIMIT + 1)
HEIGHT = 0.15
NOISE = 1e-3


def gradients(rings, values):
    return [Survey(OBSERVABLES["sgg"], rings, IndependentNoise(), values, None)]


def survey(noise, height=HEIGHT, coloured=0.0, south_of=0):
    """Rings over a body of radius 1, with a field whose coefficients have variance 1 at its surface."""
    random = np.random.default_rng(3)
    colatitude = np.radians(np.arange(south_of, 180) + 0.5)
    rings = Rings(colatitude, 1 + height + 0.0033 * np.sin(colatitude) ** 2, 0.3, 360)
    values = rings.synthesise(draw(np.ones(LIMIT + 1), random), 1.0) / rings.radius[:, None] ** 3
    level = Rings(colatitude, np.ones(len(colatitude)), 0.3, 360)
    values += level.synthesise(draw(coloured**2 / (1 + DEGREE), random), 1.0)
    return rings, values + random.normal(0, noise, values.shape)


@pytest.mark.parametrize("coloured", [0.0, NOISE])
def test_noise_beyond_the_signal_is_measured_without_blocks(coloured):
    rings, values = survey(50 * NOISE, coloured=20 * coloured)
    short, whole = (
        BlockEquations(gradients(rings, values), LIMIT, True, each).spectrum for each in (1.0, None)
    )
    ratio = short.power / short.gain / (whole.power / whole.gain)
    assert 1e-6 < np.abs(np.log(ratio)).max() < 0.1
    assert np.sqrt(short.residual / short.white_residual) == pytest.approx(50 * NOISE, rel=0.03)


@pytest.mark.parametrize(("noise", "height"), [(0.0, HEIGHT), (NOISE, 0.01)])
def test_signal_in_the_last_degrees_is_solved_for(noise, height):
    rings, values = survey(noise, height)
    short, whole = (
        BlockEquations(gradients(rings, values), LIMIT, True, each).spectrum for each in (1.0, None)
    )
    np.testing.assert_array_equal(short.power, whole.power)


def test_signal_that_the_orders_hide_is_found_in_the_tail():
    rings, values = survey(50 * NOISE)
    late = draw(np.where(DEGREE > 135, 1e-4 * 0.75 ** (DEGREE - 135.0), 0), np.random.default_rng(4))
    values += rings.synthesise(late, 1 + HEIGHT)
    short, whole = (
        BlockEquations(gradients(rings, values), LIMIT, True, each).spectrum for each in (1.0, None)
    )
    np.testing.assert_array_equal(short.power, whole.power)


def test_a_cap_learns_its_noise_from_the_visible_degrees():
    rings, values = survey(50 * NOISE, south_of=150)
    found = BlockEquations(gradients(rings, values), LIMIT, False, 1.0).spectrum
    assert found.lmax == LIMIT
    assert np.sqrt(found.residual / found.white_residual) == pytest.approx(50 * NOISE, rel=0.03)


def test_a_block_with_few_rings_gives_the_least_squares_solution():
    random = np.random.default_rng(5)
    design, data, damping = random.normal(size=(40, 6)), random.normal(size=(6, 2)), np.logspace(-6, 6, 40)
    expected = np.linalg.solve(design @ design.T + np.diag(damping), design @ data)
    np.testing.assert_allclose(Block(0, 0, slice(0, 40, 1), design).fit(damping, data), expected, atol=1e-7)
