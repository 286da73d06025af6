"""Glacial isostatic adjustment, the ocean and the baseline come out as they were put in."""

from datetime import date

import numpy as np
import pytest
from gsm_files import GM, LMAX, RADIUS, SPANS, YAML, month, random_field, write_gsm, write_year

from shreg.errors import InputError, recorded_warnings
from shreg.io.models import read_model
from shreg.io.months import open_months
from shreg.sphere.models import Model

RATE = random_field(5, 20, 1.5e-12)
YEARS = np.array([15.5, 45.5, 75.5, 106]) / 365.25
"""The middles of January to April 2008."""
OCEAN = np.array([random_field(30 + i, 20, 1e-11) for i in range(4)])
OCEAN[:, 0, :2, 0] = np.outer([1, 4, 2, 3], [1e-10, 2e-11])


def opened(*arguments, **keywords):
    with recorded_warnings(quietly=True) as said:
        return open_months(*arguments, **keywords), "\n".join(said)


def same(found, expected):
    np.testing.assert_allclose(found, expected[..., : LMAX + 1, : LMAX + 1], rtol=0, atol=1e-18)


def write_rates(path, rate, key=""):
    stated = {"product": "GRAVIS", "tide": "", "gm": GM, "radius": RADIUS, "start": "", "end": ""}
    head = YAML.format(lmax=20, **stated) if key else "Column 3: C in unit [yr^-1]\n"
    rows = (
        f"{key}{n} {m} {rate[0, n, m]:.14e} {rate[1, n, m]:.14e}\n"
        for n, m in zip(*np.tril_indices(21), strict=True)
    )
    path.write_text(head + "".join(rows))
    return path


@pytest.mark.parametrize("key", ["", "GRDOTA "])
def test_a_drift_of_the_mantle_is_removed(tmp_path, key):
    paths = [write_gsm(tmp_path, month(i) + YEARS[i] * RATE[:, :17, :17], SPANS[i]) for i in range(4)]
    months, said = opened(paths, gia=write_rates(tmp_path / "ice.txt", RATE, key))
    water = np.array([month(i) for i in range(4)])
    same(months.change, water - water.mean(axis=0))
    same(months.gia_rate, RATE)
    assert months.provenance["gia"] == "ice.txt" and "ice.txt" not in said


def test_laser_rangings_c20_loses_the_adjustment_and_degree_1_does_not(tmp_path):
    paths, notes = write_year(tmp_path)
    rate = RATE.copy()
    rate[0, 1, 0] = 1e-11
    months, said = opened(paths, notes=notes, gia=Model(rate, GM, RADIUS, name="ice"))
    steps = np.arange(4) - 1.5
    expected = [1e-10 * steps, 1e-11 * steps - RATE[0, 2, 0] * (YEARS - YEARS.mean())]
    same(months.change[:, 0, 1:3, 0], np.transpose(expected))
    assert "Degree 1 of ice is left out" in said and not months.gia_rate[:, :2].any()


def test_the_adjustment_counts_from_the_references_period(tmp_path):
    paths, _ = write_year(tmp_path)
    mean = write_gsm(tmp_path, month(9), (date(2003, 1, 1), date(2005, 1, 1)), name="mean")
    gia = Model(RATE, GM, RADIUS)
    months, said = opened(paths[0], mean, gia=gia)
    years = (date(2008, 1, 16) - date(2004, 1, 1)).days / 365.25
    same(months.change[0], month(0) - month(9) - years * RATE[:, :17, :17])
    assert "states no period" not in said
    assert "states no period" in opened(paths, Model(month(9), GM, RADIUS), gia=gia)[1]


@pytest.mark.parametrize("rate", [RATE * 6.4e9, RATE * 100, RATE / 365, month(0, 20)])
def test_rates_in_another_unit_and_whole_fields_are_refused(tmp_path, rate):
    with pytest.raises(InputError, match="yearly rates of Stokes"):
        opened(write_year(tmp_path)[0], gia=write_rates(tmp_path / "ice.txt", rate))


def test_rates_are_no_model(tmp_path):
    with pytest.raises(InputError, match="only rates"):
        read_model(write_rates(tmp_path / "ice.txt", RATE, "GRDOTA "))


@pytest.mark.parametrize("product", ["GAD", "GAB"])
def test_each_month_gets_its_own_ocean_with_degrees_0_and_1(tmp_path, product):
    paths, _ = write_year(tmp_path)
    for cilm, span in zip(OCEAN, SPANS, strict=True):
        write_gsm(tmp_path, cilm, (span[0].replace(day=4), span[1]), product=product)
    months, _ = opened(paths[1:], restore=tmp_path / "GA*")
    same(months.restored, OCEAN[1:] - OCEAN[1:].mean(axis=0))
    assert months.provenance["restored"].startswith(f"{product} from {product}-2_2008035")
    np.testing.assert_array_equal(months.change, opened(paths[1:])[0].change)
    same(opened(paths[1], paths[0], restore=tmp_path / "GA*")[0].restored, OCEAN[1:2])


def test_an_ocean_without_degree_0_has_no_mass(tmp_path):
    paths, _ = write_year(tmp_path)
    ocean = [write_gsm(tmp_path, OCEAN[i], SPANS[i], product="GAD", first=i % 2) for i in range(4)]
    assert abs(opened(paths, restore=ocean)[0].restored).max() < 1e-9


def test_wrong_oceans_are_named(tmp_path):
    paths, _ = write_year(tmp_path)
    gaa, gab, gac, gad = (
        [write_gsm(tmp_path, *each, product=f"GA{letter}") for each in zip(OCEAN, SPANS, strict=True)]
        for letter in "ABCD"
    )
    overlapping = write_gsm(tmp_path, month(7), (date(2008, 4, 12), date(2008, 5, 12)))
    for message, (months, restore) in {
        "is GAA, a model of the atmosphere": (paths, gaa),
        "is GAC": (paths, gac),
        "different products": (paths, gab[:2] + gad[2:]),
        "whole field": (paths, paths),
        "are both of 2008-01": (paths, [*gad, gad[0]]),
        "no model of the ocean for 2008-02": (paths, gad[:1] + gad[2:]),
        "no model of the ocean for 2008-04": ([*paths, overlapping], gad),
    }.items():
        with pytest.raises(InputError, match=message):
            opened(months, restore=restore)


@pytest.mark.parametrize(
    ("baseline", "expected"),
    [
        ("2004:2009", [0, 1, 1, 0]),
        ((2004, 2009), [0, 1, 1, 0]),
        ("2004.0:2009.999", [0, 1, 1, 0]),
        ("2003-12:2004-01", [1, 1, 0, 0]),
        (("2004-01-20", "2010-01-16"), [0, 0, 1, 1]),
        ("2009", [0, 0, 1, 0]),
    ],
)
def test_a_baseline_includes_both_ends(baseline, expected):
    names = ["2003-12", "2004-01", "2009-12", "2010-01"]
    months, said = opened([Model(month(i), GM, RADIUS, name=names[i]) for i in range(4)], baseline=baseline)
    assert months.baseline.tolist() == list(map(bool, expected)) and "baseline" not in said
    assert f"mean of {sum(expected)} of" in months.provenance["baseline"]


def test_bad_baselines(tmp_path):
    paths, _ = write_year(tmp_path)
    for baseline in ("2009:2004", "2004-2009", "2004:", "2004:2006:2009", "2008-13:2009", "early"):
        with pytest.raises(InputError, match="as in 2004:2009"):
            opened(paths, baseline=baseline)
    with pytest.raises(InputError, match="No month lies in the baseline, 2001-01-01 to 2002-12-31"):
        opened(paths, baseline="2001:2002")
    assert "but the months run from 2008-01 to 2008-04" in opened(paths, baseline="2004:2009")[1]
