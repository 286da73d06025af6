"""Two fields side by side: by degree, and as maps of their difference, with the errors that they state."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.results.bands import checked_band
from shreg.results.conversions import body_of, checked, to_model
from shreg.results.dataset import GRID
from shreg.results.evaluation import Slice
from shreg.results.maps import QUANTITIES, Surface, default_axes, disturbing_maps
from shreg.results.models import FINEST_MAPPED
from shreg.results.places import locate
from shreg.results.posterior import MODEL
from shreg.results.variables import VERSION, horizontal, variable
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.bodies import Body, NormalPart, body_of_mass
from shreg.sphere.coefficients import from_cilm
from shreg.sphere.models import Model
from shreg.sphere.region import Region
from shreg.sphere.tides import c20_shift

MAPPED = ("geoid_height", "gravity_anomaly")
GLOBE = Region(-180, 180, -90, 90)
FIRST = 2
"""Degrees 0 and 1 tell of the choice of GM and of the origin, so they count only if asked for."""
FEWEST_STEPS = 120
"""Across a map, so that a small region or a low degree still gives a smooth picture and its extremes."""
AGREEMENT = 1.5
"""The factor within which a difference agrees with the errors. Calibrated sigmas are seldom better."""


def compare(
    a: xr.Dataset,
    b: xr.Dataset,
    degrees: tuple[int | None, int | None] | None = None,
    region: str | Iterable[float] | None = None,
) -> xr.Dataset:
    """A less B, with A's constants, tide system and surface."""
    results = {"a": checked(a), "b": checked(b)}
    first, second = (to_model(each) for each in results.values())
    _require_one_body(first, second)
    body, lmax = _body(results["a"]), min(first.lmax, second.lmax)
    low, high = checked_band((FIRST, lmax) if degrees is None else degrees, lmax)
    window = (np.arange(high + 1) >= low).astype(float)
    first, second = (_disturbing(each, body, high) for each in results.values())
    if body.name == "earth" and high >= 2:
        second.cilm[0, 2, 0] += c20_shift(second.tide_system, first.tide_system)

    if region is None:
        region = a.attrs.get("region", b.attrs.get("region"))
    frame = GLOBE if region is None else Region.parse(region)
    lat, lon = _axes(frame, high)
    surface = Surface.of(body, a.attrs["surface"], lat)
    maps = disturbing_maps(from_cilm(first.cilm - second.cilm) * window, body, surface, np.radians(lon))
    errors = {key: _map_variances(each, window, lat, lon) for key, each in results.items()}
    errors = {key: each for key, each in errors.items() if each}
    variables = {name: each[low:] for name, each in _by_degree(first, second, window).items()}
    for name in MAPPED:
        variables |= _mapped(name, maps[name], [each[name] for each in errors.values()], _areas(lat, lon))

    kind = "geodetic" if surface.name == "ellipsoid" else "geocentric"
    coords = horizontal(lat, lon, f"{kind} latitude")
    coords["degree"] = variable(
        "degree", np.arange(low, high + 1, dtype=np.int32), "spherical harmonic degree"
    )
    attrs = {
        "Conventions": "CF-1.8",
        "title": "A comparison of two fields, A less B",
        "source": f"shreg {VERSION}",
        "body": body.name,
        "gm": body.gm,
        "reference_radius": body.radius,
        "surface": surface.name,
        "errors_of": " and ".join(errors).upper(),
    }
    attrs |= {"tide_system": first.tide_system} if first.tide_system else {}
    attrs |= {"tides": _tides(first, second)} if body.name == "earth" and low <= 2 <= high else {}
    attrs |= {"region": str(frame)} if frame != GLOBE else {}
    return xr.Dataset(variables, coords, attrs)


def _body(result: xr.Dataset) -> Body:
    body = body_of(result)
    assert body  # or it would not have given a model
    return body


def _require_one_body(a: Model, b: Model) -> None:
    if not Body("", a.gm, a.radius, None).has_constants(b.gm, b.radius):
        first, second = (
            f"{(body_of_mass(each.gm, each.radius) or 'an unknown body').capitalize()} "
            f"(GM {each.gm:.6g} m³/s², radius {each.radius:.7g} m)"
            for each in (a, b)
        )
        raise InputError(f"A is a field of {first}, but B of {second}. Compare two fields of one body.")


def _disturbing(result: xr.Dataset, body: Body, lmax: int) -> Model:
    """A copy with this body's constants and less its normal field, whichever the result was reduced by."""
    model, own = to_model(result).to_degree(lmax), _body(result)
    lacking = own.normal_field().plus(NormalPart.named(result.attrs["normal_field"]).field(own), -1)
    change = lacking.rescaled(body.gm, body.radius).plus(body.normal_field(), -1)
    model = model.rescaled(body.gm, body.radius)
    return replace(model, cilm=model.cilm + change.to_degree(lmax).cilm)


def _tides(a: Model, b: Model) -> str:
    first, second = (each.tide_system.replace("_", "-") for each in (a, b))
    if first and second:
        return f"both {first}" if first == second else f"B was converted from {second} to A's {first}"
    unknown = "A states none" if second else "B states none" if first else "neither states its system"
    return f"{unknown}, so C20 is as it came, and may differ by 3 to 12 cm of geoid. Degrees from 3 avoid it"


def _by_degree(a: Model, b: Model, window: Spectrum) -> dict[str, xr.Variable]:
    def product(one: Array, other: Array) -> Spectrum:
        return a.radius**2 * np.einsum("pkm,pkm->k", one, other) * window

    arrays = {
        "amplitude_a": (a.cilm, "signal of A"),
        "amplitude_b": (b.cilm, "signal of B"),
        "difference": (a.cilm - b.cilm, "difference"),
        "error_a": (a.sigma, "stated error of A"),
        "error_b": (b.sigma, "stated error of B"),
    }
    variables = {}
    for name, (cilm, words) in arrays.items():
        if cilm is None:
            continue
        power = product(cilm, cilm)
        variables[name] = variable("degree", np.sqrt(power), f"{words} in a degree, as geoid", "m")
        if not name.startswith("amplitude"):
            summed = np.sqrt(np.cumsum(power))
            variables[f"cumulative_{name}"] = variable(
                "degree", summed, f"{words} up to a degree, as geoid", "m"
            )
    both = variables["amplitude_a"].values * variables["amplitude_b"].values
    correlation = product(a.cilm, b.cilm) / np.where(both > 0, both, np.nan)
    return variables | {"correlation": variable("degree", correlation, "correlation of A and B")}


def _axes(region: Region, lmax: int) -> tuple[Array, Array]:
    """Nodes from edge to edge, close enough for the degree unless that takes more than a global map has."""
    rows, most = (len(default_axes(each).lat) - 1 for each in (lmax, FINEST_MAPPED))
    spans = (region.south, region.north, most), (region.west, region.east, 2 * most)
    lat, lon = (
        np.linspace(start, end, 1 + np.clip(round((end - start) * rows / 180), FEWEST_STEPS, limit))
        for start, end, limit in spans
    )
    return lat, lon


def _areas(lat: Array, lon: Array) -> Array:
    """Each node's share of the map, of which those on an edge have half a cell."""
    north, east = (np.r_[each[0], (each[1:] + each[:-1]) / 2, each[-1]] for each in (lat, lon))
    areas = np.outer(np.diff(np.sin(np.radians(north))), np.diff(east))
    return areas / areas.sum()


def _map_variances(result: xr.Dataset, window: Spectrum, lat: Array, lon: Array) -> dict[str, Array]:
    """In the band, of each map; empty if the result states no errors."""
    if "coefficients_std" not in result or "altered" in result.attrs:
        return {}
    body, variances = _body(result), {}
    lon = lon[:1] if result.attrs.get("solver") == MODEL else lon  # whose errors vary with latitude alone
    field = Slice(result, body, locate(result, body, lat, lon, {}, False), False)
    for name, like in zip(MAPPED, ("potential", "anomaly"), strict=True):
        factor, _, scale = field.terms(name)
        banded = factor * np.pad(window, (0, len(factor) - len(window)))
        variances[name] = field.errors.variance_at(banded, like) * scale[:, None] ** 2
    return variances


def _mapped(quantity: str, values: Array, variances: list[Array], areas: Array) -> dict[str, xr.Variable]:
    """The difference with its statistics by area, and its error if A and B are independent."""
    name, words, units = (
        f"{quantity}_difference",
        *(QUANTITIES[quantity][key] for key in ("long_name", "units")),
    )
    words = f"difference in {words}"
    variables = {name: variable(GRID, values, f"{words}, A less B", units)}
    statistics = {
        "mean": np.vdot(areas, values),
        "rms": np.sqrt(np.vdot(areas, values**2)),
        "min": values.min(),
        "max": values.max(),
    }
    if variances:
        variance = sum(variances, np.zeros_like(values))
        variables[f"{name}_std"] = variable(GRID, np.sqrt(variance), f"stated error of the {words}", units)
        statistics["stated"] = np.sqrt(np.vdot(areas, variance))
    spelled = {"rms": "RMS", "min": "minimum", "max": "maximum", "stated": "RMS of the stated error"}
    return variables | {
        f"{name}_{key}": variable((), value, f"{spelled.get(key, key)} of the {words}", units)
        for key, value in statistics.items()
    }


def quoted(comparison: xr.Dataset) -> dict[str, str]:
    """The few numbers that sum a comparison up, by label."""
    degree, correlation = comparison["degree"].values, comparison["correlation"].values
    where = f"over {comparison.attrs['region']}" if "region" in comparison.attrs else "over the globe"
    lines = {
        "Degrees": f"{degree[0]} to {degree[-1]}, with A's GM and radius",
        "Tides": comparison.attrs.get("tides", ""),
        "Maps": f"A less B, {where}, on the {comparison.attrs['surface']}, weighted by area",
    }
    for label, quantity in zip(("Geoid", "Anomaly"), MAPPED, strict=True):
        keys, unit = ("rms", "mean", "min", "max"), QUANTITIES[quantity]["units"]
        rms, mean, low, high = (float(comparison[f"{quantity}_difference_{key}"]) for key in keys)
        lines[label] = f"RMS {rms:.3g} {unit}, mean {mean:.2g}, from {low:.3g} to {high:.3g}"
    lost = degree[comparison["difference"].values > comparison["amplitude_a"].values]
    reach = f"first exceeds A's signal at degree {lost[0]}" if lost.size else "stays within A's signal"
    lines["By degree"] = f"over the globe, the difference {reach}"
    if np.isfinite(correlation).any():
        worst = np.nanargmin(correlation)
        lines["Correlation"] = f"lowest at degree {degree[worst]}, with {correlation[worst]:.4f}"
    return lines | {"Errors": _verdict(comparison)}


def _verdict(comparison: xr.Dataset) -> str:
    found, stated = (float(comparison.get(f"geoid_height_difference_{key}", 0)) for key in ("rms", "stated"))
    if not stated:
        return "none are stated for these maps, so the difference cannot be judged"
    ratio, whose = found / stated, comparison.attrs["errors_of"]
    verdict = "it agrees with them"
    if ratio > AGREEMENT:
        verdict = "it is larger than they allow" + ("" if "and" in whose else ", but the other states none")
    elif ratio < 1 / AGREEMENT:
        verdict = "it is smaller, so they are cautious or the fields share data"
    return f"the geoid's difference is {ratio:.2f} times the {stated:.3g} m stated by {whose}: {verdict}"
