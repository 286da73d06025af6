"""shreg's files, opened by the programs that its users have."""

import shutil
import socket
import subprocess

import known
import numpy as np
import pyshtools
import pytest
import xarray as xr
from cf import assert_cf
from model_files import GM, RADIUS, rough_model

import shreg
from shreg.cli import main
from shreg.io.models import read_model


@pytest.fixture(scope="module")
def data():
    return shreg.simulate(rough_model(10), height=255e3, step=15, noise=1e-3)


@pytest.fixture(scope="module")
def result(data):
    return data.shreg.invert()


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("a reader used the network"))


def test_pyshtools_opens_the_gfc(result, tmp_path):
    result.shreg.save(tmp_path / "out.gfc")
    model = pyshtools.SHGravCoeffs.from_file(
        str(tmp_path / "out.gfc"), format="icgem", errors="formal", set_degree0=False
    )
    assert (model.gm, model.r0) == (GM, RADIUS)
    assert np.array_equal([model.coeffs, model.errors], [result.coefficients, result.coefficients_std])


def test_shxarray_opens_the_gfc_and_takes_the_conversion(result, tmp_path):
    pytest.importorskip("shxarray")
    result.shreg.save(tmp_path / "out.gfc")
    theirs, ours = xr.open_dataset(str(tmp_path / "out.gfc"), engine="icgem"), result.shreg.to_shxarray()
    assert (theirs.gm, theirs.re) == (ours.gm, ours.re) == (GM, RADIUS)
    xr.testing.assert_equal(*xr.align(theirs, ours))
    assert (ours.cnm.sh.nmax, ours.cnm.sh.gravtype) == (result.lmax, "stokes")
    assert np.array_equal(read_model(theirs).sigma, result.coefficients_std)
    lat, lon = np.array([-40.0, 10.0, 55.0]), np.array([20.0, 130.0])
    summed = ours.cnm.sh.synthesis(lon=lon, lat=lat).transpose("lat", "lon") * GM / RADIUS
    np.testing.assert_allclose(summed, result.shreg.evaluate("potential", lat, lon, altitude=0), rtol=1e-9)


@pytest.mark.parametrize(
    "keywords",
    [{"local": True}, {"symbol": np.ones(11), "rule": "quasi-optimality"}],
    ids=["gravity", "symbol"],
)
def test_results_follow_cf(data, tmp_path, keywords):
    wrapped = data.assign_coords(lon=data.lon % 360)
    wrapped = wrapped.drop_vars("height") if "symbol" in keywords else wrapped
    result = wrapped.shreg.invert(residuals=True, amplification=True, **keywords)
    result.shreg.save(tmp_path / "out.nc")
    assert np.array_equal(result.lon, wrapped.lon)
    assert_cf(tmp_path / "out.nc")


@pytest.mark.parametrize("level", ["--height", "--radius"])
@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
def test_simulations_follow_cf(result, tmp_path, level):
    result.shreg.save(tmp_path / "model.nc")
    assert (
        main(["simulate", str(tmp_path / "model.nc"), level, "7000km", "-o", str(tmp_path / "out.nc")]) == 0
    )
    assert_cf(tmp_path / "out.nc")


@pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is absent")
@pytest.mark.parametrize("centres", [True, False])
@pytest.mark.parametrize(
    ("northward", "west", "order"),
    [
        (1, 0, "east"),
        (-1, 0, "east"),
        (1, -180, "east"),
        (-1, -180, "east"),
        (1, 0, "wrapped"),
        (1, 0, "west"),
    ],
)
def test_gmt_reads_the_maps(tmp_path, centres, northward, west, order):
    def gmt(*words):
        done = subprocess.run(
            ["gmt", *words, "out.nc?potential"], cwd=tmp_path, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    cilm = known.kaula(4)
    lat, lon = (np.sort(each) for each in (known.centres if centres else known.corners)(12))
    lat, lon = lat[::northward], lon - lon[0] + west + 7.5 * centres
    lon = {"east": lon, "west": lon[::-1], "wrapped": np.r_[lon[12:], lon[:12]]}[order]
    data = known.grid(cilm, "sgg", lat, lon, 7e6)
    data.shreg.invert(alpha=0, lambda_=0, lmax=4, noise=0, surface="sphere").shreg.save(tmp_path / "out.nc")

    expected = known.values(cilm, "potential", np.sort(lat)[::-1], np.sort(lon), RADIUS)
    header = [
        west,
        west + 360,
        -90,
        90,
        expected.min(),
        expected.max(),
        15,
        15,
        len(lon),
        len(lat),
        int(centres),
        1,
    ]
    assert [float(word) for word in gmt("grdinfo", "-C").split()[1:]] == pytest.approx(header)
    x, y, z = np.loadtxt(gmt("grd2xyz").splitlines()).T.reshape(3, *expected.shape)
    np.testing.assert_allclose(x[0], np.sort(lon))
    np.testing.assert_allclose(y[:, 0], np.sort(lat)[::-1])
    np.testing.assert_allclose(z, expected, atol=1e-4)


@pytest.mark.parametrize("kind", ["stack", "epoch", "points"])
@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
def test_stacks_and_points_follow_cf(data, tmp_path, kind):
    data = data.copy()
    data[3, 4] = 99.0
    stack = data.expand_dims(member=[1, 2], time=np.array(["2008-01", "2008-02"], "M8[ns]"))
    points = data.stack(obs=("lat", "lon")).reset_index("obs")
    chosen = {"stack": stack, "epoch": stack[0, :1], "points": points}[kind]
    chosen.shreg.invert(lmax=8, robust=True, residuals=True).shreg.save(tmp_path / "out.nc")
    # CF would rather have degree and order before time, but a slice is to be stored in one piece.
    assert_cf(tmp_path / "out.nc", ["check_dimension_order"] * (kind == "stack"))
