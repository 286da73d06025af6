"""Components against the closed form of a buried point mass."""

from itertools import combinations_with_replacement, permutations, product

import known
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shreg.sphere import legendre, spin
from shreg.sphere.coefficients import draw, from_cilm
from shreg.sphere.models import Model
from shreg.surveys.functionals import Component, LineOfSight
from shreg.surveys.normal_field import zonal_values
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Points, Rings

MODEL = Model(known.point_mass_cilm(40), known.GM, known.RADIUS)
FRAMES = ["".join(each) for order in permutations(("ns", "ew", "ud")) for each in product(*order)]
NAMES = [*"xyz", *map("".join, combinations_with_replacement("xyz", 2))]
RANDOM = np.random.default_rng(0)
POINTS = Points(RANDOM.uniform(0, np.pi, 20), RANDOM.uniform(0, 6, 20), RANDOM.uniform(6.6e6, 6.7e6, 20))
RINGS = Rings(np.linspace(0, np.pi, 7), np.linspace(6.6e6, 6.7e6, 7), 0.3, 5)


def closed_form(name, sampling, frame, **source):
    lat, radius = (sampling.by_row(each) for each in (90 - np.degrees(sampling.colatitude), sampling.radius))
    found = known.point_mass_derivatives(lat, np.degrees(sampling.longitude), radius, frame=frame, **source)
    return found[len(name) - 1][(..., *map("xyz".index, name))]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(FRAMES), st.sampled_from(NAMES), st.sampled_from([POINTS, RINGS]))
def test_every_component_in_every_frame(frame, name, sampling):
    expected = closed_form(name, sampling, frame)
    found = Component.in_frame(name, frame).of(MODEL, sampling)
    assert found.ravel() == pytest.approx(expected, abs=1e-10 * abs(expected).max())


@pytest.mark.parametrize("name", NAMES)
def test_the_design_of_each_order_gives_the_same_even_at_the_poles(name):
    component, ratio = Component.in_frame(name, "nwu"), RINGS.radius / known.RADIUS
    coefficients = from_cilm(MODEL.cilm) * component.by_degree(40) * known.GM
    total = 0
    for order, table in enumerate(legendre.by_order(np.arange(41), 40, RINGS.colatitude, ratio)):
        design = component.design(order, spin.harmonics(order, table, RINGS.colatitude, ratio, len(name)))
        waves = np.outer(coefficients[order, order:] @ design, np.exp(1j * order * RINGS.longitude))
        total += waves.real * (np.sqrt(2) if order else 1) / RINGS.radius[:, None] ** (len(name) + 1)
    expected = closed_form(name, RINGS, "nwu")
    assert total.ravel() == pytest.approx(expected, abs=1e-10 * abs(expected).max())


@pytest.mark.parametrize("name", NAMES)
def test_zonal_terms(name):
    model = Model(known.point_mass_cilm(40, (0, 0, 0.4)), known.GM, known.RADIUS)
    expected = closed_form(name, POINTS, "ned", source=(0, 0, 0.4))
    assert zonal_values(model, Component.in_frame(name, "ned"), POINTS) == pytest.approx(
        expected, abs=1e-18 if name[1:] else 1e-13
    )


def test_a_line_of_sight_is_a_difference_of_gravitation():
    second = Points(POINTS.colatitude + 0.01, POINTS.longitude + 0.03, POINTS.radius + 500)
    places = [spin.local_axes(each.colatitude, each.longitude)[2] * each.radius for each in (POINTS, second)]
    offsets = [each - known.RADIUS * np.array([[0.3], [-0.2], [0.25]]) for each in places]
    pulls = [-known.GM / 1e5 * each / np.linalg.norm(each, axis=0) ** 3 for each in offsets]
    line = (places[1] - places[0]) / np.linalg.norm(places[1] - places[0], axis=0)
    assert LineOfSight.to(second).of(MODEL, POINTS) == pytest.approx(
        ((pulls[1] - pulls[0]) * line).sum(axis=0), rel=1e-8
    )


@pytest.mark.parametrize("sampling", [POINTS, RINGS])
def test_the_adjoint_is_one(sampling):
    operator = Operator([Component.in_frame(name, "enu") for name in NAMES[3:]], sampling, 6.65e6, 12)
    field = draw(np.ones(13), RANDOM)
    values = RANDOM.normal(size=operator(field).shape)
    assert np.vdot(operator(field), values) == pytest.approx(np.vdot(field, operator.adjoint(values)).real)
