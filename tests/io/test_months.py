"""Monthly models, references and technical notes become the change that was put in."""

import gzip
from datetime import date
from itertools import pairwise

import numpy as np
import pyshtools
import pytest
import xarray as xr
from gsm_files import (
    GM,
    LMAX,
    RADIUS,
    RECORDS,
    SPANS,
    TIDE_FREE,
    month,
    random_field,
    write_gsm,
    write_notes,
    write_year,
)

from shreg.errors import InputError, recorded_warnings
from shreg.io.models import read_model
from shreg.io.models.gfc import write_gfc
from shreg.io.months import dates, open_months
from shreg.sphere.models import Model

FIELDS = np.array([month(i) for i in range(4)])
CHANGE = FIELDS - FIELDS.mean(axis=0)
STATIC = Model(month(77), GM, RADIUS, name="static")


def opened(*arguments, **keywords):
    with recorded_warnings(quietly=True) as said:
        return open_months(*arguments, **keywords), "\n".join(said)


def same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-17)


def days(months):
    return list(zip(months.start.astype("M8[D]").tolist(), months.end.astype("M8[D]").tolist(), strict=True))


def named(cilm, name, **more):
    return Model(cilm, GM, RADIUS, name=name, **more)


def test_each_centres_layout_gives_the_change_in_order_of_time(tmp_path):
    radius = 6378136.46
    other = FIELDS[2] * (RADIUS / radius) ** np.arange(LMAX + 1)[:, None]
    paths = [
        write_gsm(tmp_path, FIELDS[3], SPANS[3], name="wrong_2011-01"),
        write_gsm(tmp_path, FIELDS[1], SPANS[1], first=2, sigma=0),
        write_gsm(tmp_path, other, SPANS[2], layout=RECORDS, radius=radius, name="old"),
        write_gsm(tmp_path, FIELDS[0], SPANS[0]),
    ]
    months, said = opened(paths)
    same(months.change, CHANGE)
    assert days(months) == SPANS and months.body.radius == RADIUS and not months.replaced.any()
    assert np.isnan(months.sigma[1]).all() and months.sigma[0, 1, 5, 3] == 1e-12
    assert "no sigmas: 2008-02" in months.description and months.provenance["tide_system"] == "zero_tide"
    assert said.startswith("Degree 1 is absent and C20 is GRACE's own") and "\n" not in said


@pytest.mark.parametrize(
    "name",
    [
        "ITSG-Grace2018_n96_2008-04.gfc",
        "GSM-2_2008092-2008121_GRAC_JPLEM_BB01_0600",
        "x_20080401-20080430",
        "Tongji-Grace2022_200804",
    ],
)
def test_dates_in_names(name):
    assert dates.in_name(name) == (np.datetime64("2008-04-01"), np.datetime64("2008-05-01"))


def test_icgems_period_outranks_the_name(tmp_path):
    write_gfc(path := tmp_path / "m_2001-01.gfc", named(FIELDS[0], ""))
    path.write_text(
        "time_period_of_data: 20080403 - 20080428 (reference epoch: 20080415)\n" + path.read_text()
    )
    assert days(opened(path, STATIC)[0]) == [(date(2008, 4, 3), date(2008, 4, 29))]


def test_overlapping_months_are_no_doubles_and_each_finds_its_row(tmp_path):
    spans = [
        (date(2015, 4, 1), date(2015, 5, 1)),
        (date(2015, 4, 12), date(2015, 5, 12)),
        (date(2015, 6, 29), date(2015, 8, 1)),
    ]
    paths = [write_gsm(tmp_path, FIELDS[i], span) for i, span in enumerate(spans)]
    months, _ = opened(paths, notes=write_notes(tmp_path, spans))
    same(months.change[:, 0, 1, 0], [-1e-10, 0, 1e-10])
    assert months.description.endswith("missing: 2015-06")


def test_each_coefficients_mean_is_of_the_months_that_have_it():
    fields = [FIELDS[0][:, :13, :13], FIELDS[1], month(2, 20)]
    months, said = opened([named(each, f"2008-0{i + 1}") for i, each in enumerate(fields)])
    assert list(months.last_degrees) == [12, 16, 16] and "Only 2008-03 goes beyond degree 16" in said
    same(months.change[1, :, 13:], (FIELDS[1] - fields[2][:, :17, :17])[:, 13:] / 2)
    same(months.change[:, :, :13].sum(axis=0), 0)


def over_time(fields, time):
    n, m = np.array([(n, m) for n in range(LMAX + 1) for m in range(-n, n + 1)]).T
    cnm = fields[:, (m < 0) * 1, n, abs(m)]
    return xr.Dataset({"cnm": (("time", "nm"), cnm)}, {"n": ("nm", n), "m": ("nm", m), "time": time})


@pytest.mark.parametrize("day", [0, 15])
def test_a_dataset_over_time(day):
    months, _ = opened(
        over_time(FIELDS, np.array([start for start, _ in SPANS], "M8[D]").astype("M8[ns]") + day * dates.DAY)
    )
    same(months.change, CHANGE)
    assert days(months) == SPANS


def test_a_middle_on_the_first_and_padded_degrees():
    fields = FIELDS[:3].copy()
    fields[0, :, 13:] = np.nan
    months, _ = opened(over_time(fields, np.array(["2012-01-01", "2012-01-16", "2012-02-15"], "M8[ns]")))
    assert days(months)[0] == (date(2011, 12, 17), date(2012, 1, 16)) and list(months.last_degrees) == [
        12,
        16,
        16,
    ]


def test_pyshtools_by_epoch_or_name():
    labels = [{"epoch": 2008.04}, {"epoch": "20080215"}, {"name": "m_2008-03"}, {"epoch": date(2008, 4, 16)}]
    make = pyshtools.SHGravCoeffs.from_array
    months, _ = opened(make(each, GM, RADIUS, **label) for each, label in zip(FIELDS, labels, strict=True))
    same(months.change, CHANGE)
    assert days(months) == SPANS


def test_notes_go_in_before_the_mean_with_their_sigmas(tmp_path):
    paths, notes = write_year(tmp_path)
    months, said = opened(paths, notes=notes)
    steps = np.arange(4) - 1.5
    same(
        months.change[:, [0, 0, 1, 0], [1, 1, 1, 2], [0, 1, 1, 0]],
        np.outer(steps, [1e-10, 2e-10, 3e-10, 1e-11]),
    )
    same(months.sigma[months.replaced].reshape(4, 4), [[4e-11, 5e-11, 1.5e-11, 6e-11]] * 4)
    same(months.change[:, :, 3:], CHANGE[:, :, 3:])
    assert not said and months.provenance["replaced"] == "degree 1 from TN-13.txt; C20 from TN-14.txt"


def test_c30_is_replaced_only_since_an_accelerometer_was_lost(tmp_path):
    spans = [(date(2016, i, 1), date(2016, i + 1, 1)) for i in (6, 7, 8, 9)]
    paths = [write_gsm(tmp_path, *each) for each in zip(FIELDS, spans, strict=True)]
    _, note = write_notes(tmp_path, spans)
    note.write_text(note.read_text().replace("NaN NaN NaN", f"{FIELDS[2, 0, 3, 0] + 1e-10:.13E} 0 0.3", 3))
    months, said = opened(paths, STATIC, [note])
    same(months.change[:, 0, 3, 0], FIELDS[:, 0, 3, 0] - STATIC.cilm[0, 3, 0] + [0, 0, 1e-10, 0])
    assert not said and "C30 (in 1 of the months)" in months.provenance["replaced"]


@pytest.mark.parametrize("has_end", [True, False], ids=["TN-11", "TN-07"])
def test_the_older_notes(tmp_path, has_end):
    paths, _ = write_year(tmp_path)
    geocentre, ranging = ["TITLE: degree 1", "  2) No solutions exist for 201101"], ["PRODUCT:"]
    for i, (start, end) in enumerate(SPANS, 1):
        days = f"0.3621E-10 0.3621E-10 {start:%Y%m%d}.0000 {end:%Y%m%d}.0000"
        geocentre += [
            f"{start:%Y%m}    1    0-0.{i}00E-09 0.000E+00 {days}",
            f"{start:%Y%m}    1    1 0.{2 * i}00E-09-0.{i}00E-10 {days}",
        ]
        first, last = (f"{(each - date(1858, 11, 17)).days}.0 2008.1234" for each in (start, end))
        ranging.append(f"{first}  -0.48416950{i}E-03 -1.1088  0.3789" + f" {last}" * has_end)
    for name, lines in (("deg1_coef.txt", geocentre), ("C20.txt", ranging)):
        (tmp_path / name).write_text("\n".join(lines))
    months, said = opened(paths, notes=[tmp_path / "deg1_coef.txt", tmp_path / "C20.txt"])
    found = months.change[:, [0, 0, 1, 0], [1, 1, 1, 2], [0, 1, 1, 0]]
    same(found, np.outer(np.arange(4) - 1.5, [-1e-10, 2e-10, -1e-11, -1e-12]))
    same(months.sigma[:, 0, 1:3, 0], [[3.621e-11, 3.789e-11]] * 4)
    assert not said


def test_calendar_months_find_the_rows_of_periods_that_they_only_half_share(tmp_path):
    ends = [((2011, 10, 1), (2011, 11, 1)), ((2011, 10, 16), (2011, 11, 16)), ((2011, 12, 17), (2012, 1, 16))]
    spans = [(date(*start), date(*end)) for start, end in [*ends, ((2012, 1, 1), (2012, 2, 1))]]
    models = [named(*each) for each in zip(FIELDS, ["2011-10", "2011-11", "2011-12", "2012-01"], strict=True)]
    months, said = opened(models, notes=write_notes(tmp_path, spans))
    same(months.change[:, 0, 1, 0], 1e-10 * (np.arange(4) - 1.5))
    assert not said


def test_a_row_that_a_note_lacks_is_named_and_spoils_no_other_month(tmp_path):
    paths, (note, _) = write_year(tmp_path)
    note.write_text("\n".join(note.read_text().splitlines()[:-1]))
    months, said = opened(paths, notes=[note])
    same(months.change[:, 0, 1, 1], [-2e-10, 0, 2e-10, 0])
    assert "TN-13.txt lacks 2008-04" in said


def test_a_row_that_one_model_lacks_is_refused_by_name(tmp_path):
    paths, _ = write_year(tmp_path)
    lines = gzip.decompress(paths[2].read_bytes()).splitlines(keepends=True)
    (cut := tmp_path / "cut").write_bytes(b"".join(x for x in lines if not x.startswith(b"GRCOF2    9    4")))
    for arguments in [([*paths[:2], cut],), (paths[:2], cut), (cut, STATIC)]:
        with pytest.raises(InputError, match="cut lacks the row of degree 9 and order 4, which"):
            opened(*arguments)


def test_a_month_that_the_notes_lack_is_named_and_keeps_its_own_tide_system(tmp_path):
    paths = [
        write_gsm(tmp_path, month(i, c20=TIDE_FREE), span, tide="exclusive") for i, span in enumerate(SPANS)
    ]
    months, said = opened(paths, notes=write_notes(tmp_path, SPANS[:3]))
    assert "TN-13.txt lacks 2008-04" in said and "TN-14.txt lacks 2008-04" in said
    same(months.change[:, 0, 1, 0], [-1e-10, 0, 1e-10, 0])
    assert not months.replaced[3].any() and abs(months.change[:, 0, 2, 0]).max() < 3e-10


def test_a_reference_of_lower_degree_and_another_tide_system():
    reference = named(month(77, 12, TIDE_FREE), "low")
    months, said = opened(named(FIELDS[0], "2008-01"), reference)
    expected = FIELDS[0, :, :13, :13] - reference.cilm
    expected[0, 2, 0] += 4.2007e-9
    np.testing.assert_allclose(months.change[0], expected, atol=1e-13, rtol=0)
    assert "ends at degree 12" in said and "The reference is tide_free" in said


def test_a_reference_that_varies_is_taken_once(tmp_path):
    write_gfc(path := tmp_path / "trend.gfc", named(STATIC.cilm, ""))
    path.write_text(path.read_text() + "gfct 5 0 1e-7 0 0 0 20070101\ntrnd 5 0 1e-10 0 0 0\n")
    paths, _ = write_year(tmp_path)
    months, said = opened(paths, path)
    same(months.change[:, 0, 5, 0], FIELDS[:, 0, 5, 0] - 1e-7 - 1e-10 * (1 + 60 / 366))
    assert "taken at 2008-03-01" in said
    with pytest.raises(InputError, match=r"no month\. Give it as --reference"):
        opened([*paths, path])


def test_filtered_months_warn_by_name_header_or_spectrum():
    degree = np.arange(61)[:, None]
    raw = [month(i, 60) + random_field(i + 50, 60, 1e-13) * np.exp(degree / 14) for i in range(2)]

    def said(fields, name="", **more):
        return opened([named(each, f"{name}_2008-0{i + 1}", **more) for i, each in enumerate(fields)])[1]

    assert "filtered" not in said(raw) + said(raw, "unfiltered") + said(
        raw, header="should be filtered with DDK"
    )
    assert "name or header" in said(raw, "DDK3") and "name or header" in said(raw, header="It was filtered.")
    assert "2008-01, 2008-02 seem" in said(
        [each * np.exp(-((degree / 30) ** 2) * (degree > 3)) for each in raw]
    )


JANUARY = named(FIELDS[0], "a_2008-01")
REFUSED = {
    "No monthly model": [],
    "single month.*--reference": [JANUARY],
    "both of 2008-01": [JANUARY, named(FIELDS[1], "b_2008004-2008031")],
    "EGM2008 has no date": [JANUARY, named(FIELDS[1], "EGM2008")],
    "b_2008-02 is tide_free by its C20": [JANUARY, named(month(1, c20=TIDE_FREE), "b_2008-02")],
    "mix tide systems": [JANUARY, named(FIELDS[1], "b_2008-02", tide_system="mean_tide")],
    "covers 366 days": [JANUARY, named(FIELDS[1], "b_2008001-2008366")],
    "ends at degree 5": [JANUARY, named(month(1, 5), "b_2008-02")],
    "whole fields throughout": [JANUARY, named(CHANGE[1], "b_2008-02")],
    "no change": [JANUARY, named(FIELDS[0], "b_2008-02")],
    "not the Earth's": [JANUARY, Model(FIELDS[1], 4.9e12, 1738e3, name="moon_2008-02")],
    "No such file": ["nothing_2008*"],
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_months_are_refused(message):
    with pytest.raises(InputError, match=message):
        opened(REFUSED[message])


def test_wrong_files_are_named(tmp_path):
    paths, notes = write_year(tmp_path)
    ocean = write_gsm(tmp_path, CHANGE[0], SPANS[0], product="GAD", name="renamed")
    (cut := tmp_path / "cut.txt").write_text(notes[1].read_text()[:-25])
    (words := tmp_path / "words.txt").write_text("Not found\n")
    for message, arguments in {
        "renamed is GAD": ([*paths, ocean],),
        "is a folder": (tmp_path,),
        "both give degree 1": (paths, None, notes[:1] * 2),
        "cut.txt: Line 5": (paths, None, [cut]),
        "no technical note": (paths, None, [words]),
        "--replace takes TN-13": (paths, None, paths[:1]),
        "runs from 2008-01 to 2008-04": (named(FIELDS[0], "2019-01"), STATIC, notes),
        "no mean removed": ([named(CHANGE[i], f"2008-0{i + 1}") for i in (0, 1)], None, notes),
    }.items():
        with pytest.raises(InputError, match=message):
            opened(*arguments)


@pytest.mark.parametrize(
    "period",
    ["54557 - 54586", "MJD 54557.0 to 54587.0", "01.04.2008 - 30.04.2008", "2008-04-01 to 2008-04-30"],
)
def test_a_period_may_be_in_any_count_of_days(period):
    span = dates.in_header(f"time_period_of_data: {period}\n")
    assert span == (np.datetime64("2008-04-01"), np.datetime64("2008-05-01"))


@pytest.mark.parametrize("form", ["model_%Y-%m-%d", "model_%Y%m%d", "model.%Y_%m_%d.gfc"])
def test_models_ten_days_apart_are_no_months(form):
    starts = [date(2008, 1, 1), date(2008, 1, 11), date(2008, 1, 21), date(2008, 2, 1), date(2008, 2, 11)]
    months, said = opened(
        [named(each, day.strftime(form)) for each, day in zip(FIELDS, starts, strict=False)]
    )
    assert days(months) == list(pairwise(starts))
    assert "10-day models" in months.description and "10 days apart" in said


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("model_oceanBottomPressure_2008-04.gfc", "ocean floor"),
        ("model_atmosphere_2008-04.gfc", "the atmosphere"),
        ("ITSG-Grace2018_dealiasing_2008-04.gfc", "the atmosphere and the ocean"),
        ("GAB-2_2008092-2008121_GRAC_UTCSR_BC01_0600.gfc", "the ocean"),
    ],
)
def test_a_background_model_is_read_but_is_no_month(tmp_path, name, what):
    write_gfc(tmp_path / name, named(CHANGE[0], "model"))
    same(read_model(tmp_path / name).cilm[:, 2:], CHANGE[0][:, 2:])
    with pytest.raises(InputError, match=f"{what}, not what GRACE measured"):
        opened([tmp_path / name], STATIC)


@pytest.mark.parametrize("norm", ["full_normalized", "Fully Normalised", "4pi", "normalized"])
def test_full_normalisation_has_many_spellings(tmp_path, norm):
    write_gfc(path := tmp_path / "model.gfc", STATIC)
    before, after = path.read_text().split("fully_normalized")
    path.write_text(before + norm + after)
    np.testing.assert_allclose(read_model(path).cilm, STATIC.cilm, rtol=1e-12)
