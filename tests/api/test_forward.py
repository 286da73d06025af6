import dense
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import shreg
from shreg import symbols
from shreg.errors import InputError

GRIDS = {
    "gauss-legendre": (dense.gauss_points(7)[0][:, 0], np.arange(16) * 22.5),
    "corners": (np.linspace(-90, 90, 10), np.linspace(-180, 180, 19)),
    "centres": (np.arange(80, -90, -20.0), np.arange(10, 360, 20.0)),
    "driscoll-healy": (np.arange(90, -90, -11.25), np.arange(0, 360, 22.5)),
}


def field(cilm, lat, lon):
    values = dense.evaluate(cilm, *np.meshgrid(lat, lon, indexing="ij"))
    return xr.DataArray(values, {"lat": lat, "lon": lon})


@pytest.mark.parametrize("grid", GRIDS)
def test_each_degree_is_scaled_and_invert_undoes_it(grid):
    cilm, symbol = dense.random_cilm(7), symbols.polynomial(7, 2)
    x = field(cilm, *GRIDS[grid])
    y = shreg.forward(x, symbol, radius=2.0, reference_radius=1.5)
    assert_allclose(y, field(cilm * symbol[:, None] * 0.75, *GRIDS[grid]), atol=1e-12)
    back = shreg.invert(y, symbol=symbol, alpha=0, lambda_=0, radius=2.0, reference_radius=1.5)
    assert_allclose(back.solution, x, atol=1e-10)


def test_the_papers_symbols_continue_a_buried_point_mass():
    lat, lon, _ = dense.gauss_points(40)
    cosine = dense.unit_vectors(lat, lon) @ dense.unit_vectors(20.0, 50.0)

    def distance(r):
        return np.sqrt(r**2 + 0.4**2 - 2 * r * 0.4 * cosine)

    x = xr.DataArray(1 / distance(1.1), {"lat": lat[:, 0], "lon": lon[0], "radius": 1.1}, ("lat", "lon"))
    assert_allclose(shreg.forward(x, symbols.potential(40, 1.3, 1.1), radius=1.3), 1 / distance(1.3))
    attraction = (1.3 - 0.4 * cosine) / distance(1.3) ** 3
    assert_allclose(shreg.forward(x, symbols.sst(40, 1.3, 1.1), radius=1.3), attraction)


def test_one_radius_stands_for_both_and_lmax_truncates():
    cilm = dense.random_cilm(7)
    y = shreg.forward(field(cilm, *GRIDS["centres"]), lambda k: 1, radius=3.0, lmax=4)
    assert_allclose(y, field(cilm[:, :5, :5], *GRIDS["centres"]), atol=1e-12)


def test_what_the_grid_cannot_give_is_refused():
    x = field(dense.random_cilm(3), *GRIDS["centres"])
    with pytest.raises(InputError, match="degree 8 at most, not 20"):
        shreg.forward(x, np.ones(21))
    with pytest.raises(InputError, match="complete grid"):
        shreg.forward(x.isel(lat=slice(2, None)), np.ones(3))
    with pytest.raises(InputError, match="DataArray"):
        shreg.forward(x.values, np.ones(3))
