"""What a model's file states is used, and numbers that are no Stokes coefficients are refused."""

import gzip
from dataclasses import replace

import numpy as np
import pyshtools
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_files import GM, RADIUS, rough_model

import shreg
from shreg.io.models import read_model, require_stokes
from shreg.io.models.gfc import write_gfc
from shreg.sphere.models import Model

pytestmark = pytest.mark.filterwarnings("error::shreg.errors.ShregWarning")
ROWS = "2 0 -9e-5 0\n2 1 1e-6 2e-6\n2 2 3e-6 4e-6\n"
SHADR = "1738.0, 4902.8, 1e-4, 2, 2, 1, 0.0, 0.0\n"
HEAD = "earth_gravity_constant 4.9028e12\nradius 1738000\nmax_degree 2\n"
YAML = """\
header:
  dimensions:
    degree                : 2
  non-standard_attributes:
    normalization         : fully normalized
    permanent_tide_flag   : inclusive permanent tide
    earth_gravity_param   :
      units               : m3/s2
      value               : 4.9028000000e+12
    mean_equator_radius   :
      long_name           : mean equator radius
      units               : meters
      value               : 1.7380000000e+06
# End of YAML header
"""
RECORDS = (
    "FIRST GSM-2\nEARTH 0.49028E+13 0.1738E+07\nSHM 2 2 1.00 fully normalized exclusive permanent tide\n"
)
GRCOF2 = "".join(f"GRCOF2 {row} 1e-9 1e-9 20080101.0000 20080201.0000 yynn\n" for row in ROWS.splitlines())


def gfc(head=HEAD, rows=ROWS):
    return head + "end_of_head\n" + "".join(f"gfc {row}\n" for row in rows.splitlines())


@pytest.fixture
def read(tmp_path):
    def reader(content):
        (tmp_path / "model").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_model(tmp_path / "model")

    return reader


@pytest.mark.parametrize(
    "content",
    [
        "4.9028e12 1738000.0 a lunar field\n" + ROWS,
        "2 4.9028D+12 1738000\n" + ROWS,
        "2 2 1738 4902.8\n" + ROWS,
        "# LP of 1999\n# GM = 4902.8 km^3/s^2\n# R = 1738km\n" + ROWS,
        "mean radius 1737.15 km\nGM=4.9028e12, a=1738000.\n" + ROWS,
        "4902.8, 1738.0, 1e-4, 2, 2, 1, 0.0, 0.0\n" + ROWS,
        "4.9028e12, 1738.0, 1e-4, 2, 2, 1, 0.0, 0.0 lunar\n" + ROWS,
        f"PDS_VERSION_ID = PDS3\r\nA_AXIS_RADIUS = 1737.4\r\nEND  \r\n   \r\n{SHADR}{ROWS}",
        f"A_AXIS_RADIUS = 1737.4\nEND\nCCSD$$MARKER##mark##NJPL3IF0003300000001{SHADR}{ROWS}",
        gfc(HEAD + "Radius 1737000 m is that of the maps.\nNorm of the residuals: small.\n"),
        gfc(HEAD + "radius 1737000 is that of the maps\nnorm of the residuals\nradius of the orbit\n"),
        gfc("Radius 1737000\n" + HEAD + "norm fully normalised\n"),
        gfc("gravity_constant 4902.8 km^3/s^2\nRADIUS 1738 km\nmax_degree 2 (of 165)\n"),
        gfc(rows="2 0 -9e-5 0 fixed to SLR\n2 1 1e-6 2e-6 1e-9 1e-9 (1)\n2 2 3e-6 4e-6"),
        YAML + GRCOF2,
        RECORDS + GRCOF2,
    ],
    ids=lambda content: content[:20],
)
def test_stated_constants_are_used(read, content):
    model = read(content)
    assert (model.gm, model.radius, model.cilm[0, 0, 0]) == pytest.approx((4.9028e12, 1738e3, 1), rel=1e-14)
    assert model.cilm[:, 2].tolist() == [[-9e-5, 1e-6, 3e-6], [0, 2e-6, 4e-6]]


@pytest.mark.parametrize("head", ["17.288, 265.0, 0, 2, 2, 1, 0, 0\n", "2.65e+05, 1.7288e+10, 0.0, 2\n"])
def test_the_constants_of_vesta_are_told_by_its_density(read, head):
    model = read(head + ROWS)
    assert (model.gm, model.radius) == pytest.approx((1.7288e10, 265e3))


def test_one_constant_is_used_and_the_other_named(read):
    with pytest.warns(shreg.ShregWarning, match="no radius.*1737151.*--reference-radius"):
        assert read("GM 4.9028e12\n" + ROWS).gm == 4.9028e12


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gfc(HEAD + "radius 1737000\n"), "both 1738000.0 and 1737000.0"),
        (gfc(HEAD.replace("1738000", "1738")), "only if km"),
        (gfc(HEAD + "norm Schmidt semi-normalized\n"), "schmidt"),
        (gfc(rows=ROWS.replace("2e-6", "2e-6 1e-9x 1e-9")), "line 6"),
        ("4902.8 1738.0 1737.15\n" + ROWS, "allows both"),
        (SHADR.replace("0.0, 0.0", "10.0, 0.0") + ROWS, "reference longitude"),
        (SHADR + ROWS.replace("-9e-5", "-2.0323e-4"), "unnormalised"),
        (gfc(HEAD + "norm unnormalized\n", ROWS.replace("-9e-5", "-9.089e-5")), "twice"),
        (gfc(rows=ROWS.replace("3e-6", "34.7")), "degree 2 and order 2 is 34.7"),
        (YAML + GRCOF2 + "GRDOTA 2 0 1e-11 0\n", "rates"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_cannot_be_right_is_refused(read, content, cause):
    with pytest.raises(shreg.InputError, match=cause):
        read(content)


@pytest.mark.parametrize("lmax", [6, 12, 40])
def test_unnormalised_is_noticed_without_a_flattening(tmp_path, lmax):
    cilm = pyshtools.shio.convert(rough_model(lmax).cilm, normalization_in="4pi", normalization_out="unnorm")
    write_gfc(tmp_path / "a.gfc", Model(cilm, GM, RADIUS))
    for source in (tmp_path / "a.gfc", pyshtools.SHGravCoeffs.from_array(cilm, GM, RADIUS)):
        with pytest.raises(shreg.InputError, match="unnormalised"):
            read_model(source)


@given(st.integers(0, 2**32), st.integers(2, 30))
def test_a_random_planet_is_not_taken_for_unnormalised(seed, lmax):
    cilm = np.tril(np.random.default_rng(seed).normal(0, 1e-6, (2, lmax + 1, lmax + 1)))
    require_stokes(Model(cilm, GM, RADIUS), "")


@pytest.mark.parametrize("lmax", [12, 30])
def test_nor_is_one_mass_at_any_latitude(lmax):
    for colatitude in np.geomspace(0.1, 90, 60):
        require_stokes(Model(1e-7 * pyshtools.expand.spharm(lmax, colatitude, 20), GM, RADIUS), "")


@pytest.mark.parametrize(
    ("content", "system"),
    [
        (gfc(HEAD + "tide_system zero_tide\n"), "zero_tide"),
        (gfc(HEAD + "tide_system Tide free\n"), "tide_free"),
        (gfc(HEAD + "tide_system unknown\n"), ""),
        ("4902.8 1738\n# tide system: mean-tide\n" + ROWS, "mean_tide"),
        (YAML + GRCOF2, "zero_tide"),
        (RECORDS + GRCOF2, "tide_free"),
    ],
)
def test_a_model_keeps_its_tide_system(read, content, system):
    assert read(content).to_degree(5).tide_system == system


@pytest.mark.parametrize(("stated", "system"), [("zero_tide", "zero_tide"), ("radius 1\nnorm", "")])
def test_the_tide_system_of_a_result_reaches_its_gfc(tmp_path, stated, system):
    data = shreg.simulate(replace(rough_model(6), tide_system="zero_tide"), altitude=255e3)
    assert data.attrs["tide_system"] == "zero_tide"
    result = data.shreg.invert(alpha=0, lambda_=0).assign_attrs(tide_system=stated)
    with pytest.warns(shreg.ShregWarning, match="lacks the body.s mass"):
        result.shreg.save(path := tmp_path / "a.gfc")
    assert {read_model(each).tide_system for each in (path, result, result.shreg.to_shxarray())} == {system}
    assert np.array_equal(pyshtools.shio.read_icgem_gfc(str(path))[0], result.coefficients)


@pytest.mark.parametrize(("line", "cause"), [(b"\n", "blank lines"), (b"#\n", "100 times.*gunzip")])
def test_a_gzip_of_filler_is_refused_at_once(tmp_path, line, cause):
    (path := tmp_path / "filler.gz").write_bytes(gzip.compress(line * 1_000_000) * 30)
    with pytest.raises(shreg.InputError, match=cause):
        read_model(path)
