"""A result in a few lines."""

from __future__ import annotations

import numpy as np
import xarray as xr

from shreg.observables import OBSERVABLES
from shreg.results.conversions import require_result
from shreg.text import labelled

_UNIT_LABELS = {"1": ""} | {each.unit: each.unit_label for each in OBSERVABLES.values()}


def summarise(result: xr.Dataset) -> str:
    """What the data were taken to be, the noise, the parameters, and how far the field is resolved."""
    require_result(result)
    lines = {
        "Input": result.attrs["input"],
        "Field": "{body}, {field}".format_map(result.attrs) if "field" in result.attrs else "",
        "Reference": result.attrs.get("reference", ""),
        "Noise": f"{_amount(result['noise'])} per point" + _given(result, "noise"),
        "Blunders": _blunders(result),
        "Method": "{solver} solver, {rule} rule, {weights} weights, {smoothing} smoothing".format_map(
            result.attrs
        ),
        "Parameters": f"{_parameter(result, 'alpha', 'α')}, {_parameter(result, 'lambda', 'λ')}",
        "Resolved": _resolved(result),
        "Error": _errors(result),
    }
    return labelled(lines)


def _amount(value: xr.DataArray) -> str:
    units = value.attrs.get("units", "1")
    return f"{float(value):.3g} {_UNIT_LABELS.get(units, units)}".strip()


def _blunders(result: xr.Dataset) -> str:
    if "blunder_count" not in result:
        return ""
    if not (count := int(result["blunder_count"])):
        return "none"
    size, lat, lon = (result[f"blunder_{name}"][0] for name in ("residual", "lat", "lon"))
    return (
        f"{count:,} down-weighted; the largest is {_amount(size)} at latitude {float(lat):.2f}°, longitude "
        f"{float(lon):.2f}°. blunder_lat and blunder_lon list them all"
    )


def _parameter(result: xr.Dataset, name: str, letter: str) -> str:
    return f"{letter} = {float(result[name]):.3g}{_given(result, name)}"


def _given(result: xr.Dataset, name: str) -> str:
    return " (given)" if name in result.attrs.get("held", "").split() else ""


def _errors(result: xr.Dataset) -> str:
    if "geoid_height_std" not in result:
        return ""
    area = xr.DataArray(np.cos(np.radians(result["lat"].values)), dims="lat")
    geoid, gravity = (
        float((result[f"{name}_std"] ** 2).weighted(area).mean()) ** 0.5
        for name in ("geoid_height", "gravity_anomaly")
    )
    return f"{geoid:.3g} m in the geoid and {gravity:.3g} mGal in gravity (RMS)"


def _resolved(result: xr.Dataset) -> str:
    degree = f"to degree {int(result['resolved_degree'])} of {result.attrs['lmax']}"
    if "resolution" not in result:
        return degree
    kilometres = float(result["resolution"]) / 1e3
    return f"{degree}, or {kilometres:.{0 if kilometres >= 10 else 1}f} km (half wavelength)"
