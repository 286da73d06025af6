import numpy as np
import pytest

import shreg
from shreg.sphere.bodies import find_body
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.samplings import Rings


def test_wgs84_has_its_published_zonal_coefficients():
    published = [1, -0.484166774985e-3, 0.790303733511e-6, -0.168724961151e-8, 0.346052468394e-11]
    np.testing.assert_allclose(find_body().normal_field().cilm[0, :9:2, 0], published, rtol=1e-9)


@pytest.mark.parametrize("name", ["earth", "mars"])
def test_the_ellipsoid_is_level_in_the_normal_field(name):
    body = find_body(name)
    lat, radius = body.geocentric(np.linspace(-90, 90, 13), 0.0)
    gravitation = OBSERVABLES["potential"].of(
        body.normal_field(), Rings(np.radians(90 - lat), radius, 0.0, 1)
    )
    spin = (body.ellipsoid.angular_velocity * radius * np.cos(np.radians(lat))) ** 2 / 2
    assert np.ptp(gravitation[:, 0] + spin) < 1e-6


def test_constants_of_another_body_make_a_sphere_and_say_so():
    with pytest.warns(shreg.ShregWarning, match="sphere"):
        ceres = find_body(gm=6.26e10, reference_radius=470e3)
    assert ceres.ellipsoid is None


@pytest.mark.parametrize(("arguments", "named"), [({"name": "pluto"}, "mercury"), ({"gm": -1.0}, "--gm")])
def test_refusals(arguments, named):
    with pytest.raises(shreg.InputError, match=named):
        find_body(**arguments)
