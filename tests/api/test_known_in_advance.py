"""What the user may state in advance: the noise, and a reference model."""

import known
import numpy as np
import pytest

import shreg
from shreg.cli import main
from shreg.io.models.gfc import write_gfc
from shreg.sphere.models import Model

LMAX, ORBIT = 60, known.RADIUS + 400e3
TRUTH = known.kaula(LMAX)
CLEAN = known.grid(TRUTH, "sgg", *known.gauss(LMAX), ORBIT).assign_attrs(observable="sgg")
DATA = known.noisy(CLEAN, 0.2)


def error(result):
    return known.gravity_error(result.coefficients.values, TRUTH)


def test_a_stated_level_is_held_and_reported():
    result = shreg.invert(DATA, noise=0.21)
    assert float(result.noise) == pytest.approx(0.21)
    assert "0.21 E per point (given)" in result.shreg.summary()
    assert error(result) == pytest.approx(error(shreg.invert(DATA)), rel=0.01)


def test_a_stated_spectrum_separates_noise_that_falls_like_the_signal():
    rms = 3e-5 * 30**-2.0 * (np.maximum(np.arange(LMAX + 1), 1) / 30) ** -1.0 / 3
    noise = known.kaula(LMAX, seed=5, slope=0) * 1e5 * rms[:, None]
    data = CLEAN.copy(data=known.values(TRUTH + noise, "sgg", CLEAN.lat.values, CLEAN.lon.values, ORBIT))
    spectrum = rms * known.response("sgg", LMAX, ORBIT)
    result = shreg.invert(data, noise=spectrum)
    observed = TRUTH + noise
    best = (observed * TRUTH).sum(axis=(0, 2)) / np.maximum((observed**2).sum(axis=(0, 2)), 1e-300)
    assert error(result) < 1.02 * known.gravity_error(observed * best[:, None], TRUTH)
    assert result.noise_spectrum.values == pytest.approx(spectrum, rel=1e-3)
    assert error(shreg.invert(data, noise=result.noise_spectrum)) == pytest.approx(error(result), rel=1e-3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"noise": -1}, "--noise must be zero or a positive number, not -1"),
        ({"noise": np.nan}, "--noise must be zero or a positive"),
        ({"noise": np.ones(5)}, "needs 61 values"),
        ({"noise": np.ones((61, 2))}, "needs 61 values"),
        ({"noise": np.cos(np.arange(61))}, "at degree 2"),
        ({"noise": {}}, "a number or a spectrum"),
        ({"weights": np.ones(5)}, "61"),
        ({"weights": -np.ones(61)}, "positive"),
        ({"reference": Model(TRUTH, 4.28e13, 3396e3)}, "not those of earth"),
    ],
)
def test_what_cannot_be_right_is_refused(keywords, message):
    with pytest.raises(shreg.InputError, match=message):
        shreg.invert(DATA, **keywords)


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("degree", [40, 80])
def test_a_reference_lends_what_the_data_cannot_resolve(full, degree):
    """It has other constants, and errors of a tenth of the signal."""
    rough = np.pad(TRUTH + 0.1 * known.kaula(LMAX, seed=9), [(0, 0), (0, 20), (0, 20)])[
        :, : degree + 1, : degree + 1
    ]
    if full:
        rough[0, 0:9:2, 0] += [1, -4.84166774985e-4, 7.90303733511e-7, -1.68724961151e-9, 3.46052468394e-12]
    gm, radius = 1.0001 * known.GM, 1.001 * known.RADIUS
    k = np.arange(degree + 1)[:, None]
    sigma = np.tril(np.ones_like(rough)) * 1e-6 / np.maximum(k, 1) ** 2 * (k > 1)
    model = Model(rough / 1.0001 / 1.001**k, gm, radius, sigma / 1.001**k)
    alone, result = shreg.invert(DATA), shreg.invert(DATA, reference=model, residuals=True)

    shared = slice(min(degree, LMAX) + 1)
    plain, ours = (
        known.gravity_error(each.coefficients.values[:, shared, shared], TRUTH[:, shared, shared])
        for each in (alone, result)
    )
    assert ours < 0.6 * plain
    assert ours < 0.1 * known.gravity_error(0 * TRUTH, TRUTH[:, shared, shared])
    stated = known.gravity_error(result.coefficients_std.values[:, shared, shared], 0 * TRUTH)
    assert stated == pytest.approx(ours, rel=0.15)
    assert float(result.residual.std()) == pytest.approx(0.2, rel=0.12)


def test_the_command_takes_these_and_never_overwrites_the_reference(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_netcdf("in.nc")
    write_gfc(tmp_path / "prior.gfc", Model(TRUTH, known.GM, known.RADIUS).to_degree(20), [])
    flags = ["--reference", "prior.gfc", "--noise", "0.2", "--local", "--residuals", "--amplification"]
    assert main(["invert", "in.nc", "-o", "out.nc", *flags]) == 0
    assert "local smoothing" in capsys.readouterr().out
    assert main(["invert", "in.nc", "-o", "prior.gfc", *flags]) == 1
