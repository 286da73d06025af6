"""Results of several surveys: their summary, files and pictures."""

import cf
import known
import pytest
import xarray as xr
from matplotlib.figure import Figure

import shreg
from shreg.api.report import write_report

NAME = r"_<b>$\x$"


@pytest.fixture(scope="module")
def model():
    data = known.grid(known.kaula(12), "sgg", *known.gauss(12), known.RADIUS + 300e3)
    return shreg.invert(data, alpha=0, lambda_=0)


@pytest.fixture(scope="module")
def three(model):
    coarse = shreg.simulate(model, observable="potential", altitude=450e3, step=10, noise=1).rename(NAME)
    coarse[5, 5] += 30
    fine = shreg.simulate(model, altitude=255e3, step=6, noise=0.01)
    track = shreg.simulate(model, orbit="grace", duration=2e5, sampling=100, noise=0.1)
    return shreg.invert([coarse, fine, track], lmax=12, residuals=True, robust=True)


def test_a_stack_of_tensors_has_one_line_of_input_and_of_noise(model, tmp_path):
    months = [shreg.simulate(model, observable="tensor", altitude=3e5, step=10, noise=0.01)] * 2
    result = shreg.invert(xr.concat(months, "member"), lmax=12)
    result.shreg.save(tmp_path / "stack.nc")
    summary = xr.load_dataset(tmp_path / "stack.nc").shreg.summary()
    assert summary.count("cell centres") == 1 and "xx, xy, xz, yy, yz, zz components" in summary
    assert summary.count("per point") == 1 and "Vyz 0.0" in summary


def test_each_data_set_has_its_noise_and_its_blunders_unit(three):
    summary = three.shreg.summary()
    for words in (
        f"m²/s² per point in {NAME}",
        "E per point in sgg",
        "mGal per point in sst",
        f"m²/s² in {NAME}",
    ):
        assert words in summary


def test_each_residual_is_drawn_with_its_own_blunders(three):
    for name, circled in (("residual", True), ("residual_2", False), ("residual_3", False)):
        ax = three.shreg.plot(name, Figure().add_subplot())
        assert (ax.get_legend() is not None) == circled


def test_names_stay_text_in_the_report(three, tmp_path):
    legend = three.shreg.plot("shares", Figure().add_subplot()).get_legend()
    assert NAME in [text.get_text().strip() for text in legend.get_texts()]
    write_report(three, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<b>" not in page and "each component or data set" in page


def test_the_file_follows_cf(three, tmp_path):
    three.shreg.save(tmp_path / "three.nc")
    cf.assert_cf(tmp_path / "three.nc")
