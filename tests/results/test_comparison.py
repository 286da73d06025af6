"""Models as results, and comparisons, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.special import sph_legendre_p

import shreg
from shreg import cli
from shreg.io.models.gfc import write_gfc
from shreg.io.results import open_dataset, open_result
from shreg.results.comparison import quoted
from shreg.results.models import as_result
from shreg.sphere.bodies import find_body
from shreg.sphere.coefficients import draw, to_cilm
from shreg.sphere.models import Model

LMAX = 30


def random_cilm(rms, seed, lmax=LMAX):
    return to_cilm(draw(np.where(np.arange(lmax + 1) < 2, 0, rms**2), np.random.default_rng(seed)))


def planet(name="earth", sigma=1e-9, lmax=LMAX, **more):
    body = find_body(name)
    cilm = random_cilm(1e-5 / np.maximum(np.arange(lmax + 1), 1) ** 2, 0, lmax)
    cilm += body.normal_field().to_degree(lmax).cilm
    return Model(
        cilm, body.gm, body.radius, sigma * (random_cilm(1, 0, lmax) != 0) if sigma else None, **more
    )


def compare(a, b, **keywords):
    return as_result(a, with_maps=False).shreg.compare(b, **keywords)


@pytest.mark.parametrize("name", ["earth", "mars", "moon"])
def test_a_model_opens_as_a_result_of_its_body(name, tmp_path):
    write_gfc(path := tmp_path / "model.gfc", planet(name, tide_system="zero_tide"))
    mapped, bare = open_dataset(path), open_result(path)
    assert (mapped.attrs["body"], mapped.attrs["tide_system"]) == (name, "zero_tide")
    for quantity in ("geoid_height", "gravity_anomaly_std"):
        np.testing.assert_allclose(bare.shreg.evaluate(quantity), mapped[quantity], rtol=1e-6, atol=1e-6)


def test_a_model_without_sigmas_has_no_errors_and_says_so(tmp_path):
    write_gfc(path := tmp_path / "model.gfc", planet(sigma=0))
    with pytest.warns(UserWarning, match="no sigmas"):
        assert not [name for name in open_dataset(path) if name.endswith("_std")]


def test_each_sigma_counts_with_its_own_harmonic():
    model, lat = planet("moon"), np.array([-90, -30, 0, 60, 85.0])
    model.sigma[:] = 0
    model.sigma[0, 4, 0], model.sigma[:, 6, 3] = 1e-8, 2e-8
    found = as_result(model).shreg.evaluate("potential_std", lat, [10], altitude=50e3).squeeze()
    ratio, colatitude = model.radius / (model.radius + 50e3), np.radians(90 - lat)
    zonal, tesseral = (
        sph_legendre_p(n, m, colatitude).ravel() * ratio ** (n + 1) for n, m in ((4, 0), (6, 3))
    )
    expected = model.gm / model.radius * np.sqrt(4 * np.pi * (1e-16 * zonal**2 + 8e-16 * tesseral**2))
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_other_constants_and_a_missing_normal_field_are_no_difference():
    a = planet()
    moved = a.rescaled(3.986e14, 6371e3)
    reduced = moved.plus(find_body("earth", moved.gm, moved.radius).normal_field(), -1)
    for b in (moved, reduced):
        found = compare(a, b)
        assert found["cumulative_difference"][-1] < 1e-9 and found["geoid_height_difference_rms"] < 1e-9
        np.testing.assert_allclose(found["correlation"], 1)


def test_one_harmonic_has_its_closed_forms():
    a, b = planet("moon"), planet("moon")
    b.cilm[0, 2, 0] -= 1e-6
    size, found = 1e-6 * a.radius, compare(a, b)
    np.testing.assert_allclose(found["difference"], size * (found["degree"] == 2), atol=1e-9)
    np.testing.assert_allclose(found["cumulative_difference"], size)
    np.testing.assert_allclose(found["error_a"], 1e-9 * a.radius * np.sqrt(2 * found["degree"] + 1))
    statistics = [found[f"geoid_height_difference_{key}"] / size for key in ("rms", "mean", "min", "max")]
    np.testing.assert_allclose(statistics, [1, 0, -(5**0.5) / 2, 5**0.5], atol=1e-3)
    # The mean of P₂ from x to 1 is x (1 + x) / 2.
    cap = compare(a, b, region="170/-170/30/90")
    assert cap["geoid_height_difference_mean"] == pytest.approx(size * 5**0.5 * 0.375, rel=1e-3)
    assert compare(a, b, degrees=(3, None))["geoid_height_difference_rms"] < 1e-9


@pytest.mark.parametrize(("times", "verdict"), [(1, "agrees"), (3, "larger"), (0.3, "smaller")])
def test_the_difference_is_judged_by_the_errors_of_the_band(times, verdict):
    a = planet("moon")
    b = replace(a, cilm=a.cilm + random_cilm(times * 2**0.5 * 1e-9, 1))
    found = compare(a, b, degrees=(11, 20))
    stated = 1e-9 * a.radius * np.sqrt(2 * (21**2 - 11**2))
    assert found["geoid_height_difference_stated"] == pytest.approx(stated, rel=1e-3)
    assert verdict in quoted(found)["Errors"]


def test_a_result_differs_from_the_truth_by_its_errors():
    truth = planet(sigma=0, lmax=60)
    result = shreg.invert(shreg.simulate(truth, height=400e3, step=2, noise=0.002, seed=0), lmax=40)
    found = result.shreg.compare(truth, degrees=(11, 35))
    assert found["geoid_height_difference_rms"].item() == pytest.approx(
        found["geoid_height_difference_stated"].item(), 0.1
    )


def test_tide_systems_are_converted_and_never_guessed():
    a, b = planet(tide_system="zero_tide"), planet(tide_system="tide_free")
    a.cilm[0, 2, 0] -= 4.2e-9
    assert compare(a, b)["difference"][0] < 1e-4
    unknown = compare(a, replace(b, tide_system=""))
    assert unknown["difference"][0] == pytest.approx(4.2e-9 * a.radius)
    assert "B states none" in quoted(unknown)["Tides"]


def test_two_bodies_and_an_empty_band_are_refused():
    with pytest.raises(shreg.InputError, match=r"Earth.*Mars"):
        compare(planet(), planet("mars"))
    with pytest.raises(shreg.InputError, match="empty"):
        compare(planet(), planet(lmax=20), degrees=(21, 30))


@pytest.mark.parametrize("output", ["out.nc", "out.png"])
@pytest.mark.parametrize("flags", [[], ["--degrees", "5:5", "--region", "-20/20/40/52"]])
def test_the_command_writes_the_numbers_or_the_figure(output, flags, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_gfc(tmp_path / "a.gfc", planet())
    assert cli.main(["compare", "a.gfc", "a.gfc", "-o", output, *flags]) == 0
    assert "RMS 0 m" in capsys.readouterr().out
    if output.endswith(".nc"):
        assert not xr.load_dataset(output)["difference"].any()
    else:
        assert (tmp_path / output).read_bytes().startswith(b"\x89PNG")
