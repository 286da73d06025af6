import gzip
from dataclasses import replace

import numpy as np
import pyshtools
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from model_files import GM, RADIUS, rough_model

from shreg.errors import InputError, ShregWarning
from shreg.io.models import read_model
from shreg.io.models.gfc import parse_gfc, write_gfc
from shreg.sphere.models import Model

GFC = """\
radius of the orbit, by Mayer-Gürr
begin_of_head
product_type gravity_field
earth_gravity_constant 0.39D+15
radius 6378136.3
orbit_radius 7000000
max_degree 2
end_of_head ====
gfc 0 0 1.0d0 0.0 0.0 0.0
gfc 2 0 -.48D-03 0.0 1e-9 0.0
gfc 2 1 1e-6 2e-6 1e-9 2e-9
gfc 2 2 3e-6 4e-6 3e-9 4e-9

"""
SHADR = """\
 .1738E+04, .49E+04, .2E-03, 2, 2, 1, .0E+00, .0E+00
 2, 0, -.9E-04, .0E+00, .5E-08, .0E+00
 2, 1, .1E-05, .2E-05, .5E-08, .5E-08
 2, 2, .3E-05, .4E-05, .5E-08, .5E-08
"""
TABLE = "n m C S\n2 0 -4.8e-4 0\n2 1 1e-6 2e-6\n2 2 3e-6 4e-6\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.gfc"


def read(path, content):
    path.write_bytes(content.encode("latin-1") if isinstance(content, str) else content)
    return read_model(path)


@pytest.mark.parametrize("content", [GFC, GFC.replace("\n", "\r\n"), gzip.compress(GFC.encode(), mtime=0)])
def test_gfc_as_people_write_it(path, content):
    model = read(path, content)
    assert (model.gm, model.radius, model.lmax) == (3.9e14, 6378136.3, 2)
    assert model.cilm[:, 2].tolist() == [[-4.8e-4, 1e-6, 3e-6], [0, 2e-6, 4e-6]]
    assert model.sigma[1, 2, 2] == 4e-9


def test_shadr_header_is_in_kilometres_and_the_mass_is_implied(path):
    model = read(path, SHADR)
    assert (model.gm, model.radius, model.cilm[0, 0, 0]) == (4.9e12, 1738e3, 1)
    assert model.cilm[:, 2].tolist() == [[-9e-5, 1e-6, 3e-6], [0, 2e-6, 4e-6]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GFC + "gfct 2 0 1e-9 0 0 0 20050101\ntrnd 2 0 1e-11 0 0 0\n", "line 14.*--epoch"),
        (GFC.replace("max_degree 2", "max_degree 3"), "ends at degree 2"),
        (GFC.replace("max_degree 2", "max_degree 2\nnorm schmidt"), "schmidt"),
        (GFC.replace("max_degree 2", "max_degree 1000000000"), "largest degree"),
        (GFC + "gfc 2 2 0 0 0 0\n", "line 14.*second time"),
        (GFC + "0" * 70_000, "Line 14.*longer than"),
        (SHADR.replace("2, 2, 1,", "1e9, 2, 1,"), "largest degree"),
        ("n m C S\n2 0 1e-6 0\n2 1 x 0\n", "line 3"),
        ("2 0 1e-6 0\n1000000000 0 1e-6 0\n", "line 2"),
        ("2 0 -1.08263e-3 0\n2 1 0 0\n2 2 0 0\n", "unnormalised"),
        (GFC.replace("gravity_field", "topography"), "topography"),
        (GFC.replace("radius 6378136.3", ""), "'radius'"),
        (GFC.replace("gfc 2 1", "gfc 2 3"), "line 11"),
        (GFC.replace("3e-6", "nan"), "line 12"),
        (GFC[:-12], "line 12"),
        (GFC.partition("gfc 0")[0], "no coefficients"),
        (SHADR.replace("2, 2, 1,", "2, 2, 2,"), "normalisation is 2"),
        (SHADR.replace(".1E-05", "x"), "line 3"),
        (gzip.compress(GFC.encode(), mtime=0)[:-20], "cut off"),
        ("", "not a gravity model"),
        (b"\x89HDF\r\n\x1a\n\0\0", "not a gravity model"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_faults_are_named(path, content, cause):
    with pytest.raises(InputError, match=rf"model\.gfc.*{cause}"):
        read(path, content)


def test_shadr_header_may_be_in_metres(path):
    model = read(path, SHADR.replace(".1738E+04, .49E+04", "1738000.0, 4.9e12"))
    assert (model.gm, model.radius) == (4.9e12, 1738e3)


@pytest.mark.parametrize(
    "content",
    [GFC.replace("max_degree 2", "max_degree 2\nnorm unnormalized"), SHADR.replace("2, 2, 1,", "2, 2, 0,")],
    ids=["gfc", "shadr"],
)
def test_unnormalised_files_are_converted(path, content):
    assert read(path, content).cilm[1, 2, 1:] == pytest.approx(
        [2e-6 / (5 / 3) ** 0.5, 4e-6 / (5 / 12) ** 0.5]
    )


@given(
    st.sampled_from(["", "n m C S\n", "# 2008 01\n\n", "% by Mayer-Gürr\nmodel of 2019\n", "\xef\xbb\xbf"]),
    st.sampled_from([" ", "\t", ", ", ";"]),
    st.sampled_from(["d", ".1f", ".18e"]),
    st.permutations([(2, 0, -4.8e-4, 0), (2, 1, 1e-6, 2e-6), (2, 2, 3e-6, 4e-6)]),
    st.booleans(),
)
def test_a_bare_table_takes_the_constants_of_the_body(path, head, gap, index, rows, zipped):
    lines = [gap.join([format(n, index), format(m, index), str(c), str(s)]) for n, m, c, s in rows]
    raw = (head + "\n".join(lines)).encode("latin-1")
    with pytest.warns(ShregWarning, match="--gm and --reference-radius"):
        model = read(path, gzip.compress(raw) if zipped else raw)
    assert (model.gm, model.radius) == (GM, RADIUS)
    assert model.cilm[:, 2].tolist() == [[-4.8e-4, 1e-6, 3e-6], [0, 2e-6, 4e-6]]


def test_the_header_that_pyshtools_writes_gives_the_constants(path):
    cilm = rough_model(4).cilm
    pyshtools.SHGravCoeffs.from_array(cilm, 3.99e14, 6378e3, set_degree0=False).to_file(str(path))
    model = read_model(path)
    assert (model.gm, model.radius) == (3.99e14, 6378e3)
    np.testing.assert_allclose(model.cilm, cilm, rtol=1e-14)


def test_a_gzip_that_outgrows_memory_is_refused(path, monkeypatch):
    monkeypatch.setattr("shreg.running.limits.machine_memory", lambda: 10**7)
    with pytest.raises(InputError, match=r"model\.gfc: Reading it needs about"):
        read(path, gzip.compress(b"2 0 0 0\n" * 10**6, 1))


def test_missing_rows_are_not_passed_over(path):
    with pytest.warns(ShregWarning, match="lacks 1 of"):
        read(path, GFC.replace("gfc 2 1 1e-6 2e-6 1e-9 2e-9\n", ""))


@given(
    st.sampled_from([GFC, SHADR, TABLE]), st.integers(0, len(GFC)), st.integers(0, 40), st.binary(max_size=3)
)
@pytest.mark.filterwarnings("ignore:.*states no constants")
def test_damage_gives_a_model_or_a_message(path, text, start, lost, inserted):
    raw = text.encode()
    try:
        model = read(path, raw[:start] + inserted + raw[start + lost :])
    except InputError as error:
        assert "model.gfc" in str(error)
    else:
        assert np.isfinite(model.cilm).all()


@given(arrays(float, (4, 4, 4), elements=st.floats(allow_nan=False, allow_infinity=False)))
def test_every_number_is_read_back_exactly(path, table):
    table = np.tril(table)
    write_gfc(path, Model(table[:2], GM / 3, RADIUS / 3, table[2:]))
    with np.errstate(all="ignore"):
        cilm, gm, radius, sigma = pyshtools.shio.read_icgem_gfc(str(path), errors="formal")
    assert (gm, radius) == (GM / 3, RADIUS / 3)
    assert np.array_equal(np.concatenate([cilm, sigma]), table)
    assert np.array_equal(parse_gfc(path.read_bytes(), "").cilm, table[:2])


@given(st.text())
@example("orbit_radius 1\nradius 2\nend_of_head\ngfc 0 0 5 5")
@example("icgem2.0 format")
@example("ｅｎｄ＿ｏｆ＿ｈｅａｄ \udcff\x85\r")
def test_free_text_cannot_reach_the_header(path, text):
    model = replace(rough_model(3), gm=4e14)
    write_gfc(path, model, [text])
    cilm, gm, radius = pyshtools.shio.read_icgem_gfc(str(path), encoding="ascii")
    assert (gm, radius) == (4e14, RADIUS)
    assert np.array_equal(cilm, model.cilm)
    assert np.array_equal(read_model(path).cilm, model.cilm)


@pytest.mark.parametrize(
    ("name", "lmax", "gm", "radius", "j2"),
    [
        ("models/EGM96.gfc.gz", 360, 3.986004e14, 6378136.3, 1.08263e-3),
        ("grace/ITSG-Grace2018_n96_2008-01.gfc.gz", 96, 3.986004e14, 6378136.3, 1.08263e-3),
        ("models/gmm3_120_sha.tab.gz", 120, 4.282837e13, 3396e3, 1.9566e-3),
        ("models/jgl165p1.sha.gz", 165, 4.902801e12, 1738e3, 2.0324e-4),
    ],
)
def test_real_models_have_their_published_constants(shared_data, name, lmax, gm, radius, j2):
    model = read_model(shared_data / name)
    assert (model.lmax, model.radius, model.cilm[0, 0, 0]) == (lmax, radius, 1)
    assert model.gm == pytest.approx(gm, rel=1e-6)
    assert -np.sqrt(5) * model.cilm[0, 2, 0] == pytest.approx(j2, rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*states no constants")
def test_every_real_model_loads(shared_data):
    for file in [*(shared_data / "models").iterdir(), *(shared_data / "grace").iterdir()]:
        assert read_model(file).lmax >= 96
