"""The forward operator, from the inner sphere to the outer."""

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere import grids, solid
from shreg.surveys.reading.preparation import prepare
from shreg.surveys.samplings import Rings
from shreg.symbols import ByDegree, by_degree, degrees, radii

__all__ = ["forward"]


def forward(
    x: xr.DataArray,
    symbol: ByDegree,
    *,
    radius: float | None = None,
    reference_radius: float | None = None,
    lmax: int | None = None,
) -> xr.DataArray:
    """Apply an operator to a field, on the field's own grid: y = A_M x.

    Between 4π-normalised coefficients, yₖₘ = aₖ (R/ρ) xₖₘ for k ≤ M. With the same arguments and
    ``alpha=0, lambda_=0``, `invert` undoes it.

    Parameters
    ----------
    x
        Values on a complete Gauss–Legendre or equiangular grid of latitude and longitude.
    symbol
        aₖ, as an array from degree 0 or a function of degree.
    radius, reference_radius
        ρ, where y lies, and R, where x lies. R may also be a coordinate of x named `radius`.
        One that is not given equals the other.
    lmax
        M. The default is the last degree of an array, or for a function the degree of the grid.

    Returns
    -------
    xarray.DataArray
        y over `lat` and `lon`, in the order of x, with the coordinate `radius` where one is known.

    References
    ----------
    Cao, Pereverzyev, Sloan and Tkachenko, arXiv:1501.00362.

    Examples
    --------
    >>> lat, lon = np.linspace(-90, 90, 7), np.arange(0, 360, 30)
    >>> x = xr.DataArray(np.ones((7, 12)), {"lat": lat, "lon": lon})
    >>> round(float(forward(x, lambda k: 0.5 / (k + 1)).mean()), 9)
    0.5
    """
    if not isinstance(x, xr.DataArray):
        raise InputError(f"x must be a DataArray over latitude and longitude, not a {type(x).__name__}.")
    radii(radius, reference_radius)
    survey = prepare(x, None, radius=reference_radius)
    rings, axes = survey.sampling, survey.source.axes
    if not isinstance(rings, Rings) or axes is None or not (spacing := grids.recognise(rings.colatitude)):
        raise InputError(
            f"x must lie on a complete grid with a cubature ({', '.join(grids.NAMES.values())}), "
            "but its latitudes are none of these. Resample it to one."
        )
    if not rings.is_spherical:
        raise InputError("A symbol holds for one radius, but x lies at several. Give reference_radius.")
    if "radius" in x.coords or rings.radius[0] != 1:
        reference_radius = float(rings.radius[0])
    outer, inner = radii(radius, reference_radius)
    lmax = _degree(symbol, lmax, spacing, rings.columns)
    coefficients = spacing.analyse(survey.values, lmax, rings.first_longitude)
    coefficients *= by_degree(symbol, lmax, "symbol") * (inner / outer)
    colatitude = np.radians(90 - axes.exact_lat)
    values = solid.on_rings(coefficients, colatitude, np.ones(len(colatitude)), np.radians(axes.exact_lon))
    y = xr.DataArray(values, {"lat": axes.lat, "lon": axes.lon}, ("lat", "lon"), name="data")
    return y if radius is None and reference_radius is None else y.assign_coords(radius=outer)


def _degree(symbol: ByDegree, lmax: int | None, spacing: grids.Spacing, columns: int) -> int:
    limit = min(spacing.limit, (columns - 1) // 2)
    if lmax is None:
        lmax = min(limit, spacing.customary_degree) if callable(symbol) else max(np.size(symbol) - 1, 0)
    if len(degrees(lmax)) > limit + 1:
        raise InputError(
            f"A grid of {spacing.rings} × {columns} points resolves degree {limit} at most, not {lmax}. "
            "Give a shorter symbol, a lower lmax or a finer grid."
        )
    return int(lmax)
