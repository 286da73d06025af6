"""The ground's elastic displacement, against closed forms and Farrell's Green's function."""

import numpy as np
import pandas as pd
import pyshtools
import pytest
import xarray as xr
from scipy.special import eval_legendre

import shreg
from shreg.cli import main
from shreg.sphere.loading import prem_love_numbers

RADIUS, MASS = 6378136.3, 5.972e24
NAMES = ["displacement_up", "displacement_north", "displacement_east"]


def loaded(year, by_degree, lat, lon, **numbers):
    """A result whose load is 1 Gt times Σ by_degree (2n + 1) Pₙ / 4π about a place."""
    lmax = len(by_degree) - 1
    love, one = prem_love_numbers(lmax), year[0].isel(time=0)
    stokes = 1e12 / MASS * by_degree * (1 + love) / (2 * np.arange(lmax + 1) + 1)
    cilm = stokes[:, None] * pyshtools.expand.spharm(lmax, 90 - lat, lon)
    one = one[["coefficients", "love_number"]].reindex(degree=range(lmax + 1), order=range(lmax + 1))
    coefficients = one["coefficients"].copy(data=cilm).assign_attrs(load_love_numbers=love, **numbers)
    return one.assign(coefficients=coefficients, love_number=("degree", love)).assign_attrs(lmax=lmax)


def test_a_buried_point_load_has_its_closed_form(year):
    """With constant h′ and l′, Σ tⁿ Pₙ is the inverse distance from a point at the radius t."""
    t, degree, angle = 0.6, np.arange(61), np.radians(25)
    numbers = {"load_love_numbers_h": np.full(61, -2.0), "load_love_numbers_l": np.full(61, 0.1)}
    result = loaded(year, t**degree * (degree > 0), 0, 40, **numbers)
    distance, unit = np.sqrt(1 - 2 * t * np.cos(angle) + t**2), RADIUS * 1e12 / MASS
    up, toward = -2 * unit * (1 / distance - 1), 0.1 * unit * t * np.sin(angle) / distance**3
    found = result.shreg.evaluate(
        "displacement", [25, -25, 0, 0], [40, 40, 65, 15], points=True, altitude=3e3
    )
    expected = [[up] * 4, [-toward, toward, 0, 0], [0, 0, -toward, toward]]
    np.testing.assert_allclose(found[NAMES].to_array(), expected, rtol=1e-6, atol=1e-15)
    grid = result.shreg.evaluate("displacement", [25, 0], np.arange(0, 360, 5)).sel(lat=0, lon=65)
    np.testing.assert_allclose(grid[NAMES].to_array(), [up, 0, -toward], rtol=1e-6, atol=1e-15)


def test_the_ground_sinks_and_moves_towards_a_disc_as_farrell_found(year):
    """His table A3 has the vertical u·aθ·10¹² at 2° as −9.757 m a kilogram, for another Earth model."""
    degree, edge = np.arange(501), np.cos(np.radians(0.3))
    disc = (eval_legendre(degree - 1, edge) - eval_legendre(degree + 1, edge)) / (2 * degree + 1) / (1 - edge)
    result = loaded(year, disc * np.exp(-((degree / 250) ** 2)) * (degree > 0), 60, 300)
    up, north, east = result.shreg.evaluate("displacement", 62, 300)[NAMES].to_array().values
    assert up * RADIUS * np.radians(2) == pytest.approx(-9.757, rel=0.05)
    assert up < north < 0.2 * up and abs(east) < 1e-12


def test_the_errors_are_the_size_of_the_actual_ones(year):
    result, truth = year
    lat, lon = np.degrees(np.arcsin(np.linspace(-0.95, 0.95, 20))), np.arange(0, 360, 10)
    found = result.shreg.evaluate(["displacement", "displacement_std"], lat, lon)
    true = result.assign(coefficients=result["coefficients"].copy(data=truth))
    error = found[NAMES] - true.shreg.evaluate("displacement", lat, lon)
    for name in NAMES:
        assert 1 / 1.5 < np.sqrt(((error[name] / found[name + "_std"]) ** 2).mean()) < 1.5


def test_a_month_alone_has_the_error_that_it_has_among_all(year):
    errors = [
        each.shreg.evaluate("displacement_std", [10, 50], [0, 90, 200])
        for each in (year[0], year[0].isel(time=3))
    ]
    xr.testing.assert_allclose(errors[0].isel(time=3), errors[1])
    assert np.ptp(errors[1]["displacement_up_std"].values) > 0


def test_the_command_gives_each_station_every_month(year, tmp_path, capsys):
    year[0].shreg.save(tmp_path / "water.nc")
    (tmp_path / "gnss.csv").write_text("name,lat,lon\nNAUS,-3.02,-60.05\nKELY,66.99,-50.94\n")
    files = [str(tmp_path / name) for name in ("water.nc", "gnss.csv", "out.csv")]
    assert main(["evaluate", *files[:2], "--quantity", "displacement", "-o", files[2]]) == 0
    table = pd.read_csv(files[2])
    expected = year[0].shreg.evaluate("displacement_east", -3.02, -60.05)
    np.testing.assert_allclose(table[table["name"] == "NAUS"]["displacement_east"], expected, rtol=1e-5)
    assert (table["displacement_up_std"] > 0).all() and "centre of figure" in capsys.readouterr().out


def test_a_static_field_has_none():
    lat, lon = shreg.gauss_legendre(8)
    values = np.random.default_rng(0).normal(size=(lat.size, lon.size))
    grid = xr.DataArray(values, {"lat": lat, "lon": lon}, attrs={"units": "mGal"})
    result = shreg.invert(grid, observable="sst", altitude=250e3, alpha=0, lambda_=0)
    with pytest.raises(shreg.InputError, match="Run destripe"):
        result.shreg.evaluate("displacement")
