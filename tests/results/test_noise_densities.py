"""The picture and the summary of a series give the density that it was simulated with."""

import re

import known
import numpy as np
import pytest
from matplotlib.figure import Figure

import shreg
from shreg.pictures.catalogue import available
from shreg.sphere.models import Model

MODEL = Model(known.kaula(8), known.GM, known.RADIUS)
FLIGHT = {"orbit": "goce", "duration": 1.5e5, "sampling": 30}
PAIR = shreg.simulate(MODEL, instrument="pair", noise=0.002, **FLIGHT)
BAND = np.linspace(2.5e-3, 3.5e-3, 20)
"""In Hz, where the pair's density is 1.06 times its level."""


def drawn(result):
    ax = result.shreg.plot("noise_density", Figure().add_subplot())
    return ax, [np.interp(BAND, *line.get_data()).mean() for line in ax.lines]


def test_one_series():
    result = shreg.invert(PAIR, lmax=8)
    ax, levels = drawn(result)
    assert "noise_density" in available(result) and "mGal/√Hz" in ax.get_ylabel()
    assert levels == pytest.approx([0.0021], rel=0.3)
    said = re.search(r"Noise +([\d.]+) mGal/√Hz", result.shreg.summary())
    assert float(said[1]) == pytest.approx(0.0021, rel=0.2)


def test_series_of_two_units_beside_a_grid():
    grid = shreg.simulate(MODEL, altitude=255e3, step=6, noise=0.01)
    tensor = shreg.simulate(MODEL, instrument="gradiometer", observable="Vxx,Vzz", noise=0.01, **FLIGHT)
    result = shreg.invert([grid, tensor, PAIR], lmax=8)
    ax, levels = drawn(result)
    labels = [each.get_text().strip() for each in ax.get_legend().get_texts()]
    assert labels == ["Vxx (E/√Hz)", "Vzz (E/√Hz)", "line_of_sight (mGal/√Hz)"]
    assert levels == pytest.approx([0.0194, 0.0389, 0.0021], rel=0.3)
    said = re.search(r"E per point in sgg\n +Vxx ([\d.]+), Vzz ([\d.]+) E/√Hz", result.shreg.summary())
    # The gradiometer is quietest at the highest frequencies, and the series was thinned for so low a degree.
    top = result["frequency"].quantile(0.95).item()
    assert list(map(float, said.groups())) == pytest.approx(
        np.hypot(1, 5e-3 / top) * np.array([0.01, 0.02]), rel=0.3
    )


def test_a_possessive_in_a_label_does_not_turn_north_into_south():
    labelled = PAIR.copy(deep=True)
    labelled["lat_b"].attrs["long_name"] = "second satellite's geocentric latitude"
    found = shreg.invert(labelled, lmax=8)["coefficients"].values
    np.testing.assert_allclose(found[:, 2:], MODEL.cilm[:, 2:], atol=1e-8)
