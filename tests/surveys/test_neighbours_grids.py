"""Grids as pyshtools, GMT, GDAL and Harmonica save them; signs; limits; and `shreg info`."""

import shlex
import shutil
import subprocess

import boule
import known
import netCDF4
import numpy as np
import pyshtools
import pytest
import xarray as xr

import shreg
from shreg.cli import main
from shreg.running import limits

LMAX, ORBIT = 14, known.RADIUS + 255e3
TRUTH = known.kaula(LMAX)
EXACT = {"alpha": 0, "lambda_": 0, "noise": 0}
WGS84_ZONALS = [1, -4.84166774985e-4, 7.90303733511e-7, -1.68724961151e-9, 3.46052468394e-12]
FULL = TRUTH.copy()
FULL[0, 0:9:2, 0] += WGS84_ZONALS


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def geoid_error(result, truth=TRUTH):
    north, depth = known.geocentric(result.lat.values, 0)
    potential = known.values(truth, "potential", north, result.lon.values, depth)
    return float(abs(result.potential - potential).max()) / 9.8


def from_file(path, **keywords):
    return shreg.invert(shreg.open_observations(path), **EXACT, **keywords)


def pyshtools_model(cilm=FULL, omega=None, gm=known.GM, radius=known.RADIUS):
    return pyshtools.SHGravCoeffs.from_array(cilm, gm, radius, omega=omega, set_degree0=False)


@pytest.mark.parametrize("omega", [None, 7.292115e-5])
@pytest.mark.parametrize("name", ["rad", "pot"])
@pytest.mark.parametrize("extend", [True, False])
def test_a_pyshtools_grid_on_its_own(omega, name, extend):
    getattr(pyshtools_model(omega=omega).expand(a=ORBIT, f=0.0, extend=extend), name).to_netcdf("grid.nc")
    result = from_file("grid.nc", radius=ORBIT)
    assert geoid_error(result) < 1e-4
    assert ("centrifugal" in result.field) == bool(omega)
    assert ("negative" in result.field) == (name == "rad")
    assert float(result.coefficients[0, 0, 0]) == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("flattening", [0.0, known.FLATTENING])
@pytest.mark.parametrize("observable", [None, "potential"])
def test_pyshtools_datasets_need_no_flags(flattening, observable):
    model = pyshtools_model(omega=7.292115e-5)
    for grids in [model.expand(a=ORBIT, f=flattening)] + [model.tensor(a=ORBIT, f=flattening)] * (
        not observable
    ):
        assert geoid_error(shreg.invert(grids.to_xarray(), observable=observable, **EXACT)) < 1e-4


def test_vzz_has_no_mass_but_keeps_the_flattening():
    pyshtools_model().tensor(a=ORBIT, f=0.0).vzz.to_netcdf("grid.nc")
    result = from_file("grid.nc", radius=ORBIT)
    assert geoid_error(result) < 1e-4
    assert result.coefficients[0, [0, 2], 0].values == pytest.approx([0, FULL[0, 2, 0]], abs=1e-12)


@pytest.mark.parametrize(
    ("name", "shape", "c20"), [("mars", boule.Mars2009, -8.75e-4), ("moon", boule.Moon2015, -9e-5)]
)
@pytest.mark.parametrize("spins", [False, True])
def test_the_centrifugal_term_of_other_bodies_is_recognised(name, shape, c20, spins):
    cilm = 10 * TRUTH
    cilm[0, [0, 2], 0] = 1, c20
    model = pyshtools_model(
        cilm, shape.angular_velocity if spins else None, shape.geocentric_grav_const, shape.semimajor_axis
    )
    grids = model.expand(a=model.r0 + 100e3, f=0.0)
    alone = shreg.invert(grids.rad.to_xarray(), body=name, radius=grids.a, **EXACT)
    for result in (alone, shreg.invert(grids.to_xarray(), **EXACT)):
        assert result.body == name
        assert result.coefficients.values[:, : LMAX + 1, : LMAX + 1] == pytest.approx(cilm, abs=1e-11)


def test_what_is_no_derivative_is_refused():
    with pytest.raises(shreg.InputError, match="no derivative"):
        shreg.invert(pyshtools_model().expand().to_xarray(), variable="total")


def test_the_sign_of_anomalous_data_is_stated_or_said():
    data = known.grid(TRUTH, "sst", *known.centres(16), ORBIT)
    assert "taken to be positive above a mass" in shreg.invert(data, **EXACT).shreg.summary()
    opposite = known.noisy(data, 1e-3).copy(data=-known.noisy(data, 1e-3).values)
    result = shreg.invert(opposite, sign=-1, residuals=True, **EXACT)
    assert geoid_error(result) < 0.01
    assert result.residual.values == pytest.approx(
        -shreg.invert(known.noisy(data, 1e-3), residuals=True, **EXACT).residual.values
    )
    with pytest.warns(shreg.ShregWarning, match="--sign -1"):
        shreg.invert(pyshtools_model(TRUTH).expand(a=ORBIT, f=0.0).rad.to_xarray(), radius=ORBIT, **EXACT)
    with pytest.raises(shreg.InputError, match="1 or -1"):
        shreg.invert(data, sign=2)


@pytest.mark.parametrize("observable", ["potential", "sst", "sgg"])
@pytest.mark.parametrize("mass", [0, 1])
def test_the_normal_field_shows_an_opposite_sign(observable, mass):
    cilm = FULL.copy()
    cilm[0, 0, 0] = mass
    data = known.grid(-cilm, observable, *known.centres(16), ORBIT)
    assert geoid_error(shreg.invert(data, **EXACT)) < 1e-4
    with pytest.raises(shreg.InputError, match="--sign -1"):
        shreg.invert(data, sign=1)


@pytest.mark.parametrize("height", [0, 200e3])
def test_gravity_anomalies_give_all_but_degree_one(height):
    cilm = TRUTH.copy()
    cilm[0, 0, 0] = 1e-7
    lat, lon = known.centres(16)
    sst, potential = (known.grid_on_ellipsoid(cilm, name, lat, lon, height) for name in ("sst", "potential"))
    anomaly = sst.copy(data=sst.values - 2e5 * potential.values / known.geocentric(lat, height)[1][:, None])
    result = shreg.invert(anomaly.rename("free_air_anomaly"), residuals=True, **EXACT)
    assert "anomaly (−∂T/∂r − 2T/r, going by its name)" in result.input
    assert geoid_error(result, cilm) < 1e-6
    assert abs(result.residual).max() < 1e-8


def test_another_normal_field_is_converted():
    """GRS80 has J₂ = 108263e-8 by definition."""
    cilm = TRUTH.copy()
    cilm[0, 0, 0] = 1 - 3.986005e14 / known.GM
    cilm[0, 2, 0] += WGS84_ZONALS[1] + 108263e-8 / 5**0.5 * 3.986005e14 / known.GM
    grs80 = {"gm": 3.986005e14, "radius": 6378137.0, "flattening": 1 / 298.257222101, "omega": 7.292115e-5}
    data = known.grid(cilm, "sgg", *known.centres(16), ORBIT).assign_attrs(
        {f"normal_{key}": value for key, value in grs80.items()}
    )
    assert geoid_error(shreg.invert(data, **EXACT)) < 1e-4


@pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is absent")
@pytest.mark.parametrize("format_", ["nd", "nf", "cd", "ns+sa+oa"])
@pytest.mark.parametrize("pixels", [False, True])
def test_grids_that_gmt_writes(format_, pixels):
    lat, lon = known.centres(18) if pixels else known.corners(18)
    frame = known.grid(TRUTH, "sgg", lat, lon, ORBIT).to_dataframe().reset_index()
    np.savetxt("in.xyz", frame[["lon", "lat", "sgg"]])
    layout = ["-Rd", "-r"] if pixels else ["-Rg"]
    subprocess.run(["gmt", "xyz2grd", "in.xyz", "-I10", *layout, f"-Ggrid.grd={format_}"], check=True)
    assert geoid_error(from_file("grid.grd", units="E", radius=ORBIT)) < (0.05 if "ns" in format_ else 1e-3)


def test_gdals_layout():
    data = known.grid(TRUTH, "sgg", *known.centres(16), ORBIT)
    band = (
        data.drop_vars("radius")
        .drop_attrs(deep=False)
        .assign_attrs(grid_mapping="crs", long_name="GDAL Band Number 1")
    )
    xr.Dataset({"crs": ((), np.bytes_(b"")), "Band1": band}).to_netcdf("gdal.nc", format="NETCDF3_CLASSIC")
    assert geoid_error(from_file("gdal.nc", units="E", radius=ORBIT)) < 1e-6


def test_harmonicas_layouts():
    lat, lon = known.corners(16)
    dims, data = ("latitude", "longitude"), known.grid_on_ellipsoid(TRUTH, "sgg", lat, lon, 250e3).values
    variables = {"second_r_derivative": (dims, data), "height_over_ell": (dims, np.full(data.shape, 250e3))}
    icgem = xr.Dataset(
        variables,
        {"latitude": lat, "longitude": lon},
        {"functional": "second_r_derivative", "unit": "eotvos"},
    )
    assert geoid_error(shreg.invert(icgem, **EXACT)) < 1e-6
    with pytest.raises(shreg.InputError, match="gravity_earth"):
        shreg.invert(icgem.assign_attrs(functional="gravity_earth (centrifugal term included)", unit="mgal"))
    sources = known.grid(TRUTH, "sst", lat, lon, ORBIT).rename(lat="spherical_latitude", lon="longitude")
    assert geoid_error(shreg.invert(sources.drop_attrs(), units="mGal", radius=ORBIT, **EXACT)) < 1e-6


@pytest.mark.parametrize("sizes", [(200_000, 400_000), (2_000_000_000, 2_000_000_000)])
def test_a_small_file_that_claims_a_huge_grid(sizes):
    with netCDF4.Dataset("huge.nc", "w") as file:
        for name, size in zip(("lat", "lon"), sizes, strict=True):
            file.createDimension(name, size)
            file.createVariable(name, "f8", (name,), chunksizes=(100,))
        file.createVariable("gzz", "f4", ("lat", "lon"), chunksizes=(100, 100))
    with pytest.raises(shreg.InputError, match=r"huge\.nc.*largest grid"):
        shreg.open_observations("huge.nc")


def test_a_job_beyond_the_machines_memory(monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 10_000)
    with pytest.raises(shreg.InputError, match="GB of memory"):
        shreg.invert(known.grid(TRUTH, "sgg", *known.centres(16), ORBIT))


def test_info_names_all_that_is_missing_and_its_command_then_works(capsys):
    data = known.grid(TRUTH, "sgg", *known.centres(16), ORBIT).drop_vars("radius").drop_attrs()
    xr.Dataset({"a": data, "b": data}).to_netcdf("my grid.nc")
    assert main(["info", "my grid.nc"]) == 0
    command = capsys.readouterr().out.splitlines()[-1].removeprefix("Command").strip()
    assert command.endswith("--variable NAME --units UNIT --altitude LENGTH")
    filled = shlex.split(command.replace("NAME", "a").replace("UNIT", "E").replace("LENGTH", "255km"))
    assert main(filled[1:]) == 0
    assert geoid_error(xr.load_dataset("my grid_surface.nc")) < 1e-3

    assert main(["info", "my grid.nc", *filled[5:]]) == 0
    said = capsys.readouterr().out
    assert "Missing     nothing" in said
    assert "16 × 32 cell centres" in said
    assert main(["info", "my grid_surface.nc"]) == 0
    assert "a result of shreg" in capsys.readouterr().out
    assert main(["info", "absent.nc"]) == 1
