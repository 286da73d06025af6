"""Which part of the globe a survey covers, and what to call it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy  # it loads scipy.spatial, which is slow to import, on first use
from scipy.ndimage import maximum_filter, minimum_filter

from shreg.sphere.arrays import Array
from shreg.sphere.region import Region
from shreg.sphere.spin import unit_vectors
from shreg.surveys.samplings import Points, Rings, Sampling
from shreg.surveys.source import Axes

GLOBAL = 0.75
"""Of the sphere. Data that cover more are global with gaps. The oceans are 71%."""
GLOBAL_BAND = 0.6
"""The same for a band round the equator. Polar gaps leave more than this for any inclination above 37°."""
WIDEST_GAP = 10.0
"""In degrees. Between tracks that lie further apart, the field is not covered."""
LONGEST_LEAP = 0.5
"""Radians that an orbit may skip and still be unbroken: eight minutes, and less than a continent."""
FEWEST_POINTS = 30
"""Fewer cannot give degree 2 and an estimate of the noise as well."""
STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0)
"""In degrees, for the maps of points."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """A mask over rings and longitudes. Those are in radians, geocentric and increasing."""

    colatitude: Array
    longitude: Array
    mask: Array
    area: float
    """Its share of the sphere."""
    bounds: Region
    shape: str
    axes: Axes
    """Of maps that show it."""

    @property
    def description(self) -> str:
        box = self.bounds
        where = f"{_angle(box.south, 'NS')} to {_angle(box.north, 'NS')}"
        if box.east - box.west < 360:
            where += ", " + " to ".join(
                _angle(180 - (180 - each) % 360, "EW") for each in (box.west, box.east)
            )
        return f"{self.shape} ({where}; {100 * self.area:.2g}% of the sphere)"

    def at(self, colatitude: Array, longitude: Array) -> Array:
        """[ring, longitude]: the mask at the nearest node."""
        return self.mask[np.ix_(*self._nearest(colatitude, longitude))]

    def holds(self, colatitude: Array, longitude: Array) -> Array:
        """Whether it covers these places, whose angles are broadcast."""
        beyond = np.abs(colatitude - colatitude.clip(*self.colatitude[[0, -1]]))
        return self.mask[self._nearest(colatitude, longitude)] & (
            beyond <= np.diff(self.colatitude).min() / 2
        )

    def _nearest(self, colatitude: Array, longitude: Array) -> tuple[Array, Array]:
        step = self.longitude[1] - self.longitude[0]
        rows = np.interp(colatitude, self.colatitude, np.arange(len(self.colatitude))).round().astype(int)
        columns = ((longitude - self.longitude[0] + step / 2) % (2 * np.pi) // step).astype(int)
        return rows, columns.clip(max=len(self.longitude) - 1)


def find_coverage(sampling: Sampling, present: Array, axes: Axes | None) -> Coverage | None:
    """None for the whole globe, with or without gaps. `present` is where there are values."""
    if np.count_nonzero(present) < FEWEST_POINTS:
        return None
    if isinstance(sampling, Rings):
        assert axes
        colatitude, longitude, lat = sampling.colatitude, sampling.longitude, np.sort(axes.exact_lat)[::-1]
        mask = present if present.all() else _closed(present)
        if (area := _area(colatitude, mask.mean(axis=1))) > GLOBAL:
            return None
        bounds = _bounds(lat[mask.any(axis=1)], np.degrees(longitude[mask.any(axis=0)]), 540 / len(longitude))
        filled = mask[np.ix_(mask.any(axis=1), mask.any(axis=0))].mean()
    else:
        points = sampling.subset(np.flatnonzero(present))
        if sampling.cubature is not None or _is_global(points) or _circles_the_globe(points):
            return None
        bounds = _bounds(90 - np.degrees(points.colatitude), np.degrees(points.longitude), 3 * WIDEST_GAP)
        colatitude, longitude, mask, own_axes = _raster(points, bounds)
        axes = axes or own_axes
        if (
            area := _area(colatitude, mask.sum(axis=1) * (longitude[1] - longitude[0]) / (2 * np.pi))
        ) > GLOBAL:
            return None
        filled = area / _box_area(bounds)
    shape = _shape(colatitude, longitude, mask, area, bounds, filled)
    if shape.startswith("a band") and area > GLOBAL_BAND:
        return None
    return Coverage(colatitude, longitude, mask, area, bounds, shape, axes)


def union(coverages: Sequence[Coverage | None]) -> Coverage | None:
    """What any of them covers, on the finest of their grids that is not too large. None is the globe."""
    regions = [each for each in dict.fromkeys(coverages) if each]
    if None in coverages:
        return None
    if len(regions) == 1:
        return regions[0]
    boxes = [each.bounds for each in regions]
    lon = np.concatenate([np.linspace(each.west, each.east, 721) for each in boxes])
    box = _bounds(np.array([(each.south, each.north) for each in boxes]), lon, 1.0)
    finest = min(np.degrees(np.median(np.diff(each.colatitude))) for each in regions)
    wanted = max(0.9 * finest, max(box.east - box.west, box.north - box.south) / 720)
    step = next((each for each in STEPS if each >= wanted), STEPS[-1])
    lat, lon = (
        _axis(box.south, box.north, step).clip(-90, 90),
        _axis(box.west, box.east, step)[: round(360 / step)],
    )
    colatitude, longitude = np.radians(90 - lat[::-1]), np.radians(lon)
    mask = np.any([each.holds(colatitude[:, None], longitude) for each in regions], axis=0)
    # A region may be smaller than a cell.
    area = max(_area(colatitude, mask.sum(axis=1) * step / 360), *(each.area for each in regions))
    return Coverage(
        colatitude, longitude, mask, area, box, f"{len(regions)} regions", Axes(lat, lon, lat, lon)
    )


def _axis(low: float, high: float, step: float) -> Array:
    return (np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step).round(9)


def _closed(present: Array) -> Array:
    """Without its holes of a cell or two."""
    modes = ("nearest", "wrap")
    return minimum_filter(maximum_filter(present, 3, mode=modes), 3, mode=modes)


def _area(colatitude: Array, share: Array) -> float:
    """From the share of each ring. A ring reaches halfway to the next, unless rings are missing there."""
    steps = np.diff(colatitude)
    reach = np.minimum(np.pad(steps, 1, "edge"), 1.5 * np.median(steps)) / 2
    edges = np.cos(np.clip([colatitude - reach[:-1], colatitude + reach[1:]], 0, np.pi))
    return float((edges[0] - edges[1]) @ share / 2)


def _box_area(box: Region) -> float:
    return max(
        float(np.diff(np.sin(np.radians([box.south, box.north])))[0]) * (box.east - box.west) / 720, 1e-12
    )


def _bounds(lat: Array, lon: Array, least_gap: float) -> Region:
    """Without the widest gap in longitude, if that is one."""
    ordered = np.unique(lon.round(9) % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    west, width = (ordered[(gaps.argmax() + 1) % len(gaps)] + 180) % 360 - 180, 360 - gaps.max()
    if gaps.max() < least_gap:
        west, width = -180, 360
    south, north = lat.min() - 1e-6 * (not np.ptp(lat) and lat.min() > -90), lat.max()
    edges = (west, west + max(width, 1e-6), south, max(north, south + 1e-6))
    return Region(*(round(float(each), 7) for each in edges))


def _is_global(points: Points) -> bool:
    """By cells of equal area, each of which even points would not leave empty."""
    rows = int(np.clip(np.sqrt(len(points.radius) / 16), 2, 14))
    ranges = [(-1, 1), (0, 2 * np.pi)]
    counts = np.histogram2d(np.cos(points.colatitude), points.longitude, (rows, 2 * rows), ranges)[0]
    return bool(np.mean(counts > 0) > 0.9)


def _circles_the_globe(points: Points) -> bool:
    """Whether they follow whole revolutions of an orbit that reaches beyond a band, however few those are."""
    if points.time is None or np.abs(np.cos(points.colatitude)).max() < GLOBAL_BAND:
        return False
    rows = np.argsort(points.time, kind="stable")
    up = unit_vectors(points.colatitude[rows], points.longitude[rows])
    chords = np.linalg.norm(np.diff(up, axis=0), axis=1)
    lengths = np.bincount(np.cumsum(chords > LONGEST_LEAP), chords * (chords <= LONGEST_LEAP))
    # A ship or an aircraft may go as far, but on one side of the globe.
    return bool(
        lengths[lengths > 2 * np.pi].sum() > chords.sum() / 2 and np.linalg.norm(up.mean(axis=0)) < 0.2
    )


def _raster(points: Points, box: Region) -> tuple[Array, Array, Array, Axes]:
    """The nodes that no empty disc reaches, which closes the gaps between tracks and keeps the edge."""
    extent = np.degrees(np.sqrt(4 * np.pi * _box_area(box)))
    radius = max(min(extent / 10, WIDEST_GAP / 2), 2 * extent / np.sqrt(len(points.radius)), STEPS[0])
    longest = max(box.east - box.west, box.north - box.south)
    step = next((each for each in STEPS if each >= max(extent / 120, longest / 720)), STEPS[-1])
    axis = partial(_axis, step=step)
    lat, lon = axis(box.south, box.north).clip(-90, 90), axis(box.west, box.east)
    margin = 1.5 * radius + step
    wide = margin / max(np.cos(np.radians(max(-box.south, box.north))), 0.1)
    colatitude = np.radians(90 - axis(max(box.south - margin, -90), min(box.north + margin, 90))[::-1])
    longitude = np.radians(axis(box.west - wide, box.east + wide)[: round(360 / step)])
    nodes, chord = (
        unit_vectors(*np.meshgrid(colatitude, longitude, indexing="ij")),
        2 * np.sin(np.radians(radius) / 2),
    )
    thinned = slice(None, None, len(points.radius) // 50_000 + 1)
    tree = scipy.spatial.KDTree(unit_vectors(points.colatitude[thinned], points.longitude[thinned]))
    empty = nodes[np.isinf(tree.query(nodes, distance_upper_bound=chord)[0])]
    mask = np.isinf(
        scipy.spatial.KDTree(empty).query(nodes, distance_upper_bound=max(chord - np.radians(step) / 2, 0))[0]
    )
    mask.flat[scipy.spatial.KDTree(nodes.reshape(-1, 3)).query(tree.data)[1]] = True
    return colatitude, longitude, mask, Axes(lat, lon, lat, lon)


def _shape(colatitude: Array, longitude: Array, mask: Array, area: float, box: Region, filled: float) -> str:
    rows, columns = np.nonzero(mask)
    if filled > 0.93:
        if box.east - box.west < 360:
            return "a box across the date line" if box.east > 180 else "a box"
        if np.diff(colatitude[np.unique(rows)]).max(initial=0) < 3 * np.median(np.diff(colatitude)):
            return "a polar cap" if max(-box.south, box.north) > 82 > min(-box.south, box.north) else "a band"
    every = slice(None, None, len(rows) // 20_000 + 1)
    nodes = unit_vectors(colatitude[rows[every]], longitude[columns[every]])
    centre = np.sin(colatitude[rows[every]]) @ nodes
    lowest = (nodes @ centre).min() / max(np.linalg.norm(centre), 1e-300)
    return "a disc" if area > 0.88 * (1 - lowest) / 2 else "a mask"


def _angle(degrees: float, letters: str) -> str:
    return f"{abs(degrees):.4g}°{letters[degrees < 0]}"
