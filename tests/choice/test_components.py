"""The noise and the frame of components, from their own values."""

from dataclasses import replace

import numpy as np
import pytest
from by_hand import EARTH, TENSOR, field, observe
from hypothesis import given, settings
from hypothesis import strategies as st

from shreg.choice.components import settle_frames, weigh
from shreg.errors import InputError
from shreg.surveys.functionals import Component
from shreg.surveys.noise import IndependentNoise
from shreg.surveys.reduction import Reduced
from shreg.surveys.samplings import Points, Rings

LMAX, RANDOM = 40, np.random.default_rng(0)
GRID = Rings(np.radians(np.arange(0.0, 181, 3)), np.full(61, 6630e3), 0.0, 120)
BOX = Points(RANDOM.uniform(0.5, 1, 2000), RANDOM.uniform(0, 1, 2000), RANDOM.uniform(6620e3, 6640e3, 2000))
EQUAL = dict.fromkeys(TENSOR, 1e-11)
FRAMES = st.builds(
    lambda x, y, z, swapped: (y + x if swapped else x + y) + z,
    *map(st.sampled_from, ("ns", "we", "ud")),
    st.booleans(),
)


def levels(surveys):
    return np.array([each.noise.level for each in weigh(Reduced(LMAX, surveys, surveys, EARTH)).rest])


@pytest.mark.parametrize("sampling", [GRID, BOX], ids=["grid", "box"])
def test_weak_components_are_found(sampling):
    found = levels(observe(field(LMAX), sampling, EQUAL | {"xy": 5e-10, "yz": 5e-10}))
    assert found / found[0] == pytest.approx([1, 1, 1, 50, 1, 50], rel=0.2)
    assert np.mean(found**-2) == pytest.approx(1)


@pytest.mark.parametrize("noise", [0, 1e-11])
def test_components_that_are_alike_count_alike(noise):
    assert levels(observe(field(LMAX), GRID, dict.fromkeys(TENSOR, noise))) == pytest.approx(1)


def test_a_stated_noise_is_kept():
    stated = IndependentNoise(np.full(2000, 1e22), stated=True)
    surveys = [replace(each, noise=stated) for each in observe(field(LMAX), BOX, EQUAL | {"xy": 5e-10})]
    assert (levels(surveys) == 1).all()


@settings(max_examples=8, deadline=None, derandomize=True)
@given(FRAMES, st.booleans(), st.sampled_from([GRID, BOX]), st.sampled_from([0, 1e-11]))
def test_the_data_tell_any_turned_frame(frame, full, sampling, noise):
    surveys = observe(field(LMAX, full), sampling, dict.fromkeys(TENSOR, noise), frame)
    for each in settle_frames(surveys, LMAX, EARTH):
        assert np.array_equal(each.functional.parts, Component.in_frame(each.functional.axes, frame).parts)
        assert each.source.provenance["frame"] in each.description


def test_a_full_vector_tells_its_frame():
    surveys = observe(field(LMAX, full=True), GRID, dict.fromkeys("xyz", 1e-6), "ned")
    assert settle_frames(surveys, LMAX, EARTH)[0].source.provenance["frame"] == "ned"


def test_a_stated_frame_is_kept_unless_the_data_refute_it():
    noise = EQUAL | {"xy": 5e-10, "yz": 5e-10}
    surveys = observe(field(LMAX), GRID, noise, "enu", stated="enu")
    assert settle_frames(surveys, LMAX, EARTH) == surveys
    with pytest.raises(InputError, match=r"not fit the frame nwu.*--frame enu"):
        settle_frames(observe(field(LMAX), GRID, noise, "enu", stated="nwu"), LMAX, EARTH)


@pytest.mark.parametrize("noise", [{"xz": 1e-11, "yz": 1e-11}, dict.fromkeys("xyz", 1e-6)], ids=str)
def test_where_the_sign_is_open_it_asks(noise):
    with pytest.raises(InputError, match=r"cannot tell.*--frame"):
        settle_frames(observe(field(LMAX), GRID, noise), LMAX, EARTH)
    surveys = observe(field(LMAX), GRID, noise, stated="nwu")
    assert settle_frames(surveys, LMAX, EARTH) == surveys
