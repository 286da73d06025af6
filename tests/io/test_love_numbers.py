"""Tables of load Love numbers in their usual layouts."""

import numpy as np
import pytest

from shreg import InputError
from shreg.io.love_numbers import read_love_numbers
from shreg.sphere.loading import prem_displacement_numbers

N = np.arange(1, 21)
K = np.where(N > 1, -0.6 / N, 0)
H, L = -0.5 * np.sqrt(2 * N), 0.05 / N


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ([N, K], "column 2;"),
        ([N, H, K, L], "column 3;"),
        ([N, H, L, K], "column 4;"),
        ([N, H, N * L, N * K], "column 4, as n·k′"),
        ([N, -H, N * L, -N * K], "column 4, as −n·k′"),
    ],
)
def test_the_column_is_found_and_named(columns, said, tmp_path):
    np.savetxt(
        path := tmp_path / "love.txt", np.transpose(columns), "%.12E", header="20\nn h l k\n****", comments=""
    )
    path.write_text(path.read_text().replace("E", "D"))
    love, origin, _ = read_love_numbers(path, 16)
    np.testing.assert_allclose(love, [0, 0.021, *K[1:16]])
    assert said in origin and "solid Earth's centre of mass" in origin


@pytest.mark.parametrize(
    ("given", "taken", "said"), [(-1, 0.021, "whole Earth's"), (0.026, 0.026, "the table's,")]
)
def test_degree_1_is_in_the_centre_of_figure(given, taken, said):
    love, origin, _ = read_love_numbers([0, given, *K[1:]], 16)
    assert love[1] == taken and said in origin


def test_skipped_degrees_are_interpolated():
    love, origin, _ = read_love_numbers(np.transpose([N, K])[[1, 2, 9, 19]], 16)
    np.testing.assert_allclose(love[2:], K[1:16])
    assert "interpolated" in origin


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([0, 0, *K[1:9]], "ends at degree 9"),
        ([0, 0, 0.30, 0.093, *np.zeros(20)], "not tidal"),
        (np.transpose([H, K]), "must be the degree"),
        ([0, 0, -0.3, np.nan, *K], "in every row"),
        ("absent.txt", "No such file"),
        ({}, "Give a file"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        read_love_numbers(table, 16)


def test_the_default_is_the_published_table(shared_data):
    table = shared_data / "grace_notes/love_numbers.txt"
    np.testing.assert_allclose(read_love_numbers(None, 180)[0], read_love_numbers(table, 180)[0], atol=5e-4)
    numbers = list(read_love_numbers(table, 180)[2].values())
    np.testing.assert_allclose(prem_displacement_numbers(180), numbers, rtol=0.01)


@pytest.mark.parametrize(
    "columns",
    [[N, H, K, L], [N, L, K, H], [N, -H, N * L, -N * K], [N, H - (N == 1), L - (N == 1), K - (N == 1)]],
)
def test_h_and_l_are_found_and_brought_to_the_centre_of_figure(columns):
    """The last table is in the whole Earth's centre of mass."""
    vertical, horizontal = read_love_numbers(np.transpose(columns), 16)[2].values()
    np.testing.assert_allclose([vertical[2:], horizontal[2:]], [H[1:16], L[1:16]])
    assert vertical[1] + 2 * horizontal[1] == pytest.approx(0)
    assert vertical[1] - horizontal[1] == pytest.approx(H[0] - L[0])


@pytest.mark.parametrize("columns", [[N, K], [N, H, K], [N, H, np.where(N == 9, np.nan, L), K]])
def test_a_table_without_h_and_l_says_so(columns):
    _, origin, numbers = read_love_numbers(np.transpose(columns), 16)
    assert not numbers and "h′ and l′ are PREM's" in origin
