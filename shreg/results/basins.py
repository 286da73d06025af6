"""Basins, from masks or outlines, as cells and as the coefficients that average them."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial.legendre import leggauss

from shreg.errors import InputError, warn
from shreg.results.slices import NAMED, labels
from shreg.sphere import solid, transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.bodies import Body
from shreg.sphere.surfaces import FLATTENING
from shreg.surveys.reading.angles import are_radians, may_be_radians
from shreg.surveys.reading.coordinates import in_degrees
from shreg.surveys.reading.grid_mappings import require_plain_degrees
from shreg.surveys.reading.naming import attribute


@dataclass(frozen=True)
class Cells:
    """Edges are in degrees and increase."""

    lat: Array
    lon: Array
    share: Array
    """[row, column]: how much of each cell belongs to the basin."""

    @cached_property
    def areas(self) -> Array:
        """Of those parts, on the unit sphere."""
        return self.share * np.outer(np.diff(np.sin(np.radians(self.lat))), np.diff(np.radians(self.lon)))

    def area(self, body: Body) -> float:
        """In m² on the body's ellipsoid, with geodetic latitudes, or on its sphere if it has none."""
        if body.ellipsoid is None:
            return float(self.areas.sum() * body.radius**2)
        e, sine = body.ellipsoid.first_eccentricity, np.sin(np.radians(self.lat))
        zones = sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e
        return float(
            np.diff(zones) @ self.share @ np.diff(np.radians(self.lon)) * body.ellipsoid.semiminor_axis**2 / 2
        )

    def geocentric(self) -> "Cells":
        """With the latitudes taken as geodetic ones of the Earth."""
        lat = np.radians(self.lat)
        return replace(self, lat=np.degrees(np.arctan2((1 - FLATTENING) ** 2 * np.sin(lat), np.cos(lat))))

    def spread(self, count: int) -> tuple[Array, Array]:
        """Latitudes and longitudes of points that each stand for as much of the basin."""
        summed = np.cumsum(self.areas)
        # Steps of the golden ratio, unlike even ones, cannot fall into step with the rows.
        picks = np.searchsorted(summed, (0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1 * summed[-1])
        rows, columns = np.unravel_index(picks, self.share.shape)
        return (self.lat[rows] + self.lat[rows + 1]) / 2, (self.lon[columns] + self.lon[columns + 1]) / 2

    def rings(self, lmax: int) -> tuple[Array, Array]:
        """Latitudes, and weights on evenly spaced longitudes from 0, that give the mean up to a degree.

        Cells are integrated, since a mask may be coarser than the field: exactly along the rows, and by
        Gauss's rule across them.
        """
        rows, order = np.flatnonzero(self.share.any(axis=1)), np.arange(lmax + 1)
        edges = np.radians(self.lon)
        width, middle = np.diff(edges)[:, None], (edges[:-1] + edges[1:])[:, None] / 2
        waves = width * np.sinc(order * width / (2 * np.pi)) * np.exp(-1j * order * middle)
        along = transforms.from_fourier((self.share[rows] @ waves.view(float)).view(complex), 2 * lmax + 2)
        half = np.diff(self.lat)[rows, None] / 2
        nodes, weights = leggauss(2 + int(lmax * np.radians(half.max()) + 0.8))
        lat = self.lat[rows, None] + half * (1 + nodes)
        along = along.repeat(len(nodes), axis=0) * (half * weights * np.cos(np.radians(lat))).reshape(-1, 1)
        return lat.ravel(), along / along.sum()


def kernel(weights: Array, colatitude: Array, ratio: Array, lmax: int) -> Coefficients:
    """h, such that h·c is the weighted sum of Σₖ ratio⁻ᵏ Σₘ cₖₘ Yₖₘ over rings."""
    nodes = solid.RadialNodes.spanning(ratio.min(), ratio.max(), lmax)
    terms = (
        transforms.adjoint(weights * share[:, None], colatitude, lmax) * np.exp(-np.arange(lmax + 1) * log)
        for log, share in nodes.shares(ratio)
    )
    return np.asarray(sum(terms))


AXES = {"lat": ("lat", "latitude", "y", "rlat"), "lon": ("lon", "longitude", "x", "rlon")}
"""Those of a rotated pole are found so that they are refused as such."""
BOUNDS = ("_bnds", "_bounds")
_LABEL = "Give it as xr.DataArray(values, coords={'lat': ..., 'lon': ...}), in degrees."


def read_basins(
    mask: Any, result: xr.Dataset, lmax: int, by: str | None = None, file: str | None = None
) -> Iterator[tuple[str | None, Cells]]:
    """Each with its label, which is None for a lone one that came from no `file`."""
    empty, found = [], False
    for label, cells in _each(mask, result, lmax, by, file):
        if cells.areas.sum() > 0:
            found = True
            yield label, cells
        else:
            empty.append(repr(str(label)[:60]))
    if not found:
        raise InputError(
            "The mask is empty, or the outline has no area. Give a mask that is 1 or True in the basin, or a "
            "polygon round it."
        )
    if empty:
        more = f" and {len(empty) - NAMED} more" * (len(empty) > NAMED)
        warn(f"Left out, for having no area: {', '.join(empty[:NAMED])}{more}.")


def _each(
    mask: Any, result: xr.Dataset, lmax: int, by: str | None, file: str | None
) -> Iterator[tuple[str | None, Cells]]:
    """A plain array lies on the result's grid, or else lists vertices."""
    from shreg.results import outlines  # shapely is slow to import

    if isinstance(mask, xr.Dataset):
        names = [str(name) for name in mask if mask[name].ndim > 1 and not str(name).endswith(BOUNDS)]
        if by not in names and len(names) != 1:
            remedy = "Give --by" if file else "Give"
            raise InputError(
                f"The mask is a Dataset. {remedy} one of its grids: {', '.join(names) or 'none'}."
            )
        mask = mask.set_coords([name for name in mask if mask[name].ndim < 2])
        mask, by = (mask[by], None) if by in names else (mask[names[0]], by)
    if isinstance(mask, xr.DataArray):
        yield from _on_grid(mask, by, file)
    elif not (isinstance(mask, Mapping) or hasattr(mask, "__geo_interface__")):
        values, grid = _numbers(mask), tuple(result.sizes.get(name) for name in AXES)
        if values.shape == grid:
            yield from _on_grid(xr.DataArray(values, {name: result[name].values for name in AXES}), by, file)
        elif values.ndim == 2 and values.shape[1] == 2:
            yield None, Cells(*outlines.filled(outlines.enclosed(values, short_way=True), lmax))
        else:
            raise InputError(
                f"A mask of shape {values.shape} is neither on the result's grid, {grid}, nor a list of "
                f"(lon, lat) vertices. {_LABEL}"
            )
    elif by or file:
        yield from (
            (label, Cells(*outlines.filled(shape, lmax)))
            for label, shape in outlines.labelled_outlines(mask, by)
        )
    else:
        yield None, Cells(*outlines.filled(outlines.united(mask), lmax))


def _numbers(mask: Any) -> Array:
    try:
        return np.ma.filled(np.ma.asarray(mask, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"This {type(mask).__name__} is no mask. Give numbers on a grid, a list of (lon, lat) vertices, "
            "a GeoJSON object, or the name of a file of outlines."
        ) from None


def _on_grid(mask: xr.DataArray, by: str | None, file: str | None) -> Iterator[tuple[str | None, Cells]]:
    named = {str(name).lower(): mask[name] for name in mask.coords}
    found = [next((named[name] for name in names if name in named), None) for names in AXES.values()]
    axes = [each for each in found if each is not None and each.ndim == 1 and each.size > 1]
    if len(dims := list(dict.fromkeys(each.dims[0] for each in axes))) < 2:
        raise InputError(f"The mask needs a grid of two or more latitudes and longitudes. {_LABEL}")
    require_plain_degrees(mask, (axes[0].name, axes[0].variable), axes[1].variable)
    lat, lon = (
        in_degrees(each.copy(data=_numbers(each.values)), word)
        for each, word in zip(axes, ("latitude", "longitude"), strict=True)
    )
    if not any(attribute(each, "units") for each in axes):
        remedy = "Set their 'units' to radians or degrees."
        if are_radians(lat, lon):
            raise InputError(f"The mask's coordinates run as radians do. {remedy}")
        if may_be_radians(lat, lon):
            warn(f"The mask's coordinates are as small as radians are, but are taken as degrees. {remedy}")
    if not (abs(lat).max() <= 90 + 1e-3 and abs(lon).max() <= 720):
        raise InputError(f"The mask's coordinates are not latitudes and longitudes. {_LABEL}")
    lat, rows = np.unique(lat, return_index=True)
    # A column that is given at both ends counts once. The grid starts after its widest gap.
    lon, columns = np.unique(lon.round(9) % 360, return_index=True)
    if min(len(lat), len(lon)) < 2:
        raise InputError(f"The mask's coordinates repeat one value. {_LABEL}")
    gaps = np.diff(lon, prepend=lon[-1] - 360)
    lon, columns = np.roll(lon, -gaps.argmax()), np.roll(columns, -gaps.argmax())
    (lat, rows), (edges, columns) = _edges(lat, rows), _edges(lon[0] + (lon - lon[0]) % 360, columns)
    if len(gaps) > 2 and gaps.max() < 1.5 * np.median(gaps):
        edges[[0, -1]] = lon[0] - gaps.max() / 2 + np.array([0, 360])
    for label, share in _shares(mask, dims, by, file):
        yield label, Cells(lat.clip(-90, 90), edges, np.pad(share, (0, 1))[np.ix_(rows, columns)])


def _edges(nodes: Array, indices: Array) -> tuple[Array, Array]:
    """And each cell's index. Where `drop=True` has taken nodes out of an even axis, a cell of index −1."""
    gaps = np.diff(nodes)
    step = gaps.min()
    # Gauss's latitudes are even to 1%. A grid that is coarser in a part repeats its wider step.
    even = (abs(gaps / step - np.round(gaps / step)) < 0.02 * gaps / step).all()
    repeats = abs(np.diff(gaps)) < step / 2
    cuts = np.flatnonzero(even & (gaps > 1.5 * step) & ~np.r_[repeats, False] & ~np.r_[False, repeats])
    gaps[cuts] = step
    edges = np.r_[nodes[0] - gaps[0] / 2, nodes + np.r_[gaps, gaps[-1]] / 2]
    return np.insert(edges, cuts + 2, nodes[cuts + 1] - step / 2), np.insert(indices, cuts + 1, -1)


def _shares(
    mask: xr.DataArray, dims: list[Hashable], by: str | None, file: str | None
) -> Iterator[tuple[str | None, Array]]:
    """Of one basin, of one for each layer, or of one for each whole number."""
    others = [dim for dim in mask.dims if dim not in dims and (mask.sizes[dim] != 1 or by or dim == "region")]
    if len(others) > 1:
        raise InputError(f"The mask varies along {others[0]}. Select one, as with .isel({others[0]}=0).")
    if others:
        along = [str(name) for name in mask.coords if mask[name].dims == (others[0],)]
        if by and by not in along:
            raise InputError(
                f"The mask has no {by!r} along {others[0]}. Leave --by out, or give one of {along}."
            )
        names = labels(mask, by or next((name for name in along if name in ("name", "names")), others[0]))
        layers = mask.transpose(*others, *dims, ...)
        for name, layer in zip(_distinct(names), layers, strict=True):
            yield name, _share(_numbers(layer.squeeze().values))
        return
    values = _numbers(mask.squeeze().transpose(*dims).values)
    numbers, outside = np.unique(values[~np.isnan(values)]), np.isnan(values).any()
    flags, meanings = np.ravel(mask.attrs.get("flag_values", [])), attribute(mask, "flag_meanings").split()
    named = dict(zip(flags.tolist(), meanings, strict=True)) if len(flags) == len(meanings) else {}
    whole = numbers.size and (numbers % 1 == 0).all() and numbers[0] >= 0
    from_zero = whole and outside and numbers[0] == 0
    if attribute(mask, "units") in ("%", "percent") or not (
        (whole and numbers[-1] > 1) or (from_zero and (named or len(numbers) == 1))
    ):
        if from_zero:
            warn("The mask's 0 is taken as outside, as its NaN is. If it is a region, give mask == 0.")
        yield file, _share(values)
        return
    if not named:
        zero = "" if numbers[0] else ", from 0" if outside else ", and 0 for what is outside"
        warn(f"The mask is taken to hold the numbers of basins{zero}. For percentages give mask / 100.")
    numbers = numbers if outside or 0 in named else numbers[numbers > 0]
    for name, number in zip(_distinct([named.get(n, f"{n:.0f}") for n in numbers]), numbers, strict=True):
        yield name, (values == number).astype(float)


def _distinct(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({index})" for index, name in enumerate(names)]


def _share(values: Array) -> Array:
    share = np.where(np.isnan(values), 0, values)
    if share.min() < 0 or share.max() > 1 + 1e-6:
        raise InputError(
            f"The mask runs from {share.min():g} to {share.max():g}, but must hold each cell's share, from 0 "
            "to 1, or the numbers of basins. Make what is outside NaN, and for percentages give mask / 100."
        )
    return share
