"""After an operation of xarray's, each use of a result is right or refused by name."""

import contextlib
from pathlib import Path

import known
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from months import STACK

import shreg
from shreg.cli import main
from shreg.io.models import read_model
from shreg.pictures.catalogue import PICTURES
from shreg.results.conversions import as_full

DATA, BOX = Path(__file__).parents[1] / "data", [(20, 25), (40, 25), (40, 45), (20, 45)]
ORBIT, PLACE = known.RADIUS + 300e3, ([35.0], [30.0])


def inverted(seed, lmax=8, **keywords):
    data = known.grid(known.kaula(lmax, seed), "sgg", *known.centres(12), ORBIT)
    return shreg.invert(known.noisy(data, 1e-5), lmax=lmax, **keywords)


A, B = inverted(0), inverted(1)
X, Y = A.coefficients.values, B.coefficients.values
DEGREE = np.arange(9)[:, None]
KNOWN = {
    "transposed": (lambda a, b: a.transpose(), X),
    "sorted": (lambda a, b: a.sortby(["degree", "order", "part", "lat"], ascending=False), X),
    "unlabelled": (lambda a, b: a.drop_vars(["degree", "order"]), X),
    "cut": (lambda a, b: a.sel(degree=slice(0, 5)), X * (DEGREE <= 5)),
    "band": (lambda a, b: a.sel(degree=slice(3, 6)), X * (DEGREE >= 3) * (DEGREE <= 6)),
    "one degree": (lambda a, b: a.sel(degree=4), X * (DEGREE == 4)),
    "zonal": (lambda a, b: a.sel(order=0), X * (DEGREE.T == 0)),
    "difference": (lambda a, b: a - b, X - Y),
    "nothing": (lambda a, b: a - a, 0 * X),
    "mean": (lambda a, b: xr.concat([a, b], "run").mean("run"), (X + Y) / 2),
    "edited": (lambda a, b: a.assign(coefficients=(a.coefficients.dims, b.coefficients.values)), Y),
}


def assert_field(result, cilm):
    expected = known.values(cilm, "sst", *PLACE, ORBIT)
    np.testing.assert_allclose(result.shreg.evaluate("sst", *PLACE, radius=ORBIT), expected, atol=1e-8)


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.filterwarnings("ignore:The result is saved without")
def test_the_field_is_that_of_the_coefficients(name, full, tmp_path):
    operation, cilm = KNOWN[name]
    result = operation(*(as_full(each) if full else each for each in (A, B)))
    assert_field(result, cilm)
    result.shreg.save(tmp_path / "a.nc")
    saved = xr.load_dataset(tmp_path / "a.nc")
    assert_field(saved, cilm)
    spherical, radius = known.geocentric(saved.lat.values, 0)
    expected = known.values(cilm, "potential", spherical, saved.lon.values, radius)
    np.testing.assert_allclose(saved.potential, expected, atol=1e-6)
    whole = name in ("transposed", "sorted", "unlabelled")
    assert ("Altered" not in result.shreg.summary()) == ("potential_std" in saved) == whole
    if whole:
        assert result.shreg.evaluate("sgg_std", 1, 2) == A.shreg.evaluate("sgg_std", 1, 2)
    else:
        with pytest.raises(shreg.InputError, match="no sgg_std, since"):
            result.shreg.evaluate("sgg_std", 1, 2)
    if not full:
        for model in (result, result.shreg.to_pyshtools(), result.shreg.to_shxarray()):
            np.testing.assert_allclose(read_model(model).to_degree(8).cilm, cilm, atol=1e-20)


@given(st.lists(st.integers(0, 8), min_size=1, unique=True), st.floats(-3, 3))
def test_any_degrees_of_any_multiple(degrees, factor):
    assert_field((factor * A).isel(degree=degrees), factor * X * np.isin(DEGREE, degrees))


def test_results_of_two_degrees_differ_in_those_they_share():
    low = inverted(2, lmax=5)
    with pytest.warns(shreg.ShregWarning, match="only degrees to 5"):
        assert_field(A - low, X[:, :6, :6] - low.coefficients.values)


def test_edited_coefficients_are_drawn_and_averaged():
    edited = A.copy(deep=True)
    edited.coefficients.values[:] = Y
    drawn, expected = (each.shreg.plot(ax=Figure().add_subplot()).collections[0] for each in (edited, B))
    np.testing.assert_allclose(drawn.get_array(), expected.get_array(), atol=1e-9)
    with pytest.warns(shreg.ShregWarning, match="no standard error, since its coefficients were edited"):
        mean = edited.shreg.average("sst", BOX)
    xr.testing.assert_allclose(mean, B.shreg.average("sst", BOX)[["sst"]])


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (lambda: 2 * as_full(A), "normal field once"),
        (lambda: A * A, "not linear"),
        (lambda: abs(A), "not linear"),
        (lambda: A.where(A.lat > 0), "spread over lat"),
        (lambda: A.where(A.degree < 5), "NaN"),
        (lambda: A[["coefficients"]].where(A.degree < 5), "NaN"),
        (lambda: A.sum("order"), "lost their order"),
        (lambda: A.isel(degree=[2, 2]), "distinct"),
        (lambda: A.sel(degree=slice(20, 30)), "one or more"),
        (lambda: A.drop_attrs(), "keep_attrs"),
    ],
)
def test_what_is_no_field_is_refused(operation, cause):
    with pytest.raises(shreg.InputError, match=cause):
        operation().shreg.evaluate("sst", 0, 0)


@pytest.mark.parametrize("keywords", [{}, {"shared": True}, {"lambda_": 0}])
def test_a_mean_over_time_has_the_mean_field_and_no_errors(keywords):
    stack = shreg.invert(STACK[:2], **keywords)
    assert stack.isel(time=1).shreg.evaluate("sst_std", 0, 0) > 0
    assert_field(stack.mean("time"), stack.coefficients.values.mean(axis=0))
    assert stack.mean("time").shreg.to_pyshtools().errors is None


def test_arithmetic_leaves_the_love_numbers_alone():
    old = xr.load_dataset(DATA / "format-1-destriped.nc")
    new = old.assign(coefficients=old.coefficients.assign_attrs(load_love_numbers=old.love_number.values))
    water = old.shreg.evaluate("water_height", 10, 20).values
    change = (new.isel(time=0) - new.isel(time=1)).shreg.evaluate("water_height", 10, 20)
    assert change == pytest.approx(water[0] - water[1])
    mean = old.isel(time=[0, 1]).mean("time").shreg.evaluate("water_height", 10, 20)
    assert mean == pytest.approx(water[:2].mean())
    with pytest.raises(shreg.InputError, match="love_number"):
        (2 * old).shreg.evaluate("water_height", 10, 20)


OPERATIONS = {
    "row": lambda a: a.isel(lat=3),
    "node": lambda a: a.isel(lat=3, lon=3),
    "no rows": lambda a: a.isel(lat=[]),
    "points": lambda a: a.isel(lat=xr.Variable("station", [2, 3]), lon=xr.Variable("station", [4, 6])),
    "zonal mean": lambda a: a.mean("lon"),
    "no maps": lambda a: a.drop_dims(["lat", "lon"]),
    "bare": lambda a: a[["coefficients"]],
    "one of each": lambda a: a.isel(survey=0, frequency=0, lambda_rung=0, time=0, missing_dims="ignore"),
    "no parameters": lambda a: a.drop_vars(["alpha", "noise", "start"], errors="ignore"),
    "no spectrum": lambda a: a.drop_vars(["noise_spectrum", "gravity_anomaly_std"]),
    "cut": lambda a: a.sel(degree=slice(2, 6)),
    "double": lambda a: 2 * a,
}


@pytest.mark.parametrize("kind", ["regional", "combined", "series", "destriped"])
@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.filterwarnings(
    "ignore:.*outside the data",
    "ignore:The average has no standard error",
    "ignore:The basin reaches beyond",
    "ignore:The result is saved without",
)
def test_nothing_ends_in_a_traceback(kind, name, tmp_path):
    result = OPERATIONS[name](xr.load_dataset(DATA / f"format-1-{kind}.nc"))
    one = result.isel(time=0, missing_dims="ignore")
    assert "degree" in result.shreg.summary()
    assert np.isfinite(result.shreg.evaluate("sst", *PLACE)).all()
    uses = [
        lambda: result.shreg.evaluate("sst_std", *PLACE),
        lambda: result.shreg.average("sst", BOX),
        lambda: result.shreg.save(tmp_path / "a.nc"),
        lambda: result.shreg.save(tmp_path / "a.gfc", full=True),
    ]
    charts = [what for what, picture in PICTURES.items() if picture.chart and kind != "regional"]
    uses += [lambda what=what: one.shreg.plot(what, Figure().add_subplot()) for what in charts]
    for use in uses:
        with contextlib.suppress(shreg.InputError):
            use()


def test_a_difference_is_reported_and_drawn(tmp_path, capsys):
    shreg.report.write_report(A - B, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2 and "errors and parameters do not apply" in page
    (A - B).to_netcdf(tmp_path / "a.nc")
    assert main(["plot", str(tmp_path / "a.nc"), "--what", "spectra", "-o", str(tmp_path / "a.png")]) == 1
    assert "since it is a sum, difference" in capsys.readouterr().err
