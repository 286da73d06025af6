"""However a file spells its times, they are the same instants."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from shreg.errors import InputError, recorded_warnings
from shreg.io.models.gfc import to_datetime
from shreg.io.tables.table import read_table
from shreg.surveys.reading import epochs
from shreg.surveys.reading.times import series_time

TIME = pd.date_range("2009-11-01 22:00", periods=60, freq="5min")
SECONDS = 1257112800 + 300.0 * np.arange(60)
MJD, GPS = SECONDS / 86400 + 40587, SECONDS - 315964800
OF_DAY = SECONDS % 86400
text = TIME.strftime


def read(folder, columns, **options):
    count = len(next(iter(columns.values())))
    rest = {"lat": np.linspace(-80.5, 80, count), "lon": 10.25, "radius[m]": 6.6e6, "gzz[E]": 1.5}
    pd.DataFrame(columns | rest).to_csv(folder / "series.csv", index=False, **options)
    with recorded_warnings(quietly=True) as said:
        table = read_table(folder / "series.csv")
        assert list(table.data_vars) == ["gzz"]
        return series_time(table.coords.variables), "\n".join(said)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}], ids=str)
@pytest.mark.parametrize(
    "columns",
    [
        {"time": text("%Y-%m-%dT%H:%M:%SZ")},
        {"time": text("%Y-%m-%d %H:%M:%S UTC")},
        {"time": (TIME + pd.Timedelta("2h")).strftime("%Y-%m-%d %H:%M:%S+02:00")},
        {"time": text("%Y/%m/%d %H:%M")},
        {"time": text("%Y%m%dT%H%M%S")},
        {"time": text("%Y%m%d%H%M%S")},
        {"time": text("%Y-%jT%H:%M:%S")},
        {"Zeit": text("%d.%m.%Y %H:%M:%S,000")},
        {"when": text("%d.%m.%y %H:%M")},
        {"time": text("%d/%m/%Y %H:%M")},
        {"time": text("%m/%d/%Y %I:%M:%S %p")},
        {"time": text("%d-%b-%Y %H:%M:%S")},
        {"time": text("%b %d, %Y %H:%M")},
        {"time": text("%a %b %d %H:%M:%S %Y")},
        {"Date": text("%m/%d/%Y"), "Time": text("%H:%M:%S")},
        {"Time": text("%H:%M:%S"), "Date": text("%Y-%m-%d")},
        {"date": text("%d.%m.%Y"), "time[s]": OF_DAY},
        {"date": text("%Y%m%d"), "time": text("%H:%M:%S")},
        {"date": text("%Y%m%d"), "time": text("%H%M%S")},
        {"Date": MJD - 15018},
        {"time": MJD - 15018},
        {"mjd": MJD},
        {"MJD (UTC)": MJD},
        {"time[mjd]": MJD},
        {"jd": MJD + 2400000.5},
        {"mjd": MJD // 1, "time[s]": OF_DAY},
        {"mjd": MJD // 1, "sod": OF_DAY},
        {"mjd": MJD // 1, "sec": OF_DAY},
        {"mjd": MJD // 1, "hour": OF_DAY / 3600},
        {"mjd_day": MJD // 1, "mjd_sec": OF_DAY},
        {"mjd_int": MJD // 1, "mjd_frac": MJD % 1},
        {"mjd": MJD.round(3), "seconds": OF_DAY},
        {"gps_week": GPS // 604800, "sow": GPS % 604800},
        {"year": TIME.year, "doy": TIME.day_of_year, "sod": OF_DAY},
        {key: getattr(TIME, key) for key in ("year", "month", "day", "hour", "minute", "second")},
        {"decimal_year": 2009 + (SECONDS - 1230768000) / (365 * 86400)},
        {"timestamp": SECONDS * 1000},
        {"time[minutes since 2009-11-01 22:00:00 UTC]": 5 * np.arange(60)},
    ],
    ids=lambda columns: " ".join(f"{key}={each[0]}" for key, each in columns.items()),
)
def test_a_table_keeps_its_times(tmp_path, columns, options):
    np.testing.assert_allclose(read(tmp_path, columns, **options)[0], SECONDS, rtol=0, atol=1e-3)


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"])
def test_blanks_may_part_both_the_cells_and_a_date_from_its_clock(tmp_path, form):
    rows = "".join(f"{each} {i}.5 10.25 6600000 1.5\n" for i, each in enumerate(text(form)))
    (tmp_path / "series.txt").write_text("time lat lon radius[m] gzz[E]\n" + rows)
    assert (series_time(read_table(tmp_path / "series.txt").coords.variables) == SECONDS).all()


def test_a_clock_alone_runs_on_past_midnight(tmp_path):
    assert (np.diff(read(tmp_path, {"time": text("%H:%M:%S")})[0]) == 300).all()


def test_day_and_month_are_never_guessed(tmp_path):
    dates = TIME[:20].strftime("%m/%d/%Y %H:%M")
    with pytest.raises(InputError, match=r"11/01/2009.*day or the month.*time\[dd/mm/yyyy\]"):
        read(tmp_path, {"time": dates})
    assert (read(tmp_path, {"time[mm/dd/yyyy]": dates})[0] == SECONDS[:20]).all()
    assert read(tmp_path, {"time[dd/mm/yyyy]": dates})[0][0] == 1231711200
    with pytest.raises(InputError, match="day first and others with the month first"):
        read(tmp_path, {"time": ["13/11/2009 00:00", "11/14/2009 00:00"] * 5})


@pytest.mark.parametrize(
    "columns",
    [{"time": ["noon"] * 60}, {"date": text("%Y-%m-%d")}, {"mjd": MJD // 1}],
    ids=lambda c: "".join(c),
)
def test_a_time_is_not_dropped_without_a_word(tmp_path, columns):
    time, said = read(tmp_path, columns)
    assert time is None and "not taken as a series" in said


def test_a_unit_that_is_told_by_size_is_named(tmp_path):
    assert "taken as serial days" in read(tmp_path, {"Date": MJD - 15018})[1]


@pytest.mark.parametrize(
    "origin",
    [
        "2009-11-01 22:00:00 UTC",
        "2009-11-01T22:00:00Z",
        "2009-11-1 22:0:0.0",
        "2009-11-01 16:00:00 -6:00",
        "2009-11-01 22:00:00 (GPS)",
        "2009-11-01 22",
    ],
)
def test_the_origin_of_cf_units_counts(origin):
    time = xr.Variable("point", SECONDS - SECONDS[0], {"units": f"seconds since {origin}"})
    assert (series_time({"time": time}) == SECONDS).all()


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2068, 1, 1)),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d.%m.%y %H:%M:%S", "%d %B %Y %I:%M:%S %p", "%Y-%jT%H:%M:%S"]),
)
def test_a_written_date_reads_back(when, form):
    assert epochs.moment(when.strftime(form)) == np.datetime64(when.replace(microsecond=0))


def test_a_geodetic_datum_is_no_date(tmp_path):
    assert read(tmp_path, {"datum": ["WGS84"] * 60}) == (None, "")


@pytest.mark.parametrize("epoch", [np.datetime64("2010-06"), "2010-06-01T02:00+02:00", "55348", "01.06.2010"])
def test_the_epoch_of_a_model_takes_the_same_forms(epoch):
    assert to_datetime(epoch) == datetime(2010, 6, 1)
