"""Fields that are known come back: on every grid, surface and body."""

import boule
import known
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import GM, RADIUS

import shreg

EXACT = {"alpha": 0, "lambda_": 0}
ORBIT = RADIUS + 300e3
NORMAL = {0: 1, 2: -0.484166774985e-3, 4: 0.790303733511e-6, 6: -0.168724961151e-8, 8: 0.346052468394e-11}
GRIDS = {
    "gauss-legendre": known.gauss(15),
    "pyshtools": known.gauss(15, columns=31),
    "driscoll-healy": (90 - np.arange(32) * 180 / 32, np.arange(32) * 360 / 32),
    "centres": known.centres(16),
    "corners": known.corners(16),
    "uneven": (known.centres(16)[0] + np.sin(np.arange(16)), known.centres(16)[1]),
}


def with_normal(cilm, degrees=NORMAL):
    full = cilm.copy()
    for degree in degrees:
        full[0, degree, 0] += NORMAL[degree]
    return full


@pytest.mark.parametrize("observable", known.UNITS)
@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("surface", ["sphere", "ellipsoid"])
def test_noise_free_data_come_back_whole(name, observable, surface):
    truth = known.kaula(15)
    if surface == "sphere":
        data = known.grid(truth, observable, *GRIDS[name], ORBIT)
    else:
        data = known.grid_on_ellipsoid(truth, observable, *GRIDS[name], 300e3)
    result = shreg.invert(data, observable=observable, **EXACT)
    assert result.solver == ("cubature" if surface == "sphere" and name != "uneven" else "rings")
    np.testing.assert_allclose(result.coefficients, truth, atol=1e-17)


def test_a_buried_point_mass_gives_its_closed_form_on_the_ellipsoid():
    mass, depth = 1e-6 * GM, 0.5 * RADIUS
    lat, lon = known.centres(45)

    def derivatives(height):
        spherical, r = known.geocentric(lat[:, None], height)
        phi, source = np.radians(spherical), np.radians(25)
        cosine = np.sin(phi) * np.sin(source) + np.cos(phi) * np.cos(source) * np.cos(np.radians(lon - 70))
        distance, along = np.sqrt(r**2 + depth**2 - 2 * r * depth * cosine), r - depth * cosine
        return (
            r,
            mass / distance,
            mass * along / distance**3,
            mass * (3 * along**2 - distance**2) / distance**5,
        )

    data = known.labelled(derivatives(250e3)[3] / 1e-9, "sgg", lat, lon, height=250e3)
    result = shreg.invert(data, observable="sgg", **EXACT)
    r, potential, gravity, _ = derivatives(0.0)
    sine2 = np.sin(np.radians(lat[:, None])) ** 2
    somigliana = 9.7803253359 * (1 + 0.00193185265241 * sine2) / np.sqrt(1 - 0.00669437999013 * sine2)
    np.testing.assert_allclose(result.potential, potential, rtol=1e-8)
    np.testing.assert_allclose(result.geoid_height, potential / somigliana, rtol=1e-8)
    np.testing.assert_allclose(result.gravity_disturbance, gravity / 1e-5, rtol=1e-8)
    np.testing.assert_allclose(result.gravity_anomaly, (gravity - 2 * potential / r) / 1e-5, atol=1e-8)


@pytest.mark.parametrize("held", [(0, 2, 4, 6, 8), (2, 4, 6, 8)])
@pytest.mark.parametrize("observable", known.UNITS)
def test_the_normal_field_goes_out_in_the_coefficients_and_never_in_the_maps(observable, held):
    truth = known.kaula(15)
    data = [
        known.grid(each, observable, *known.centres(16), ORBIT) for each in (truth, with_normal(truth, held))
    ]
    anomalous, full = (shreg.invert(each, observable=observable, **EXACT) for each in data)
    np.testing.assert_allclose(full.coefficients, with_normal(truth, held), atol=1e-13)
    np.testing.assert_allclose(full.geoid_height, anomalous.geoid_height, atol=1e-6)


@pytest.mark.parametrize(
    ("body", "shape"),
    [
        ("moon", boule.Moon2015),
        ("mars", boule.Mars2009),
        ("venus", boule.Venus2015),
        ("mercury", boule.Mercury2015),
    ],
)
def test_other_bodies(body, shape):
    truth = with_normal(known.kaula(15), [0])
    truth[0, 2, 0] -= 8.745e-4 if body == "mars" else 0
    constants = {"gm": shape.geocentric_grav_const, "reference": shape.semimajor_axis}
    data = known.grid(truth, "sst", *known.gauss(15), shape.semimajor_axis + 1e5, **constants)
    result = shreg.invert(data.drop_vars("radius"), observable="sst", body=body, altitude=1e5, **EXACT)
    np.testing.assert_allclose(result.coefficients, truth, atol=1e-13)
    assert result.surface == ("ellipsoid" if body == "mars" else "sphere")


def test_other_constants_rescale_the_coefficients_and_leave_the_potential():
    data = known.grid(known.kaula(15), "sgg", *known.gauss(15), ORBIT)
    usual = shreg.invert(data, observable="sgg", **EXACT)
    other = shreg.invert(data, observable="sgg", gm=1.001 * GM, reference_radius=6371e3, **EXACT)
    scale = (RADIUS / 6371e3) ** usual.degree / 1.001
    np.testing.assert_allclose(other.coefficients, usual.coefficients * scale, atol=1e-18)
    np.testing.assert_allclose(other.potential, usual.potential, atol=1e-9)


@given(st.booleans(), st.integers(0, 31), st.floats(-400, 400))
def test_maps_keep_the_order_of_the_input(northwards, shift, start):
    lat, lon = known.centres(16)
    lat, lon = lat[:: 1 if northwards else -1], np.roll(lon + round(start, 2) % 180, shift)
    truth = known.kaula(15)
    result = shreg.invert(
        known.grid(truth, "sgg", lat, lon, ORBIT), observable="sgg", surface="sphere", **EXACT
    )
    np.testing.assert_array_equal(result.lon, lon)
    np.testing.assert_allclose(
        result.gravity_disturbance, known.values(truth, "sst", lat, lon, RADIUS), atol=1e-9
    )


@pytest.mark.parametrize("mirrored", [True, False])
def test_the_ring_solver_minimises_the_penalised_functional(mirrored):
    lmax, alpha, lambda_ = 8, 0.02, 0.3
    lat, lon = known.gauss(11, columns=26)
    area = np.polynomial.legendre.leggauss(12)[1] / 2
    radius = RADIUS + 600e3 + 1e5 * np.sin(np.radians(lat)) ** (2 if mirrored else 1)
    data = known.noisy(known.grid(known.kaula(11), "sgg", lat, lon, radius), 0.01)
    result = shreg.invert(
        data, observable="sgg", lmax=lmax, alpha=alpha, lambda_=lambda_, weights="inverse-symbol"
    )

    design, index = known.design_matrix("sgg", lmax, lat.repeat(26), np.tile(lon, 12), radius.repeat(26))
    response = known.response("sgg", lmax, area @ radius)
    symbol = response / response.max()
    penalty = (alpha + lambda_ / symbol * (alpha + symbol**2)) * response.max() ** 2
    weighted = design.T * area.repeat(26) / 26
    expected = np.linalg.solve(weighted @ design + np.diag(penalty[index[1]]), weighted @ data.values.ravel())
    np.testing.assert_allclose(result.coefficients.values[index], expected, atol=1e-17)


@pytest.mark.parametrize("height", [None, 300e3])
def test_the_default_finds_the_noise_and_matches_the_wiener_filter(height):
    truth, axes = known.kaula(59), known.centres(60)
    data = (
        known.grid_on_ellipsoid(truth, "sst", *axes, height)
        if height
        else known.grid(truth, "sst", *axes, ORBIT)
    )
    data = known.noisy(data, 3.0)
    result = shreg.invert(data, observable="sst")
    assert float(result.noise) == pytest.approx(3.0, rel=0.04)
    degree = np.arange(2, 60)
    signal, noise = (
        1e-10 / degree**4.0,
        3.0**2 * np.pi**2 / 8 / data.size / known.response("sst", 59, ORBIT)[2:] ** 2,
    )
    wiener = np.sqrt(
        np.sum((2 * degree + 1) * known.response("sst", 59, RADIUS)[2:] ** 2 / (1 / signal + 1 / noise))
    )
    assert known.gravity_error(result.coefficients.values, truth) == pytest.approx(wiener, rel=0.05)
    assert abs(result.resolved_degree - degree[signal > noise].max()) <= 2


def test_a_full_field_at_the_wrong_height_is_not_passed_in_silence():
    data = known.grid(with_normal(known.kaula(15)), "sgg", *known.gauss(15), ORBIT)
    with pytest.warns(shreg.ShregWarning, match="height"):
        shreg.invert(data, observable="sgg", radius=ORBIT + 2e3, **EXACT)
    with pytest.raises(shreg.InputError, match="--body"):
        shreg.invert(data, observable="sgg", radius=ORBIT + 200e3, **EXACT)


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"lmax": 16}, "degree 15 at most"),
        ({"lmax": 2.5}, "--lmax"),
        ({"alpha": -1}, "--alpha"),
        ({"lambda_": np.nan}, "--lambda"),
        ({"rule": "best"}, "evidence"),
        ({"surface": "geoid"}, "ellipsoid"),
        ({"symbol": np.ones(16)}, "observable"),
        ({"lambda_ladder": [3, 2]}, "increasing"),
    ],
)
def test_bad_keywords_are_named(keywords, named):
    data = known.grid(known.kaula(15), "sgg", *known.gauss(15), ORBIT)
    with pytest.raises(shreg.InputError, match=named):
        shreg.invert(data, observable="sgg", **keywords)


def test_a_field_of_zeros_gives_zeros():
    result = shreg.invert(known.grid(0 * known.kaula(15), "sgg", *known.gauss(15), ORBIT), observable="sgg")
    assert not result.geoid_height.any()


def test_the_noise_is_found_where_the_signal_exceeds_it_at_every_degree():
    data = known.noisy(known.grid(known.kaula(29), "sgg", *known.centres(30), ORBIT), 1e-3)
    assert float(shreg.invert(data).noise) == pytest.approx(1e-3, rel=0.1)
