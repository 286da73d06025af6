"""From components and several inputs to the list of surveys."""

import numpy as np
import pytest
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.bodies import find_body
from shreg.sphere.models import Model
from shreg.surveys.reading.inputs import read_surveys
from shreg.surveys.reading.keywords import Reading
from shreg.surveys.reduction import remove
from tests.known import GM, RADIUS, point_mass_cilm, point_mass_derivatives

EARTH = find_body("earth")
MASS = Model(point_mass_cilm(45), GM, RADIUS)
LAT, LON, ORBIT = np.arange(85.0, -90, -10), np.arange(5.0, 360, 10), RADIUS + 255e3
PAIRS = ("xx", "xy", "xz", "yy", "yz", "zz")


def grids(frame="nwu", names=PAIRS, radius=ORBIT, prefix="V", letters="xyz"):
    vector, tensor = point_mass_derivatives(LAT[:, None], LON, radius, frame=frame)
    found = {}
    for name in names:
        index = (slice(None), *map(letters.index, name))
        values, unit = (vector[index] * 1e5, "mGal") if len(name) == 1 else (tensor[index] * 1e9, "E")
        found[prefix + name] = (("lat", "lon"), values.reshape(len(LAT), -1), {"units": unit})
    return xr.Dataset(found, {"lat": LAT, "lon": LON, "radius": ((), radius, {"units": "m"})})


def read(data, **keywords):
    return read_surveys(data, EARTH, Reading(**keywords))


def assert_of_the_mass(surveys):
    for each in surveys:
        expected = each.functional.of(MASS, each.sampling)
        np.testing.assert_allclose(each.values, expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("frame", ["nwu", "ned", "enu", "use"])
def test_a_vector_and_a_tensor_are_two_data_sets(frame):
    surveys = read(grids(frame, (*PAIRS, *"xyz")), frame=frame)
    assert [each.data_set for each in surveys] == [0] * 6 + [1] * 3
    assert [each.functional.axes for each in surveys] == [*PAIRS, *"xyz"]
    assert_of_the_mass(surveys)


def test_grids_are_data_sets_with_their_own_keywords():
    low, high = grids()["Vzz"], grids("ned", "z", RADIUS + 450e3)["Vz"].drop_vars("radius")
    surveys = read([high, low], altitude=[450e3 + RADIUS - EARTH.radius, None], noise=[0.1, None])
    assert [(each.data_set, each.noise.given) for each in surveys] == [(0, 0.1), (1, None)]
    assert all(each.functional.is_radial for each in surveys)
    assert_of_the_mass(surveys)
    assert remove(surveys, 8, EARTH, None).normal.kind == "anomalous"
    with pytest.raises(InputError, match="--altitude for each input"):
        read([high, low], altitude=450e3)
