"""Models that vary with time, and models that come as objects."""

from datetime import date

import numpy as np
import pyshtools
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from model_files import GM, RADIUS, rough_model

import shreg
from shreg.cli import main
from shreg.io.models import read_model

HEAD = """\
product_type gravity_field
earth_gravity_constant 3.986004415e14
radius 6378136.3
max_degree 2
errors formal
{}
end_of_head
gfc 0 0 1 0 0 0
gfc 2 0 -4.8e-4 0 0 0
gfc 2 1 0 0 0 0
"""
FIRST = (
    HEAD.format("")
    + """\
gfct 2 2 1e-6 2e-6 1e-9 1e-9 20050101
trnd 2 2 1e-8 2e-8 0 0
acos 2 2 3e-8 4e-8 0 0 1.0
asin 2 2 5e-8 6e-8 0 0 0.5
"""
)
SECOND = (
    HEAD.format("format icgem2.0")
    + """\
gfct 2 2 1e-6 2e-6 1e-9 1e-9 20050101.0000 20100101.0000
trnd 2 2 1e-8 2e-8 0 0 20050101.0000 20100101.0000
acos 2 2 3e-8 4e-8 0 0 20050101.0000 20100101.0000 1.0
asin 2 2 5e-8 6e-8 0 0 20050101.0000 20100101.0000 0.5
"""
)
LATER = "gfct 2 2 7e-6 0 0 0 20100101.0000 20150101.0000\ntrnd 2 2 1e-6 0 0 0 20100101.0000 20150101.0000\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.gfc"


@given(
    st.sampled_from([FIRST, FIRST.replace("trnd", "dot"), SECOND]),
    st.dates(date(2005, 1, 1), date(2009, 12, 31)),
)
def test_an_epoch_gives_what_pyshtools_gives(path, text, day):
    path.write_text(text)
    expected = pyshtools.shio.read_icgem_gfc(str(path), epoch=f"{day:%Y%m%d}")[0]
    for epoch in (day, str(day), np.datetime64(day, "ns")):
        np.testing.assert_allclose(read_model(path, epoch=epoch).cilm, expected, rtol=1e-11)


def test_each_interval_has_its_own_terms(path):
    path.write_text(SECOND + LATER)
    assert read_model(path, epoch="2007-01-01").cilm[0, 2, 2] == pytest.approx(1.05e-6)
    assert read_model(path, epoch="2012-01-01").cilm[0, 2, 2] == pytest.approx(9e-6)
    with pytest.raises(shreg.InputError, match=r"line 11.*--epoch within"):
        read_model(path, epoch="2015-01-01")


def test_the_command_needs_an_epoch(path, tmp_path, capsys):
    path.write_text(FIRST)
    command = ["simulate", str(path), "--height", "255km", "-o", str(tmp_path / "out.nc")]
    assert main(command) == 1
    assert "--epoch" in capsys.readouterr().err
    assert main([*command, "--epoch", "2008-06-15"]) == 0


@given(st.sampled_from([FIRST, SECOND]), st.integers(160, 360), st.integers(0, 20), st.binary(max_size=2))
@pytest.mark.filterwarnings("ignore:.*states no constants")
def test_damage_gives_a_model_or_a_message(path, text, start, lost, inserted):
    path.write_bytes(text.encode()[:start] + inserted + text.encode()[start + lost :])
    try:
        assert np.isfinite(read_model(path, epoch="2008-01-01").cilm).all()
    except shreg.InputError as error:
        assert "model.gfc" in str(error)


@pytest.mark.parametrize("normalization", ["4pi", "ortho", "schmidt", "unnorm"])
@pytest.mark.parametrize("csphase", [1, -1])
def test_pyshtools_in_any_convention(normalization, csphase):
    cilm = rough_model(6).cilm
    cilm[0, 0, 0] = 1
    source = pyshtools.SHGravCoeffs.from_array(cilm, 4e14, 6.4e6, errors=abs(cilm) / 9)
    model = read_model(source.convert(normalization=normalization, csphase=csphase))
    assert (model.gm, model.radius) == (4e14, 6.4e6)
    np.testing.assert_allclose([model.cilm, model.sigma], [cilm, abs(cilm) / 9], rtol=1e-13)


@pytest.mark.parametrize("kind", ["real", "complex"])
def test_plain_pyshtools_coefficients_take_the_constants_of_the_body(kind):
    cilm = rough_model(6).cilm
    with pytest.warns(shreg.ShregWarning, match="no constants"):
        model = read_model(pyshtools.SHCoeffs.from_array(cilm).convert(kind=kind))
    assert (model.gm, model.radius) == (GM, RADIUS)
    np.testing.assert_allclose(model.cilm, cilm, rtol=1e-13)


def test_a_result_is_a_model(tmp_path):
    data = shreg.simulate(rough_model(6), altitude=255e3)
    result = data.shreg.invert(alpha=0, lambda_=0)
    result.shreg.save(tmp_path / "result.nc")
    converted = result.shreg.to_shxarray()
    for source in (result, tmp_path / "result.nc", converted, converted.cnm.expand_dims(time=1)):
        np.testing.assert_allclose(shreg.simulate(source, altitude=255e3), data, atol=1e-12)
    for source, remedy in (
        (data, "not a gravity model"),
        (xr.concat([converted] * 2, "time"), "Select one"),
        (converted.cnm.assign_attrs(gravtype="tws"), "not Stokes"),
    ):
        with pytest.raises(shreg.InputError, match=remedy):
            read_model(source)
