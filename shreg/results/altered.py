"""A result after xarray's operations, brought back to what still holds.

The coefficients are the field. Where they are no longer those of the inversion, the maps are made from them
again, the errors and the account of the fit go, and the attribute `altered` says why.
"""

import re

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn
from shreg.results.dataset import harmonic_coordinates
from shreg.results.maps import QUANTITIES, WATER, Surface, disturbing_maps
from shreg.results.slices import stack_dims
from shreg.results.variables import COEFFICIENT_DIMS
from shreg.sphere import solid
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, NormalPart
from shreg.sphere.coefficients import from_cilm
from shreg.sphere.loading import water_factor

CUT = "some of its coefficients were selected"
COMPUTED = "it is a sum, difference, multiple or mean of results"
EDITED = "its coefficients were edited, or no longer give its maps"
OF_THE_FIT = re.compile(
    r"\w+_(std|rms|spectrum|filter|ladder|draws|omission)|(\w+_)?(amplification|criterion|resolution|resolved_degree)"
    r"|(noise|residual|survey|blunder|point)(_\w+)?|alpha|lambda|symbol|weights|signal_power|last_degree|replaced"
)
"""The variables that hold only for the coefficients that the inversion gave."""
NONLINEAR = 0.05
"""A larger misfit of the maps is no matter of rounded coordinates, or of a difference of like values."""
SHARE_OF_NORMAL = np.array([1e-3, 0.1])
"""How far C₀₀ and C₂₀ may be from the normal field's, or from zero, as a share of the normal field's."""
MAPS = (*QUANTITIES, *WATER, "solution")
SAMPLED = np.array([0.11, 0.37, 0.58, 0.83])
"""Where along each axis the maps are compared. These keep off the poles, the equator and any symmetry."""
_ORDER = ("survey", "alpha_rung", "lambda_rung", *COEFFICIENT_DIMS, "lat", "lon")


def mended(result: xr.Dataset, body: Body | None, with_maps: bool) -> xr.Dataset:
    """The result itself if nothing shows a change. Without `with_maps`, stale maps are only dropped."""
    sample = result
    if result["coefficients"].chunks:  # to look at all would be to compute all
        sample = result.isel({dim: [0] for dim in stack_dims(result)}).compute()
    finite = abs(sample["coefficients"].variable) < np.inf
    if (finite.any(COEFFICIENT_DIMS) & ~finite.all(COEFFICIENT_DIMS)).any():
        raise InputError("Some coefficients are NaN, as after where(). Make them zero with fillna(0).")
    computed, cut = _went_through_arithmetic(sample), _is_cut(result)
    if computed and "lmax" not in result.attrs:  # xarray drops an attribute on which the two differ
        cut, last = True, int(result["degree"].max())
        warn(
            f"Results of different last degrees were combined, so only degrees to {last} are left. "
            "To keep all, combine what evaluate gives."
        )
    if computed:
        result = _after_arithmetic(result, body)
    if cut:
        result = _after_selection(result, body)
    elif computed or "altered" in result.attrs:
        result = sample = _with_normal_part(result, body)
    off = {} if cut else _misfits(sample, body)
    off = {name: each for name, each in off.items() if not np.isnan(each)}
    agree = [name for name, each in off.items() if each <= _rounding(result[name], result["coefficients"])]
    own = any("long_name" in result[name].attrs for name in off)
    if not (computed or cut or (own and not agree)):
        return result  # a user may have put other values under some maps' names
    unsigned = not any((sample[name] < 0).any() for name in ["coefficients", *off])  # as after abs
    if (computed or unsigned) and NONLINEAR < min(off.values(), default=0) < np.inf:
        raise InputError(
            "This result went through an operation that is not linear, such as a square, std or max, or it "
            "combines results of different degrees, so its coefficients no longer give its maps. Use a map "
            "by itself, as in result['geoid_height']."
        )
    reason = COMPUTED if computed else CUT if cut else EDITED
    kept = ["coefficients_std"] if reason == CUT else []
    stale = [name for name in map(str, result.data_vars) if OF_THE_FIT.fullmatch(name) and name not in kept]
    result = result.drop_vars(stale).assign_attrs(altered=reason)
    result = _with_normal_part(result, body) if reason == EDITED else result
    return _with_new_maps(result, body, with_maps)


def _after_arithmetic(result: xr.Dataset, body: Body | None) -> xr.Dataset:
    """It has also acted on the variables that are constants."""
    spoiled = [
        f"exact_{axis}"
        for axis in ("lat", "lon")
        if f"exact_{axis}" in result and (abs(result[f"exact_{axis}"] - result[axis]) > 0.1).any()
    ]
    if "covered" in result and float(result["covered"].max()) != 1:
        spoiled.append("covered")
    if "love_number" in result:
        love = result["coefficients"].attrs.get("load_love_numbers")
        if love is not None:
            result = result.assign(love_number=("degree", np.asarray(love)[result["degree"].values]))
        elif _is_cut(result) or not _misfits(result, body).get("water_height", 1) < 1e-3:
            spoiled.append("love_number")
    if _is_cut(result):  # which may take away what shows the normal field
        result = _with_normal_part(result, body)
    return result.drop_vars(spoiled)


def _after_selection(result: xr.Dataset, body: Body | None) -> xr.Dataset:
    """The disturbing field is zero in what was left out. The normal field stays as far as C₀₀ and C₂₀ do."""
    if body is None:
        return _padded(result)
    held = NormalPart.named(result.attrs["normal_field"])
    mass, flattening = (_holds(result, degree) for degree in (0, 2))
    left = NormalPart(held.mass and mass, held.flattening and flattening)
    result = _padded(_plus(result, body, held, -1))
    return _plus(result, body, left, 1).assign_attrs(normal_field=left.name)


def _holds(result: xr.Dataset, degree: int) -> bool:
    return all(label in result[dim] for dim, label in zip(COEFFICIENT_DIMS, (0, degree, 0), strict=True))


def _plus(result: xr.Dataset, body: Body, part: NormalPart, sign: int) -> xr.Dataset:
    labels = [result[dim].values.astype(int) for dim in COEFFICIENT_DIMS]
    normal = part.field(body).to_degree(max(labels[1].max(), labels[2].max())).cilm[np.ix_(*labels)]
    coefficients = result["coefficients"].variable
    return result.assign(coefficients=coefficients.copy(data=coefficients.data + sign * normal))


def _with_normal_part(result: xr.Dataset, body: Body | None) -> xr.Dataset:
    """The normal field cancels in a difference, and stays in a mean."""
    if body is None:
        return result
    stated, normal = NormalPart.named(result.attrs["normal_field"]), body.normal_field().to_degree(2).cilm
    found = []
    for degree, held, slack in zip((0, 2), (stated.mass, stated.flattening), SHARE_OF_NORMAL, strict=True):
        if not (held and normal[0, degree, 0]) or (degree == 0 and not _holds(result, 0)):
            found.append(False)
            continue
        shares = np.array([np.inf])
        if _holds(result, degree):
            shares = result["coefficients"].sel(part=0, degree=degree, order=0).values / normal[0, degree, 0]
        whole, none = (not (abs(shares - share) > slack).any() for share in (1, 0))
        if not (whole or none):
            raise InputError(
                "After this change the coefficients hold neither the normal field once nor none of it, so "
                "the disturbing field is unknown. Do the arithmetic on the maps, or on what evaluate gives."
            )
        found.append(whole)
    return result.assign_attrs(normal_field=NormalPart(*found).name)


def _with_new_maps(result: xr.Dataset, body: Body | None, wanted: bool) -> xr.Dataset:
    names = [name for name in MAPS if name in result]
    if "love_number" not in result and "water_height" in names and result.attrs["altered"] == COMPUTED:
        names.remove("water_height")  # it went through the same arithmetic, and cannot be made again
    bare = result.drop_vars(names)
    names = [name for name in names if name not in WATER or "love_number" in result]
    on_grid = all(axis in result.indexes and result.sizes[axis] for axis in ("lat", "lon"))
    if not (wanted and on_grid):
        return bare
    maps = _maps_of(result, body, names)
    for name, values in maps.items():
        values.attrs = (QUANTITIES | WATER).get(name, {}) | result[name].attrs
        values.attrs.pop("ancillary_variables", None)
    return bare.assign(maps)


def arranged(result: xr.Dataset) -> xr.Dataset:
    """With the stack's dimensions first, and with parts, degrees and orders labelled and increasing."""
    dims, size = result["coefficients"].dims, result.attrs.get("lmax", -1) + 1
    if places := [dim for dim in dims if dim in ("lat", "lon", "point")]:
        raise InputError(
            f"The coefficients were spread over {places[0]}, as by where() or by a product with a map. "
            "Apply that to a map alone, such as result['geoid_height']."
        )
    for dim, whole in harmonic_coordinates(size - 1).items():
        if dim not in result.coords and dim in dims and result.sizes[dim] == whole.size:
            result = result.assign_coords({dim: whole})
        if dim not in result.coords or (dim in result.dims and dim not in dims):
            raise InputError(f"The coefficients have lost their {dim}. Select with sel, and keep its labels.")
        labels = np.atleast_1d(result[dim])
        allowed = np.arange(2 if dim == "part" else max(size, labels.size, 1 << 16))
        if not labels.size or np.isin(allowed, labels).sum() < labels.size:
            raise InputError(f"The result's {dim} must be one or more distinct whole numbers. Select again.")
        if dim not in dims:
            along = [name for name in ("coefficients", "coefficients_std") if name in result]
            along += ["love_number"] * (dim == "degree" and "love_number" in result)
            result = result.drop_vars(dim).assign(result[along].expand_dims(dim))
        elif (np.diff(labels.astype(int)) < 0).any():
            result = result.sortby(dim)
    order = dict.fromkeys([*stack_dims(result), *_ORDER])
    return result.transpose(*order, ..., missing_dims="ignore")


def _is_cut(result: xr.Dataset) -> bool:
    """Whether some of the coefficients were selected."""
    lmax = result.attrs.get("lmax", result.sizes["degree"] - 1)
    return not all(np.array_equal(result[dim], whole) for dim, whole in harmonic_coordinates(lmax).items())


def _padded(result: xr.Dataset) -> xr.Dataset:
    """With zeros for what was not selected, up to the last degree that was."""
    lmax = int(result["degree"].max())
    whole = harmonic_coordinates(lmax)
    filled = result.reindex({dim: each.values for dim, each in whole.items()}, fill_value=0)
    return filled.assign_coords(whole).assign_attrs(lmax=np.int32(lmax))


def _rounding(*variables: xr.DataArray) -> float:
    """The relative misfit that their precision explains, with that of the transforms."""
    return 1e-8 if all(each.dtype == np.float64 for each in variables) else 2e-5


def _went_through_arithmetic(result: xr.Dataset) -> bool:
    """Sums, multiples and means act on every variable, and so break the filter's 1 / (1 + λ β²)."""
    if "coefficients_std" in result and (result["coefficients_std"] < 0).any():
        return True
    if not {"smoothing_filter", "lambda", "weights"} <= set(result):
        return False
    kept, lambda_, weights = (result[name].variable for name in ("smoothing_filter", "lambda", "weights"))
    with np.errstate(all="ignore"):
        misfit = abs(kept - 1 / (1 + lambda_ * weights)).where(weights < 1e290)  # larger ones were clipped
    if (misfit > _rounding(result["smoothing_filter"]) / 10).any():
        return True
    # Slices with one filter keep it in their mean, which loses their warnings instead.
    alike = result.attrs.get("parameters") == "shared" or "lambda" in result.attrs.get("held", "")
    of_stack = "parameters" in result.attrs and result.attrs.get("solver") != "striped"
    averaged = "resolved_degree" in result and result["resolved_degree"].dtype.kind == "f"
    return alike and of_stack and averaged and "warning" not in result.variables


def _misfits(result: xr.Dataset, body: Body | None) -> dict[str, float]:
    """How far each map is from what the coefficients give, as a share of its size. NaN if none can tell."""
    names = [name for name in MAPS if name in result and (name not in WATER or "love_number" in result)]
    if not names or not all(axis in result.coords and result[axis].size for axis in ("lat", "lon")):
        return {}
    axes = dict.fromkeys(result["lat"].dims + result["lon"].dims)
    some = result.isel({dim: (SAMPLED * result.sizes[dim]).astype(int) for dim in axes})
    found = {}
    for name, expected in _maps_of(some, body, names).items():
        if set(some[name].dims) != set(expected.dims):
            found[name] = np.inf if set(some[name].dims) >= set(axes) else np.nan
            continue
        held = some[name].variable.to_base_variable().compute()
        size = abs(expected).max(axes)
        size = size.where(~((other := abs(held).max(axes)) > size), other)
        found[name] = float((abs(held - expected) / size.where(size > 0, 1)).max())
    return found


def _maps_of(result: xr.Dataset, body: Body | None, names: list[str]) -> dict[str, xr.Variable]:
    """From the coefficients, at the result's own places. Those of an empty slice are NaN."""
    lat, lon = (result.get(f"exact_{axis}", result[axis]) for axis in ("lat", "lon"))
    stack = {dim: result.sizes[dim] for dim in stack_dims(result)}
    coefficients = result["coefficients"].to_numpy()
    love = None
    if "water_height" in names:
        love = result["love_number"].variable.set_dims(stack | {"degree": result.sizes["degree"]}).values
    maps = {name: np.full((*stack.values(), lat.size, lon.size), np.nan) for name in names}
    for index in np.ndindex(*stack.values()):
        if np.isnan(cilm := coefficients[index]).all():
            continue
        own = None if love is None else love[index]
        found = _synthesised(result, body, cilm, own, np.ravel(lat), np.radians(np.ravel(lon) % 360))
        for name in found.keys() & maps.keys():
            maps[name][index] = found[name]
    nodes = {
        dim: xr.Variable(axis.dims, np.arange(axis.size).reshape(axis.shape))
        for dim, axis in (("_row", result["lat"]), ("_column", result["lon"]))
    }
    return {name: xr.Variable((*stack, *nodes), values).isel(nodes) for name, values in maps.items()}


def _synthesised(
    result: xr.Dataset, body: Body | None, cilm: Array, love: Array | None, lat: Array, longitude: Array
) -> dict[str, Array]:
    lat, level, cilm = lat.astype(float), np.ones(len(lat)), cilm.astype(float)
    if body is None:
        return {"solution": solid.on_rings(from_cilm(cilm), np.radians(90 - lat), level, longitude)}
    normal = NormalPart.named(result.attrs["normal_field"]).field(body).to_degree(cilm.shape[1] - 1)
    stokes, surface = from_cilm(cilm - normal.cilm), Surface.of(body, result.attrs["surface"], lat)
    maps = disturbing_maps(stokes, body, surface, longitude)
    if love is not None:
        load = stokes * water_factor(love, body.radius)
        maps["water_height"] = solid.on_rings(load, surface.colatitude, level, longitude)
    return maps
