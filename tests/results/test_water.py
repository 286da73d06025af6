"""Destriped months are a result like any other."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cf import assert_cf
from matplotlib.figure import Figure

from shreg.cli import main
from shreg.io.models import read_model
from shreg.report import write_report


@pytest.fixture(scope="module")
def saved(year, tmp_path_factory):
    path = tmp_path_factory.mktemp("water") / "water.nc"
    year[0].isel(time=slice(3)).shreg.save(path)
    return path


def test_evaluate_meets_the_maps_at_any_height(year):
    month = year[0].isel(time=2)
    found = month.shreg.evaluate(["water_height", "water_height_std"], [-30, 41], [10, -100], altitude=4e3)
    for name in found:
        np.testing.assert_allclose(found[name], month[name].sel(lat=found.lat, lon=found.lon), rtol=1e-5)


def test_the_command_evaluates_water_unasked(year, saved, tmp_path):
    (tmp_path / "wells.csv").write_text("lat,lon\n-3,-60\n")
    assert main(["evaluate", str(saved), str(tmp_path / "wells.csv"), "-o", str(tmp_path / "out.csv")]) == 0
    expected = year[0].water_height.sel(lat=-3, lon=-60)[:3]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").water_height, expected, rtol=1e-5)


def test_the_file_is_cf_and_averages_as_before(year, saved):
    assert_cf(saved, skip=["check_dimension_order"])  # it would put time after degree
    basin = [(0, 0), (30, 0), (0, 30)]
    with xr.open_dataset(saved) as opened:
        found = opened.shreg.average("water_height", basin)
    whole = year[0].shreg.average("water_height", basin)
    xr.testing.assert_allclose(found, whole[list(found)].isel(time=slice(3)), 1e-3)


def test_water_is_drawn_unasked_and_in_centimetres(year):
    month = year[0].isel(time=0)
    ax = month.shreg.plot(ax=Figure().add_subplot())
    assert ax.get_title() == "Equivalent water height"
    assert ax.collections[0].get_array().max() == pytest.approx(100 * float(month.water_height.max()), 0.02)
    assert month.shreg.plot("geoid_height", Figure().add_subplot()).get_title() == "Geoid height"
    assert "RMS" in year[0].shreg.plot("water_height_rms", Figure().add_subplot()).get_title()


def test_the_report_speaks_of_water_and_months(year, tmp_path):
    write_report(year[0], tmp_path / "water.html")
    page = (tmp_path / "water.html").read_text()
    assert "2008-01-01 to 2008-12-31" in page and "cm of water" in page and "varies over all" in page
    assert "normal figure" not in page and "per point" not in page and page.count("<figure>") == 8
    assert "annual wave" in page and "trend over all" not in page  # one year has a season, but no trend


def test_each_month_has_a_dated_gfc(year, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        year[0].isel(time=[1, 3]).shreg.save(tmp_path / "water.gfc")
    text = (tmp_path / "water_2008-02.gfc").read_text()
    assert "time_period_of_data     20080201 - 20080229" in text and "mass" not in text
    assert np.array_equal(read_model(tmp_path / "water_2008-04.gfc").cilm, year[0].coefficients[3])
