"""Components and deflections from simulate and evaluate, against a buried point mass."""

import known
import numpy as np
import pytest
import xarray as xr

import shreg
from shreg import cli, symbols

LMAX, SOURCE, ORBIT = 20, (0.15, -0.1, 0.2), known.RADIUS + 600e3


@pytest.fixture(scope="module")
def mass():
    data = known.grid(known.point_mass_cilm(LMAX, SOURCE), "potential", *known.gauss(LMAX), ORBIT)
    return shreg.invert(data, lmax=LMAX, alpha=0, lambda_=0)


def check(found, frame):
    template = next(iter(found.values()))
    places = [found[name].broadcast_like(template).values for name in ("lat", "lon", "radius")]
    derivatives = known.point_mass_derivatives(*places, SOURCE, frame)
    for name, each in found.items():
        order = len(name) - 1
        truth = derivatives[order - 1][(..., *map("xyz".index, name[1:]))] * (1e5, 1e9)[order - 1]
        assert each.values.ravel() == pytest.approx(truth, abs=1e-6 * abs(truth).max())
        assert each.attrs["frame"] == frame


@pytest.mark.parametrize(
    ("frame", "lon", "points"),
    [("nwu", [180, 90, 0, -90], False), ("ned", [3, 10.1, 200], False), ("une", [3, 10, 200, 7], True)],
)
def test_evaluate_gives_the_closed_form(mass, frame, lon, points):
    lat, names = [-90, -20, 47, 90], ["vector", "tensor"]
    check(mass.shreg.evaluate(names, lat, lon, radius=ORBIT, points=points, frame=frame), frame)


@pytest.mark.parametrize(
    "where", [["--step", "30", "--grid", "cell-corners"], ["--orbit", "goce", "--duration", "600s"]]
)
def test_the_command_simulates_the_closed_form(mass, tmp_path, where, capsys):
    mass.shreg.save(model := tmp_path / "mass.nc")
    flags = ["--observable", "tensor,Vx", "--frame", "enu", "--radius", "7000km", *where]
    assert cli.main(["simulate", str(model), "-o", str(tmp_path / "data.nc"), *flags]) == 0
    assert "x east, y north, z up" in capsys.readouterr().out
    check(xr.load_dataset(tmp_path / "data.nc"), "enu")


@pytest.mark.filterwarnings("ignore:The grid holds degrees")
def test_the_zenith_leans_away_from_a_mass(mass):
    found = shreg.simulate(mass, observable="deflection", radius=ORBIT, step=20)
    lat, lon = (each.values for each in xr.broadcast(found["lat"], found["lon"]))
    pull = known.point_mass_derivatives(lat, lon, ORBIT, SOURCE, "neu")[0]
    expected = -np.degrees(pull[:, :2].T / (known.GM / ORBIT**2)) * 3600
    for each in (found, mass.shreg.evaluate("deflection", found["lat"], found["lon"], radius=ORBIT)):
        assert each.to_dataarray().values.reshape(2, -1) == pytest.approx(expected, abs=1e-6)


@pytest.fixture(scope="module")
def earth():
    return shreg.invert(known.grid(known.kaula(30), "sgg", *known.gauss(30), ORBIT), alpha=0, lambda_=0)


@pytest.mark.parametrize(("names", "frame"), [("Vz", "nwu"), ("Vz", "ned"), (["Vxz", "Vyz"], "end")])
def test_invert_reads_the_frame_back(earth, names, frame):
    data = shreg.simulate(earth, observable=names, frame=frame, radius=ORBIT)
    found = shreg.invert(data, lmax=30, alpha=0, lambda_=0)
    assert found["coefficients"].values == pytest.approx(earth["coefficients"].values, abs=1e-12)


def test_the_errors_are_honest(earth):
    result = shreg.invert(shreg.simulate(earth, radius=ORBIT, step=4, noise=0.003), lmax=30)
    names, places = ["vector", "tensor", "deflection"], (np.arange(-60, 61, 5), np.arange(0, 360, 5))
    found, truth = (each.shreg.evaluate(names, *places, height=50e3) for each in (result, earth))
    std = result.shreg.evaluate([f"{name}_std" for name in names], *places, height=50e3)
    for name in found:
        assert 0.8 < float(((found[name] - truth[name]) / std[f"{name}_std"]).std()) < 1.2, name


def test_the_command_evaluates_at_stations(mass, tmp_path, capsys):
    mass.shreg.save(model := tmp_path / "mass.nc")
    (table := tmp_path / "stations.csv").write_text("lat,lon\n10,20\n")
    flags = ["--quantity", "Txz", "deflection", "--frame", "ned", "-o", str(tmp_path / "values.csv")]
    assert cli.main(["evaluate", str(model), str(table), *flags]) == 0
    assert "x north, y east, z down" in capsys.readouterr().out
    values = np.genfromtxt(tmp_path / "values.csv", delimiter=",", names=True)
    assert values["Txz"] == pytest.approx(-float(mass.shreg.evaluate("Txz", 10, 20)), rel=1e-5)
    assert "deflection_east_std" in values.dtype.names


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda result: result.shreg.evaluate("Vx", frame="nsu"), "--frame"),
        (lambda result: result.shreg.evaluate("Vxyz"), "such as Vx"),
        (lambda result: result.shreg.evaluate("deflection", full=True), "normal field"),
        (lambda result: result.shreg.average("Vx", [(0, 0), (9, 0), (0, 9)]), "no average"),
        (lambda result: shreg.simulate(result, observable=[], altitude=3e5), "--observable"),
    ],
)
def test_refusals(mass, call, cause):
    with pytest.raises(shreg.InputError, match=cause):
        call(mass)


def test_the_symbols_are_the_rms_of_their_pairs(earth):
    one = earth.assign(coefficients=earth["coefficients"].where(earth["degree"] == 5, 0))
    data = shreg.simulate(one, observable=["vector", "tensor", "potential"], radius=ORBIT)
    weights = xr.DataArray(np.polynomial.legendre.leggauss(31)[1], dims="lat")
    pairs = {
        symbols.horizontal_gradient: 1e-10 * (data.Vx**2 + data.Vy**2),
        symbols.mixed_tensor: 1e-18 * (data.Vxz**2 + data.Vyz**2),
        symbols.horizontal_tensor: 1e-18 * ((data.Vxx - data.Vyy) ** 2 + 4 * data.Vxy**2),
    }
    for symbol, squares in pairs.items():
        ratio = float(squares.weighted(weights).mean() / (data.potential**2).weighted(weights).mean()) ** 0.5
        expected = symbol(5, ORBIT, known.RADIUS) / symbols.potential(5, ORBIT, known.RADIUS)
        assert ratio / expected[5] == pytest.approx(1)
