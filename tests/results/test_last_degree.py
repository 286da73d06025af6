"""The field goes on above the last degree, and so may a reference."""

import known
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import shreg
from shreg.results.maps import default_axes, holding
from shreg.sphere.models import Model
from shreg.sphere.region import Region

TRUTH, ORBIT, SIGMA = known.kaula(60), known.RADIUS + 300e3, 1e-10
LAT, LON = known.centres(24)
DATA = known.noisy(known.grid(TRUTH, "sgg", LAT, LON, ORBIT), 5e-3)
"""It holds degree 23, and the rest of the field is aliased."""
EXISTS = known.kaula(60, 1) != 0
REFERENCE = Model(
    TRUTH + SIGMA * EXISTS * np.random.default_rng(2).normal(size=TRUTH.shape),
    known.GM,
    known.RADIUS,
    SIGMA * EXISTS,
)


@pytest.fixture(scope="module")
def restored():
    return DATA.shreg.invert(reference=REFERENCE, noise=5e-3, surface="sphere", residuals=True)


def test_a_reference_is_restored_whole(restored):
    assert (restored.attrs["lmax"], restored.attrs["solved_degree"]) == (60, 23)
    np.testing.assert_allclose(restored.coefficients[:, 24:], REFERENCE.cilm[:, 24:], rtol=1e-12)
    np.testing.assert_allclose(restored.coefficients_std[:, 24:], REFERENCE.sigma[:, 24:], rtol=1e-12)
    assert "alone gives the degrees above 23, to 60" in restored.shreg.summary()


def test_maps_are_point_values_of_degrees_that_their_grid_cannot_hold(restored):
    expected = known.values(restored.coefficients.values, "sst", LAT, LON, known.RADIUS)
    np.testing.assert_allclose(restored.gravity_disturbance, expected, atol=1e-9)
    error = restored.gravity_disturbance - known.values(TRUTH, "sst", LAT, LON, known.RADIUS)
    stated = restored.shreg.evaluate("gravity_disturbance_std")
    np.testing.assert_allclose(stated, restored.gravity_disturbance_std)
    assert 0.8 < np.sqrt(((error / stated) ** 2).mean()) < 1.25


def test_a_reference_is_removed_above_a_given_degree_too():
    result = DATA.shreg.invert(reference=REFERENCE, noise=5e-3, lmax=15, residuals=True)
    assert result.sizes["degree"] == 16 and "solved_degree" not in result.attrs
    assert known.gravity_error(result.coefficients.values, TRUTH[:, :16, :16]) < 0.02
    assert float(result.residual.std()) == pytest.approx(5e-3, rel=0.15)


def test_a_restored_result_is_saved_drawn_and_stacked(restored, tmp_path):
    restored.shreg.save(tmp_path / "restored.nc")
    again = xr.load_dataset(tmp_path / "restored.nc")
    assert "Altered" not in again.shreg.summary()
    for what in ("spectra", "filters", "geoid_by_degree", "geoid_height"):
        assert again.shreg.plot(what, Figure().add_subplot()).has_data()
    stack = xr.concat([DATA, DATA], "member").shreg.invert(reference=REFERENCE, noise=5e-3, surface="sphere")
    np.testing.assert_allclose(stack.coefficients[1], restored.coefficients)


@pytest.mark.parametrize("size", [1, 10])
def test_the_omission_is_the_field_above_the_last_degree(size):
    truth = size * known.kaula(120)
    data = known.grid(truth[:, :41, :41], "sgg", *known.centres(45), ORBIT)
    result = known.noisy(data, 1e-4).shreg.invert(lmax=40)
    omitted = known.RADIUS * np.linalg.norm(truth[:, 41:])
    assert 0.8 < float(result.geoid_height_omission) / omitted < 1.8  # the Earth's law is not quite k⁻²
    assert "more lie above degree 40" in result.shreg.summary()


def test_a_reference_leaves_only_what_lies_above_it(restored):
    omitted = known.RADIUS * np.linalg.norm(known.kaula(300)[:, 61:])
    assert 0.8 < float(restored.geoid_height_omission) / omitted < 1.8


def test_maps_of_several_data_sets_are_refined_to_hold_the_degree():
    coarse = default_axes(100)
    assert holding(coarse, 180, None) is coarse
    assert np.diff(holding(coarse, 300, None).lat).max() == 0.5
    fine = holding(coarse, 540, Region(170.1, 190, 42, 50))
    assert (fine.lon[0], fine.lon[1], fine.lon[-1], fine.lat[0], fine.lat[-1]) == (170, 170.25, 190, 42, 50)


@pytest.mark.filterwarnings("ignore:The mean of the data")
def test_an_absurd_field_is_refused_unless_both_parameters_are_held():
    far = known.noisy(known.grid(TRUTH, "sgg", LAT, LON, 4 * known.RADIUS), 1.0)
    words = r"geoid_height reaches .* m, so the data do not determine"
    with pytest.raises(shreg.InputError, match=words):
        (1e9 * DATA).assign_attrs(DATA.attrs).shreg.invert()
    with pytest.warns(shreg.ShregWarning, match=words):
        far.shreg.invert(alpha=0, lambda_=0, noise=1.0)


@pytest.mark.parametrize(("value", "words"), [(np.nan, "is not finite"), (1e135, r"reaches 1e\+135")])
@pytest.mark.parametrize("name", ["result.nc", "result.gfc"])
def test_absurd_errors_are_never_written(restored, tmp_path, name, value, words):
    spoiled = restored.copy(deep=True)
    spoiled.coefficients_std[0, 1, 0] = value
    with pytest.raises(shreg.InputError, match=f"coefficients_std {words}"):
        spoiled.shreg.save(tmp_path / name)
    assert not list(tmp_path.iterdir())
