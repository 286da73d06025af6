"""pyshtools' grid objects, given to `invert` as they are."""

import subprocess
import sys

import numpy as np
import pyshtools
import pytest
from model_files import GM, RADIUS, rough_model

import shreg

CILM, ORBIT = rough_model(12).cilm, RADIUS + 255e3
UNSHARED = np.s_[:, 3:, 1:]
"""The coefficients that the normal field has no part in."""
EXACT = {"alpha": 0, "lambda_": 0, "noise": 1e-9, "lmax": 12}
pytestmark = pytest.mark.filterwarnings("ignore:The data hold nothing above")


def assert_recovered(grid, **options):
    result = shreg.invert(grid, **options, **EXACT)
    np.testing.assert_allclose(result.coefficients[UNSHARED], CILM[UNSHARED], atol=1e-14)
    same = shreg.invert(grid.to_xarray(), **options, **EXACT)
    np.testing.assert_array_equal(result.coefficients, same.coefficients)


@pytest.mark.parametrize("kind", ["DH", "DH2", "GLQ"])
@pytest.mark.parametrize("extend", [False, True])
def test_a_plain_grid(kind, extend):
    potential = GM / ORBIT * CILM * (RADIUS / ORBIT) ** np.arange(13)[:, None]
    grid = pyshtools.SHCoeffs.from_array(potential, units="m2 s-2").expand(grid=kind, extend=extend)
    assert_recovered(grid, observable="potential", radius=ORBIT)


@pytest.mark.parametrize("flattening", [0.0, 1 / 298.257])
@pytest.mark.parametrize("method", ["expand", "tensor"])
def test_gravity_and_its_tensor_say_what_and_where_they_are(method, flattening):
    model = pyshtools.SHGravCoeffs.from_array(CILM.copy(), GM, RADIUS, omega=7.292115e-5)
    model.coeffs[0, 0, 0], model.coeffs[0, 2, 0] = 1, -4.84165e-4
    assert_recovered(getattr(model, method)(a=ORBIT, f=flattening))


def test_a_complex_grid_is_refused():
    with pytest.raises(shreg.InputError, match="is complex"):
        shreg.invert(pyshtools.SHGrid.from_zeros(8, kind="complex"))


def test_pyshtools_is_not_imported_until_it_is_needed():
    """It takes most of a second."""
    script = """
import contextlib, sys, shreg, shreg.cli
with contextlib.suppress(SystemExit):
    shreg.cli.main(["--help"])
assert "pyshtools" not in sys.modules, "--help"
import numpy as np, xarray as xr
grid = {"lat": np.arange(-85, 90, 10), "lon": np.arange(5, 360, 10)}
data = xr.DataArray(np.random.default_rng(0).normal(size=(18, 36)), grid, attrs={"units": "E"})
shreg.invert(data, observable="sgg", altitude=255e3, noise=0.1)
assert "pyshtools" not in sys.modules, "invert"
"""
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)
