"""A result in a few lines."""

import re
from itertools import groupby

import numpy as np
import xarray as xr

from shreg.results.conversions import checked, is_water
from shreg.results.slices import FIT, first_slice, holds, period, stack_dims
from shreg.results.surveys import per_root_hertz, short_names
from shreg.results.variables import labelled
from shreg.surveys.reading.units import unit_label

_METHOD = "{solver} solver, {rule} rule, {weights} weights, {smoothing} smoothing"
WIDEST = 80
"""Letters of a list that still reads well on one line."""


def summarise(result: xr.Dataset) -> str:
    """What the data were taken to be, the noise, the parameters, and how far the field is resolved.

    A stack shows the range of each figure.
    """
    result = checked(result)
    needed = {"input", "solver", "rule", "weights", "smoothing", "lmax"}
    if not (holds(result, *FIT) and needed <= result.attrs.keys()):
        return labelled(_of_altered(result))
    if result["coefficients"].chunks:
        names = [name for name, each in result.data_vars.items() if each.dims == result["noise"].dims]
        result = result.assign(result[names].compute())
    if is_water(result):
        return labelled(_of_months(result))
    lines = {
        "Input": _inputs(result.attrs["input"]),
        "Stack": _stack(result),
        "Field": "{body}, {field}".format_map(result.attrs) if "field" in result.attrs else "",
        "Reference": _reference(result),
        "Noise": _noise(result),
        "Blunders": _blunders(result),
        "Method": _METHOD.format_map(result.attrs),
        "Parameters": f"{_parameter(result, 'alpha', 'α')}, {_parameter(result, 'lambda', 'λ')}",
        "Resolved": _resolved(result),
        "Error": _errors(result),
        "Omitted": _omitted(result),
    }
    return labelled(lines)


def _reference(result: xr.Dataset) -> str:
    if "solved_degree" not in result.attrs:
        return str(result.attrs.get("reference", ""))
    return "{reference}, which alone gives the degrees above {solved_degree}, to {lmax}".format_map(
        result.attrs
    )


def _of_altered(result: xr.Dataset) -> dict[str, str]:
    """What the coefficients alone tell."""
    stack = "".join(f", {result.sizes[dim]:,} along {dim}" for dim in stack_dims(result))
    reason = result.attrs.get("altered")
    return {
        "Input": _inputs(result.attrs.get("input", "")),
        "Altered": f"{reason}, so the inversion's errors and parameters do not apply"
        if reason
        else "some of the inversion's variables or attributes were dropped",
        "Holds": f"coefficients to degree {result.sizes['degree'] - 1}{stack}",
        "Field": "{body}; of the normal field, {normal_field}".format_map(result.attrs)
        if "body" in result.attrs
        else "",
    }


def _of_months(result: xr.Dataset) -> dict[str, str]:
    """In centimetres of water."""

    def rms(name: str, meaning: str) -> str:
        if not holds(result, name, "lat", "lon"):
            return ""
        squares = (result[name] ** 2).weighted(_area(result)).mean({*result["lat"].dims, *result["lon"].dims})
        return f"{_span(100 * squares**0.5, '.2f')} cm of water {meaning}"

    count = result["noise"].size
    return {
        "Input": result.attrs["input"],
        "Months": f"{count:,}, from {period(result)}" if count > 1 and period(result) else period(result),
        "Field": "{body}, {field}".format_map(result.attrs),
        "Replaced": result.attrs.get("replaced", ""),
        "GIA": result.attrs.get("gia", ""),
        "Restored": result.attrs.get("restored", ""),
        "Baseline": result.attrs.get("baseline", ""),
        "Filter": result.attrs.get("filter", ""),
        "Stripes": f"{_span(100 * result['noise'], ',.0f')} cm of water before filtering (RMS)",
        "Resolved": _resolved(result)
        + ", in what a month adds to trend and season" * ("error_shapes" in result),
        "Signal": rms("water_height", "after filtering (RMS)"),
        "Error": rms("water_height_std", "at a point (RMS)"),
    }


def _area(result: xr.Dataset) -> xr.DataArray:
    return result["lat"].copy(data=np.cos(np.radians(result["lat"].values)))


def _span(values: xr.DataArray, style: str = ".3g") -> str:
    return " to ".join(dict.fromkeys(format(float(each), style) for each in (values.min(), values.max())))


def _amount(value: xr.DataArray) -> str:
    return f"{_span(value)} {unit_label(value.attrs.get('units', '1'))}".strip()


def _inputs(text: str) -> str:
    """Components that are alike in all else share a line."""
    alike: dict[str, list[re.Match[str]]] = {}
    for line in text.split("\n"):
        match = re.fullmatch(r"(.*): the (\w+) component\b(.*)", line)
        alike.setdefault(match[3] if match else line, []).extend([match] if match else [])
    lines = []
    for rest, found in alike.items():
        names, axes = (", ".join(each[group] for each in found) for group in (1, 2))
        lines.append(f"{names}: the {axes} component{'s' * (len(found) > 1)}{rest}" if found else rest)
    return "\n".join(lines)


def _noise(result: xr.Dataset) -> str:
    """Of several surveys, each one's: on one line if they are the variables of one file.

    A series has no one noise at a point, so its density is given.
    """
    ending = " per point" + _given(result, "noise")
    if holds(result, "survey_noise", "survey_name", "survey_units"):
        names, units = short_names(result), [unit_label(str(each)) for each in result["survey_units"].values]
        noise = result["survey_noise"].compute()
        spans = [_span(noise.isel(survey=index)) for index in range(len(names))]
    else:
        names, units, spans = (
            [""],
            [unit_label(result["noise"].attrs.get("units", "1"))],
            [_span(result["noise"])],
        )
    endings = [ending] * len(names)
    if holds(result, "noise_density") and result.sizes["survey"] == len(names):
        density = result["noise_density"].compute()
        # A tenth of the frequencies lie lower, so that a dip of the estimate does not pass for the level.
        for index in np.flatnonzero(density.notnull().any(set(density.dims) - {"survey"})):
            spans[index] = _span(density.isel(survey=index).quantile(0.1, "frequency"), ".2g")
            units[index] = per_root_hertz(units[index])
            endings[index] = " at the quietest frequencies"
    if len(names) == 1:
        return f"{spans[0]} {units[0]}".strip() + endings[0]
    lines = []
    for (unit, ending), run in groupby(zip(units, endings, names, spans, strict=True), lambda each: each[:2]):
        alike = [each[2:] for each in run]
        line = ", ".join(f"{name} {span}" for name, span in alike)
        if (len(alike) == len(names) or (len(alike) > 1 and "noise_density" in result)) and len(
            line
        ) <= WIDEST:
            lines.append(f"{line} {unit}{ending}")
        else:
            lines += [f"{span} {unit}{ending} in {name}" for name, span in alike]
    return "\n".join(lines)


def _stack(result: xr.Dataset) -> str:
    if not (dims := stack_dims(result)):
        return ""
    sizes = (
        f"{' × '.join(f'{result.sizes[dim]:,}' for dim in dims)} slices along {' and '.join(map(str, dims))}"
    )
    missing = f", {count:,} of them missing" if (count := int(result["noise"].isnull().sum())) else ""
    shared = result.attrs.get("parameters") == "shared"
    return f"{sizes}{missing}; {'one set of parameters for all' if shared else 'parameters for each'}"


def _blunders(result: xr.Dataset) -> str:
    if "blunder_count" not in result:
        return ""
    if not (count := int(result["blunder_count"].sum())):
        return "none"
    if stack_dims(result) or not holds(result, "blunder_lat", "blunder_lon", "blunder_residual"):
        return f"{count:,} down-weighted in all; blunder_lat and blunder_lon list them"
    size, lat, lon = (result[f"blunder_{name}"][0] for name in ("residual", "lat", "lon"))
    largest = _amount(size)
    if "blunder_survey" in result:
        number = int(result["blunder_survey"][0])
        if not holds(result, "survey_noise") or number not in result["survey"]:
            return f"{count:,} down-weighted in all surveys"
        index = list(result["survey"].values).index(number)
        unit = unit_label(str(result["survey_units"].values[index]))
        largest = f"{_span(size)} {unit} in {short_names(result)[index]},"
    return (
        f"{count:,} down-weighted; the largest is {largest} at latitude {float(lat):.2f}°, longitude "
        f"{float(lon):.2f}°. blunder_lat and blunder_lon list them"
    )


def _parameter(result: xr.Dataset, name: str, letter: str) -> str:
    return f"{letter} = {_span(result[name])}{_given(result, name)}"


def _given(result: xr.Dataset, name: str) -> str:
    return " (given)" if name in result.attrs.get("held", "").split() else ""


def _errors(result: xr.Dataset) -> str:
    if not holds(result, "geoid_height_std", "gravity_anomaly_std", "lat", "lon"):
        return ""
    one, area = first_slice(result), _area(result)
    if "covered" in one:
        area = area * one["covered"].fillna(0)
    geoid, gravity = (
        float((one[f"{name}_std"] ** 2).weighted(area).mean()) ** 0.5
        for name in ("geoid_height", "gravity_anomaly")
    )
    which = " where the data lie" * ("covered" in one) + ", first slice" * bool(stack_dims(result))
    return f"{geoid:.3g} m in the geoid and {gravity:.3g} mGal in gravity (RMS{which})"


def _omitted(result: xr.Dataset) -> str:
    if not holds(result, "geoid_height_omission", "gravity_anomaly_omission"):
        return ""
    geoid, gravity = (_span(result[f"{name}_omission"]) for name in ("geoid_height", "gravity_anomaly"))
    return f"{geoid} m and {gravity} mGal more lie above degree {result.attrs['lmax']}, by Kaula's rule"


def _resolved(result: xr.Dataset) -> str:
    solved = result.attrs.get("solved_degree", result.attrs["lmax"])
    degree = f"to degree {_span(result['resolved_degree'], '.0f')} of {solved}"
    if "resolution" not in result:
        return degree
    kilometres = result["resolution"] / 1e3
    return (
        f"{degree}, or {_span(kilometres, '.0f' if kilometres.min() >= 10 else '.1f')} km (half wavelength)"
    )
