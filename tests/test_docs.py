"""The manual is true: its examples run, its links resolve and its reference is whole."""

import inspect
import json
import os
import re
import shlex
import shutil
from pathlib import Path

import gsm_files
import numpy as np
import orbit_files
import pytest
import xarray as xr

import shreg
import shreg.report
from shreg import cli

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "workflows" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(?P<code>(?s:.*?))^```|^    shreg (?P<words>(?:.*\\\n)*.*)", re.M)
REFERENCE = (ROOT / "docs" / "reference.md").read_text("utf-8")


def text(page):
    return page.read_text("utf-8")


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    """Small files under the names that the pages use for a user's own, and a result."""
    folder = tmp_path_factory.mktemp("stand_ins")
    shutil.copytree(ROOT / "data", folder / "data")
    model = shreg.invert(shreg.open_observations(ROOT / "data" / "truth.nc"), lmax=20, noise=0)
    model.shreg.save(folder / "EGM96.gfc")
    model.assign_attrs(tide_system="tide_free").shreg.save(folder / "tide_free.gfc")
    (30 * model["geoid_height"]).assign_attrs(units="m").to_netcdf(folder / "topography.nc")
    values = model["coefficients"].values
    rows = [(n, m, *values[:, n, m]) for n in range(2, 21) for m in range(n + 1)]
    header = "3396.0, 42828.37, 0.0, 20, 20, 1, 0.0, 0.0"
    np.savetxt(folder / "mars_sha.tab", rows, "%d, %d, %.12e, %.12e, 0.0, 0.0", header=header, comments="")

    grid = shreg.simulate(model, height=225e3, step=6, noise=0.01)
    grid.to_netcdf(folder / "goce.nc")
    table = grid.rename("gzz").to_dataframe().reset_index().assign(height=225, other=0)
    (folder / "stations.csv").write_text("id,lat,lon,height[m]\n007,46.877,7.465,956\n")
    np.savetxt(folder / "goce.xyz", table[["lon", "lat", "gzz"]])
    np.savetxt(folder / "gzz.txt", table[["lon", "lat", "height", "gzz", "other"]])
    header = "product_type gravity_field\nfunctional second_r_derivative\nunit Eotvos\n"
    header += "latitude_parallels 30\nlongitude_parallels 60\ngapvalue 999\ngmrefpot 3.986004418e14\n"
    header += "radiusrefpot 6378137\nflatrefpot 3.35281066474748e-3\nomegarefpot 7.292115e-5\n"
    header += "height_over_ell 225000 m\ngrid_format long_lat_value\nend_of_head"
    np.savetxt(folder / "egm96.gdf.gz", table[["lon", "lat", "gzz"]], header=header, comments="")

    ground = np.random.default_rng(0).uniform((-20, 10), (40, 60), (300, 2))
    anomaly = model.shreg.evaluate("gravity_anomaly", *ground.T[::-1], height=500, points=True)
    rows = np.c_[ground, np.full(300, 500), anomaly + np.random.default_rng(1).normal(0, 1, 300)]
    header = "lon,lat,height[m],gravity_anomaly[mGal]"
    np.savetxt(folder / "ground.csv", rows, delimiter=",", header=header, comments="")

    shreg.simulate(model, observable="sst", height=450e3, step=6, noise=0.01).to_netcdf(folder / "grace.nc")
    tensor = shreg.simulate(model, observable=["Txx", "Tyy", "Tzz"], height=225e3, step=6, noise=0.01)
    tensor.to_netcdf(folder / "tensor.nc")

    months = [shreg.simulate(model, height=225e3, step=6, noise=0.01, seed=seed) for seed in range(3)]
    time = np.array(["2008-01-15", "2008-02-15", "2008-03-15"], "datetime64[ns]")
    xr.concat(months, "time").assign_coords(time=time).to_netcdf(folder / "months.nc")
    gsm_files.write_year(folder)
    for number, span in enumerate(gsm_files.SPANS):
        gsm_files.write_gsm(folder, gsm_files.random_field(number, 16, 1e-11), span, product="GAD")
    rebound = [(n, m, 1e-12, 1e-12 * (m > 0)) for n in range(21) for m in range(n + 1)]
    np.savetxt(folder / "ICE-6G_D.txt", rebound, "%d %d %.3e %.3e")
    orbit_files.write_day(folder)
    outline = {"type": "Polygon", "coordinates": [[(-75, -15), (-50, -5), (-70, 3)]]}
    amazon = {"type": "Feature", "properties": {"name": "Amazon"}, "geometry": outline}
    (folder / "rivers.geojson").write_text(json.dumps(amazon))
    result = shreg.invert(grid, residuals=True)
    for each in ("result.nc", "earth.nc"):
        result.shreg.save(folder / each)
    return folder, result


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(text(page))], ids=name)
@pytest.mark.filterwarnings("ignore:The .gfc lacks the body", "ignore:The residuals have heavy tails")
def test_the_examples_run(page, stand_ins, tmp_path, monkeypatch):
    folder, result = stand_ins
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "clone"))
    names = {}
    if page.name not in ("README.md", "tutorial.md"):  # those two start from nothing
        # The other pages show how a thing is called, for which a small grid is as good as the sample.
        shutil.copy("goce.nc", "data/sample.nc")
        names = {"shreg": shreg, "result": result.copy()}
    for example in EXAMPLE.finditer(text(page)):
        # The address of a cluster is the user's own, so it is not tried.
        if re.search(r"--scheduler|scheduler=|tcp://", example[0]):
            continue
        if example["code"]:
            exec(compile(example["code"], name(page), "exec"), names)
        else:
            words = shlex.split(example["words"].replace("\\\n", ""), comments=True)
            expanded = [
                each
                for word in words
                for each in (sorted(map(str, Path().glob(word))) if "*" in word else [word])
            ]
            assert cli.main(expanded) == 0, example[0]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "data" / "README.md"], ids=name)
def test_the_links_and_the_paths_exist(page):
    for target, heading in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", text(page)):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", text(file), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
    for path in re.findall(r"(?<![\w/.])(?:shreg|tests|workflows|benchmarks|docs)/[\w/.-]*[\w/]", text(page)):
        assert (ROOT / path).exists() or path.endswith("NAME.py"), path


def test_every_page_script_and_package_is_listed():
    listings = {
        "README.md": "docs/*.md",
        "workflows/README.md": "workflows/*.py",
        "docs/contributing.md": "benchmarks/*.py",
    }
    for listing, files in listings.items():
        for file in ROOT.glob(files):
            link = Path(os.path.relpath(file, (ROOT / listing).parent)).as_posix()
            assert f"]({link})" in text(ROOT / listing)
    for package in ROOT.glob("shreg/*/__init__.py"):
        assert f"`{name(package.parent)}/`" in text(ROOT / "docs" / "contributing.md")


def section(title):
    return REFERENCE.partition(f"\n## {title}\n")[2].partition("\n## ")[0]


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.name != "self" and each.kind != each.VAR_KEYWORD]


def test_the_reference_has_every_name_with_its_arguments():
    accessor = type(xr.Dataset().shreg)
    public = [(each, getattr(shreg, each)) for each in shreg.__all__]
    modules = [value for _, value in public if inspect.ismodule(value)] + [shreg.report]
    public += [(each, getattr(module, each)) for module in modules for each in module.__all__]
    public += [(each, getattr(accessor, each)) for each in dir(accessor) if not each.startswith("_")]
    for each, value in public:
        if each in ("invert", "simulate"):
            assert f"`{each}(" in REFERENCE
        elif callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
            assert f"`{each}({', '.join(keywords(value))})`" in REFERENCE
        else:
            assert f"`{each}`" in REFERENCE


@pytest.mark.parametrize("function", [shreg.invert, shreg.destripe, shreg.simulate])
def test_the_reference_has_every_keyword_and_no_other(function):
    cells = re.findall(r"^\|([^|]*)\|", section(f"Keywords of `{function.__name__}`"), re.M)
    assert set(re.findall(r"`(\w+)`", "".join(cells))) == set(keywords(function)[1:])


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_the_reference_has_every_flag(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    flags = set(re.findall(r"^  (?:-\w.*?, )?(--[\w-]+)", capsys.readouterr().out, re.M))
    listed = section("Commands") + section(f"Keywords of `{'invert' if command == 'info' else command}`")
    assert f"`shreg {command} " in listed and "--help" in flags
    of_keywords = {"--" + each.strip("_").replace("_", "-") for each in re.findall(r"`(\w+)`", listed)}
    assert flags - {"--help"} <= {*re.findall(r"--[\w-]+", listed), *of_keywords}


def test_the_citation_names_this_version():
    assert f"\nversion: {shreg.__version__}\n" in text(ROOT / "CITATION.cff")
