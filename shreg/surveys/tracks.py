"""Points that come in parts, so that no more than one part is in memory at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shreg.running.cluster import Part, map_parts
from shreg.sphere.arrays import Array
from shreg.surveys.functionals import LineOfSight
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey, Track

PART = 1_000_000
"""Points that are read at a time: 100 MB, and enough to outweigh a transform's fixed cost."""
SAMPLE = 400_000
"""Points that stay in memory, for what a sample tells as well as the whole."""


def as_track(parts: Sequence[Part[Survey]], size: int) -> Survey:
    """Check every part of `size` points in all, and keep a random sample that refers to them."""
    share = min(SAMPLE / size, 1.0)
    found = list(map_parts(lambda part: _sampled(part, share), parts, "Checking"))
    samples, first = [each for each, _, _ in found], found[0][0]
    totals = np.array([each for _, each, _ in found])
    count, weight = totals[:, :2].sum(axis=0)
    sizes = np.cumsum([each.values.size for each in samples])
    sampled, radii = np.concatenate([each for _, _, each in found]), totals[:, 2:]
    track = Track(tuple(parts), size, int(count), weight, radii.min(), radii.max(), sampled, sizes[:-1])
    weights = None if first.noise.weights is None else np.concatenate([each.weights for each in samples])

    functional = first.functional
    if isinstance(functional, LineOfSight):
        functional = LineOfSight.to(_joined([getattr(each.functional, "second", None) for each in samples]))
    return replace(
        first,
        functional=functional,
        sampling=_joined([each.sampling for each in samples]),
        values=np.concatenate([each.values for each in samples]),
        noise=replace(first.noise, weights=weights),
        track=track,
    )


def _joined(parts: Sequence[object]) -> Points:
    """With the times and attitudes, if every part has them."""
    found = {}
    for name in ("colatitude", "longitude", "radius", "time", "attitude"):
        arrays = [getattr(each, name) for each in parts]
        if all(each is not None for each in arrays):
            found[name] = np.concatenate(arrays, axis=-1)
    return Points(**found)


def _sampled(part: Survey, share: float) -> tuple[Survey, list[float], Array]:
    points, weights = part.sampling, part.weights
    totals = [float(np.count_nonzero(weights)), weights.sum(), points.radius.min(), points.radius.max()]
    if share == 1:
        return part, totals, part.start + np.arange(part.values.size)
    # At random, since every nth point might always fall on the same part of the orbit.
    kept = np.flatnonzero(np.random.default_rng(0).random(part.values.size, np.float32) < share)
    return part.subset(kept), totals, part.start + kept
