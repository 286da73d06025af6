"""From all that the user gave to the surveys: which inputs are parts, components and data sets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.bodies import Body
from shreg.surveys.arcs import neighbours
from shreg.surveys.functionals import Component
from shreg.surveys.normal_field import MASS_ERROR, centrifugal, zonal_values
from shreg.surveys.reading.attitude import has_attitude, in_instrument_axes
from shreg.surveys.reading.components import oriented
from shreg.surveys.reading.keywords import Reading, hinting, how_to_give, require_fit_for_all
from shreg.surveys.reading.preparation import each_observed, inputs_of, joined, read_metadata
from shreg.surveys.reading.times import repeated_rows, times_of
from shreg.surveys.reading.values import is_per_point
from shreg.surveys.reading.variables import members
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey

NEAR = 0.7
"""Radians between points that follow each other on a track. At random they are 1.57 apart."""
DISTINCT = 0.2
"""The least share of distinct times. With fewer, they are the dates of campaigns or of files."""
OTHER_HEIGHT = 1.5
"""The ratio of two missions' heights, where no dates tell. GOCE came down by less, from 255 to 225 km."""
DATED = 1e7
"""Seconds. A smaller time is that of a clock without a date."""
JOINT = 0.25
"""The share of its time by which a file of a series may overlap the next, as arcs of 30 hours do."""
ADJOINING = 1.5
"""Steps between the edges of two tiles, which is 0 or 1."""


def linearised(survey: Survey, body: Body) -> Survey:
    """A magnitude as a functional of the disturbing field, and any other survey as it is.

    What is neglected is the square of the horizontal disturbance over twice gravity: 0.005 mGal for 100 mGal.
    """
    stated = survey.source.conventions
    if not stated.magnitude:
        return survey
    # Arithmetic keeps attributes, so the user may have taken normal gravity off already.
    share = float(np.nanmedian(survey.values) * np.median(survey.sampling.radius) ** 2 / body.gm)
    if min(abs(share), abs(share - 1)) > MASS_ERROR:
        raise InputError(
            f"The magnitude of gravity is {share:.4g} times that of {body.name}. "
            "Check --body, --units and the height."
        )
    return survey.map(partial(_along_normal, body, share > 0.5))


def _along_normal(body: Body, whole: bool, survey: Survey) -> Survey:
    stated, sampling = survey.source.conventions, survey.sampling
    rate = body.spin if stated.spin is None else stated.spin
    normal = np.array(
        [
            zonal_values(stated.normal or body.normal_field(), each, sampling)
            + centrifugal(rate, each, sampling)
            for each in (Component.in_frame(axis, "seu") for axis in "seu")
        ]
    )
    size = np.linalg.norm(normal, axis=0)
    what = (
        survey.source.phrases[0].partition("sst (")[0]
        + "a magnitude in"
        + survey.source.phrases[0].rpartition(") in")[2]
    )
    source = replace(
        survey.source,
        conventions=replace(stated, sign=stated.sign or 1, spin=0.0, axes="", was_full=whole),
        phrases=(what, *survey.source.phrases[1:]),
    )
    functional = replace(Component.along("", normal / size), formula="the disturbance of gravity")
    values = survey.values - sampling.by_row(size) if whole else survey.values
    return replace(survey, functional=functional, values=values, source=source)


def as_series(survey: Survey) -> Survey:
    """Described as a series, or without its times if they cannot make it one."""
    points = survey.sampling
    if not isinstance(points, Points) or points.time is None:
        return survey
    if not survey.is_timed:
        return survey.map(partial(_remarked, "the noise given is independent in time", True))
    time = np.unique(points.time)
    if len(time) < max(DISTINCT * survey.values.size, 3) or neighbours(survey)[1] > NEAR:
        return survey.map(partial(_remarked, "its times follow no track, and are not used", False))
    if survey.coverage:
        return survey.map(partial(_remarked, "in passes", True))
    what, layout, where = survey.source.phrases
    phrases = (what, f"a series of {(time[-1] - time[0]) / 86400:.3g} days {layout}", where)
    return replace(survey, source=replace(survey.source, phrases=phrases))


def _remarked(remark: str, timed: bool, survey: Survey) -> Survey:
    what, layout, where = survey.source.phrases
    points = survey.sampling
    assert isinstance(points, Points)
    return replace(
        survey,
        sampling=points if timed else replace(points, time=None),
        source=replace(survey.source, phrases=(what, layout, f"{where}; {remark}")),
    )


def read_surveys(data: Any, body: Body | None, reading: Reading) -> list[Survey]:
    """One for each component of each data set, in the user's order."""
    arrays = each_observed(data, reading)
    readings = replace(reading, variable=None).for_each(len(arrays)) if inputs_of(data) is data else [reading]
    require_fit_for_all(arrays, reading)
    groups: list[list[_Piece]] = []
    sets: list[list[Survey]] = []
    with hinting(reading, len(arrays)):
        for number, (array, own) in enumerate(zip(arrays, readings, strict=True)):
            for piece in (_Piece(each, own, body, number) for each in members(array)):
                _place(piece, groups, piece.fits)
        found = (each for group in groups for each in (_adjoining(group) if len(group) > 1 else [group]))
        for group in sorted(found, key=lambda each: each[0].number):
            survey = joined([each.array for each in group], body, [each.reading for each in group])
            survey = as_series(survey.map(partial(_with_noise, group[0].given)))
            _place(survey, sets, partial(_is_component_of, survey))
    surveys = [
        each.map(partial(_numbered, number))
        for number, own_set in enumerate(sets)
        for each in (_directed(own_set, body) if body else own_set)
    ]
    stated = {each.source.units for each in surveys if each.noise.given is not None}
    if len(stated) > 1 and all(each.noise is reading.noise for each in readings):
        raise InputError(f"One --noise cannot hold for data in different units. {how_to_give('noise')}")
    return surveys


def _directed(surveys: list[Survey], body: Body) -> list[Survey]:
    """The surveys of one data set, each with its functional."""
    if has_attitude(surveys[0]):
        return in_instrument_axes(surveys, body)
    return oriented([linearised(each, body) for each in surveys])


@dataclass(frozen=True, eq=False)
class _Piece:
    """One variable of one input."""

    array: xr.DataArray
    reading: Reading
    body: Body | None
    number: int

    @cached_property
    def sample(self) -> Survey:
        return read_metadata(self.array, self.body, self.reading)

    @property
    def given(self) -> Any:
        return None if is_per_point(self.reading.noise, self.array) else self.reading.noise

    @cached_property
    def kind(self) -> tuple[object, ...]:
        stated, is_grid = self.sample.source.conventions, self.sample.source.axes is not None
        axes = "" if set(stated.axes) <= set("zud") else "".join(sorted(stated.axes))
        return (
            self.sample.functional,
            axes,
            axes and stated.frame,
            stated.sign or 1,
            stated.magnitude,
            is_grid,
            has_attitude(self.sample),
            self.array.attrs.get("tracked"),
            getattr(self.sample.sampling, "time", None) is None,
        )

    @cached_property
    def heights(self) -> np.ndarray:
        """The lowest, the median and the highest."""
        return np.quantile(self.sample.sampling.radius, [0, 0.5, 1]) - (self.body.radius if self.body else 0)

    @cached_property
    def dates(self) -> tuple[float, float] | None:
        """The first and the last, in seconds. None where the clock may start anew in each file."""
        if getattr(self.sample.sampling, "time", None) is None:
            return None
        time = times_of(self.array)
        return (np.nanmin(time), np.nanmax(time)) if np.nanmin(time) > DATED else None

    def fits(self, others: Sequence["_Piece"]) -> bool:
        """Whether it could be a further part of their track, or a further tile of their grid."""
        first = others[0]
        if self.number == others[-1].number or self.kind != first.kind:
            return False
        if self.given is not first.given and not np.array_equal(self.given, first.given):
            return False
        return not any(map(self._overlaps, others)) and not all(map(self._lies_apart, others))

    def _lies_apart(self, other: "_Piece") -> bool:
        low, high = sorted((self.heights, other.heights), key=np.median)
        # A polar radius is up to 30 km less than the reference, so nearness to it says nothing.
        ratio = 1 if self.dates else OTHER_HEIGHT
        return bool(high[0] > low[2] and high[1] > max(ratio * low[1], low[1] + 30e3 * bool(self.body)))

    def _overlaps(self, other: "_Piece") -> bool:
        """Of grids, by more than an edge. Of series, in time but not in place, as two satellites do."""
        if self.dates and other.dates:
            (start, end), (first, last) = self.dates, other.dates
            shared = min(end, last) - max(start, first)
            if shared <= JOINT * min(end - start, last - first):
                return False
            return not repeated_rows([other.array, self.array])[1].size
        return self.gap(other) < -1e-6

    def gap(self, other: "_Piece") -> float:
        """Between two grids in steps, and negative where they overlap. 0 for points."""
        own, theirs = self.sample.source.axes, other.sample.source.axes
        if own is None or theirs is None:
            return 0.0
        return max(
            _gap(own.lat, theirs.lat), min(_gap(own.lon + turn, theirs.lon) for turn in (-360, 0, 360))
        )


def _gap(first: np.ndarray, second: np.ndarray) -> float:
    step = max(np.ptp(each) / max(len(each) - 1, 1) for each in (first, second)) or 1.0
    return float(max(first.min(), second.min()) - min(first.max(), second.max())) / step


def _adjoining(pieces: list[_Piece]) -> list[list[_Piece]]:
    """Grids that lie apart are surveys of their own."""
    if pieces[0].sample.source.axes is None:
        return [pieces]
    from scipy.sparse.csgraph import connected_components  # slow to import

    labels = connected_components(
        np.array([[one.gap(other) < ADJOINING for other in pieces] for one in pieces])
    )[1]
    return [[each for each, own in zip(pieces, labels, strict=True) if own == label] for label in set(labels)]


def _place(item: Any, groups: list[list[Any]], belongs: Any) -> None:
    """In the first group that it belongs to, or in a new one."""
    group = next(filter(belongs, groups), None)
    if group is None:
        groups.append([item])
    else:
        group.append(item)


def _is_component_of(survey: Survey, others: Sequence[Survey]) -> bool:
    """Whether it is a further component, of the same order and at the same places."""
    first = others[0]
    axes = ["".join(sorted(each.source.conventions.axes)) for each in (survey, *others)]
    if has_attitude(survey) != has_attitude(first):
        return False
    if not all(axes) or axes[0] in axes[1:] or len(axes[0]) != len(axes[1]):
        return False
    if all(set(each) <= set("zud") for each in axes) or survey.values.shape != first.values.shape:
        return False
    return survey.size == first.size and all(
        np.allclose(getattr(survey.sampling, name), getattr(first.sampling, name), rtol=1e-12, atol=1e-12)
        for name in ("colatitude", "longitude", "radius")
    )


def _with_noise(given: Any, survey: Survey) -> Survey:
    return replace(survey, noise=replace(survey.noise, given=given))


def _numbered(number: int, survey: Survey) -> Survey:
    return replace(survey, data_set=number)
