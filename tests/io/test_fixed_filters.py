"""The customary filters, against their definitions and the published matrix."""

import struct

import numpy as np
import pytest
from scipy.special import eval_legendre

from shreg.errors import InputError, ShregWarning, recorded_warnings
from shreg.io.filters import FixedFilter, read_filter
from shreg.io.months import open_months

LMAX = 6
PLACES = [(part, order) for order in range(LMAX + 1) for part in range(1 + (order > 0))]
MATRIX = np.zeros((2, *[LMAX + 1] * 3))
for part, order in PLACES:
    side = LMAX + 1 - max(order, 2)
    MATRIX[part, order, -side:, -side:] = (
        np.eye(side) + np.random.default_rng([part, order]).random((side, side)) / 9
    )


def fields(lmax, count=3):
    """[order, degree, field]"""
    values = np.triu(np.random.default_rng(1).normal(size=(2, count, lmax + 1, lmax + 1))).transpose(
        0, 2, 3, 1
    )
    values[1, 0] = 0
    return values[0] - 1j * values[1]


def binary(version=2.1, endian="<"):
    degrees = [range(max(order, 2), LMAX + 1) for _, order in PLACES]
    labels = "".join(
        f"T{'CS'[part]}N {k:3}{order:3}".ljust(24)
        for (part, order), own in zip(PLACES, degrees, strict=True)
        for k in own
    ).encode()
    ends = np.cumsum([len(each) for each in degrees])
    packed = np.concatenate(
        [
            MATRIX[place][own.start :, own.start :].ravel("F")
            for place, own in zip(PLACES, degrees, strict=True)
        ]
    )
    new = version > 2.4
    sizes = struct.pack(endian + "4I", 1, 1, ends[-1], ends[-1] * new)
    sizes += (
        struct.pack(endian + "2Q2I", len(packed), 1, 0, 1)
        if new
        else struct.pack(endian + "2I", len(packed), 0)
    )
    return b"".join(
        [
            struct.pack(endian + "H", 18754) + f"NV{version} BDFULLV0".encode() + b"A filter".ljust(80),
            sizes + struct.pack(endian + "I", len(ends)) + b"A remark".ljust(80) * new,
            b"Lmax".ljust(24) + struct.pack(endian + "iq"[new], LMAX),
            b"Plaw_power:".ljust(24) + struct.pack(endian + "d", 4),
            labels + ends.astype(endian + "i4").tobytes() + labels * new,
            packed.astype(endian + "f8").tobytes(),
        ]
    )


@pytest.mark.parametrize("form", [(2.1, "<"), (2.1, ">"), (2.5, "<"), None])
@pytest.mark.parametrize("lmax", [4, LMAX])
def test_a_matrix_acts_on_cosines_and_sines_by_order(tmp_path, form, lmax):
    np.savez(path := tmp_path / "filter.npz", W=MATRIX)
    if form:
        (path := tmp_path / "Wbd").write_bytes(binary(*form))
    given, size = fields(lmax), lmax + 1
    parts = np.einsum("kmij,kmjn->kmin", MATRIX[:, :size, :size, :size], [given.real, given.imag])
    expected = parts[0] + 1j * parts[1]
    expected[:, :2] = given[:, :2]
    np.testing.assert_allclose(read_filter(path, lmax)(given), expected, atol=1e-14)


def test_months_are_zero_above_the_matrix(tmp_path):
    np.savez(path := tmp_path / "filter.npz", MATRIX)
    with pytest.warns(ShregWarning, match="ends at degree 6"):
        assert not read_filter(path, 9)(fields(9))[:, 7:].any()


@pytest.mark.parametrize(("spec", "km"), [("gauss:300km", 300), ("Gauss:750000 m", 750)])
def test_the_gaussian_is_half_at_its_radius_and_keeps_the_mean(spec, km):
    degree = np.arange(301)
    weights = read_filter(spec, 300)(np.ones((1, 301, 1))).ravel()
    centre, edge = (
        ((2 * degree + 1) * weights) @ eval_legendre(degree, np.cos(each / 6371)) for each in (0, km)
    )
    assert weights[0] == 1 and edge / centre == pytest.approx(0.5, rel=1e-9)


@pytest.mark.parametrize(
    ("level", "weight", "file", "limit"),
    [(1, 1e14, "1d14", 0.03), (3, 1e12, "1d12", 0.03), (8, 5e9, "5d9", 0.12)],
)
def test_the_likeness_of_ddk_says_so_and_is_near_the_published(shared_data, level, weight, file, limit):
    with pytest.warns(ShregWarning, match=f"likeness of DDK{level}.*a_{file}p_4"):
        likeness = read_filter(f"DDK{level}", 96)
    third = read_filter(shared_data / "grace_notes/ddk3.npz", 96).weights
    assert third[0, 0, 2, 2] == pytest.approx(0.9999954, abs=1e-7)  # as its makers print it
    published = FixedFilter("", np.linalg.solve(third + weight / 1e12 * (np.eye(97) - third), third))
    with recorded_warnings(quietly=True):
        change = open_months(shared_data / "series/csr/GSM-2_2020*").change
    given = (change[:, 0] - 1j * change[:, 1]).T
    ours, theirs = (each(given) * (2 * np.arange(97)[:, None] + 1) for each in (likeness, published))
    assert np.linalg.norm(ours - theirs) < limit * np.linalg.norm(theirs) and "likeness" in likeness.name


def test_a_stronger_ddk_keeps_less_and_damps_stripes_before_zonal_bands():
    with pytest.warns(ShregWarning, match="likeness"):
        kept = np.array([read_filter(f"ddk{i}", 40).weights[0, :, 40, 40] for i in (1, 3, 8)])
    assert np.all(np.diff(kept, axis=0) > 0) and np.all(kept[:, 40] < kept[:, 0]) and kept.max() < 1


def test_bad_filters_are_refused(tmp_path):
    for spec in ("ddk9", "gauss:300", "gauss", "gauss:0km", "gauss:300m", "gauss:-3km", "", 300, tmp_path):
        with pytest.raises(InputError, match="gauss:300km"):
            read_filter(spec, LMAX)
    for message, content in [
        *(("cut off", binary()[:end]) for end in (110, 400, -8)),
        ("cut off", b"PK\x03\x04"),
        ("block-diagonal", binary().replace(b"BDFULLV0", b"SYMV0___")),
        ("couples orders", binary().replace(b"TCN   3  1", b"TCN   3  2")),
        ("is no filter", b"<html>"),
    ]:
        (path := tmp_path / "Wbd").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_filter(path, LMAX)
    for message, matrix in [("of shape", MATRIX[0]), ("finite", MATRIX * np.nan), ("near 1", MATRIX * 1e9)]:
        np.savez(path := tmp_path / "filter.npz", W=matrix)
        with pytest.raises(InputError, match=message):
            read_filter(path, LMAX)
