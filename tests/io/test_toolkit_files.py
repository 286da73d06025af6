"""Models as pyshtools itself writes them."""

import gzip
import os
import threading
from pathlib import Path

import numpy as np
import pyshtools
import pytest
import xarray as xr
from model_files import GM, RADIUS, rough_model

import shreg
from shreg.cli import main
from shreg.io.models import read_model

CILM = rough_model(8).cilm
CILM[0, 0, 0], CILM[0, 2, 0] = 1, -4.84165e-4
SIGMA = abs(CILM) / 100
FORMATS = ["nc", "dov", "bshc"]
no_constants = pytest.mark.filterwarnings("ignore:.*states no constants")


def earth(gm=GM, radius=RADIUS, errors=SIGMA):
    return pyshtools.SHGravCoeffs.from_array(CILM, gm, radius, errors=errors)


def written(model, path, **options):
    kind = path.name.split(".")[1]
    model.to_netcdf(path) if kind == "nc" else model.to_file(path, format=kind, **options)
    return path


def assert_whole(model, constants=(GM, RADIUS)):
    np.testing.assert_allclose(model.cilm, CILM, rtol=1e-12)
    np.testing.assert_allclose(model.sigma, SIGMA, rtol=1e-12)
    assert (model.gm, model.radius) == constants


@pytest.mark.parametrize("normalization", ["4pi", "ortho", "schmidt", "unnorm"])
@pytest.mark.parametrize("csphase", [1, -1])
def test_netcdf_in_every_convention(tmp_path, normalization, csphase):
    converted = earth().convert(normalization=normalization, csphase=csphase)
    assert_whole(read_model(written(converted, tmp_path / "m.nc")))


def test_errors_of_no_stated_kind_are_kept(tmp_path):
    model = earth()
    model.error_kind = None
    assert_whole(read_model(written(model, tmp_path / "m.nc")))


@pytest.mark.parametrize("name", ["m.dov", "m.dov.gz"])
@pytest.mark.parametrize("header", [None, "An asteroid"])
def test_dov_has_its_constants_and_errors(tmp_path, name, header):
    path = written(earth(4.46e5, 1.6e4), tmp_path / name, header=header)
    assert_whole(read_model(path), (4.46e5, 1.6e4))


@pytest.mark.parametrize("name", ["m.nc", "m.dov", "m.bshc", "m.bshc.gz"])
def test_a_file_without_constants_takes_the_bodys_and_says_so(tmp_path, name):
    with pytest.warns(shreg.ShregWarning, match="states no constants"):
        model = read_model(written(pyshtools.SHCoeffs.from_array(CILM), tmp_path / name))
    np.testing.assert_allclose(model.cilm, CILM, rtol=1e-15)
    assert (model.gm, model.radius, model.sigma) == (GM, RADIUS, None)


def test_a_field_without_mass_is_given_none(tmp_path):
    model = pyshtools.SHGravCoeffs.from_array(rough_model(8).cilm, GM, RADIUS, set_degree0=False)
    assert all(read_model(written(model, tmp_path / name)).cilm[0, 0, 0] == 0 for name in ("m.nc", "m.dov"))


@pytest.mark.parametrize("kind", ["dov", "bshc", "shtools"])
@pytest.mark.parametrize("normalization", ["ortho", "schmidt", "unnorm"])
def test_an_unstated_normalisation_is_noticed(tmp_path, kind, normalization):
    with pytest.raises(shreg.InputError, match="Give 4π-normalised"):
        read_model(written(earth().convert(normalization=normalization), tmp_path / f"m.{kind}"))


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("lost", [3, 8, 1000])
def test_a_file_that_is_cut_off(tmp_path, kind, lost):
    path = written(earth(), tmp_path / f"m.{kind}")
    path.write_bytes(path.read_bytes()[: -min(lost, path.stat().st_size // 2)])
    with pytest.raises(shreg.InputError, match="cut off"):
        read_model(path)


def test_netcdf_3_that_is_cut_off(tmp_path):
    path = tmp_path / "old.nc"
    xr.load_dataset(written(earth(), tmp_path / "m.nc")).to_netcdf(path, engine="scipy")
    assert_whole(read_model(path))
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(shreg.InputError, match="cut off"):
        read_model(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines[:-17], "cut off"),
        (lambda lines: lines + lines[1:], "81 whole lines"),
        (lambda lines: [*lines[:-2], *lines[:-3:-1]], "do not correspond"),
        (lambda lines: [*lines[:-1], "8, -8, nan, 0\n"], "not finite"),
        (lambda lines: [*lines[:-1], "8, -8, x, 0\n"], "cannot read"),
    ],
)
def test_a_damaged_dov(tmp_path, change, message):
    path = written(earth(), tmp_path / "m.dov")
    path.write_text("".join(change(path.read_text().splitlines(keepends=True))))
    with pytest.raises(shreg.InputError, match=message):
        read_model(path)


def test_other_kinds_of_coefficients(tmp_path):
    with pytest.raises(shreg.InputError, match="magnetic"):
        read_model(written(pyshtools.SHMagCoeffs.from_array(CILM, RADIUS), tmp_path / "m.nc"))
    with pytest.raises(shreg.InputError, match="not real"):
        read_model(written(pyshtools.SHCoeffs.from_array(CILM).convert(kind="complex"), tmp_path / "m.dov"))


@no_constants
@pytest.mark.parametrize("kind", FORMATS)
def test_a_name_is_only_a_name(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("requests.get", lambda *_, **__: pytest.fail("fetched"))
    Path("http:").mkdir()
    written(earth(), tmp_path / f"m.{kind}").rename("http:/m.zip")
    np.testing.assert_allclose(read_model("http://m.zip").cilm, CILM, rtol=1e-15)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no pipes")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_from_a_pipe(tmp_path, pack):
    content = pack(written(earth(), tmp_path / "m.dov").read_bytes())
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[content], daemon=True).start()
    assert_whole(read_model(pipe))


@no_constants
@pytest.mark.parametrize("kind", FORMATS)
def test_wherever_a_model_is_read(tmp_path, capsys, kind):
    path = written(earth(), tmp_path / f"m.{kind}")
    assert main(["info", str(path)]) == 0
    assert "a model to degree 8" in capsys.readouterr().out
    options = {"altitude": 255e3, "step": 10, "noise": 1e-3, "seed": 1}
    data = shreg.simulate(path, **options)
    np.testing.assert_allclose(data, shreg.simulate(earth(), **options), rtol=1e-12)
    same = earth(errors=None if kind == "bshc" else SIGMA)
    ours, theirs = (shreg.invert(data, reference=each, noise=1e-3) for each in (path, same))
    np.testing.assert_allclose(ours.coefficients, theirs.coefficients, atol=1e-12)
