"""Points that come in parts, so that no more than one part is in memory at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shreg.errors import InputError
from shreg.running.parts import Part, map_parts
from shreg.sphere.arrays import Array
from shreg.surveys.survey import Observations, Points, Track

PART = 1_000_000
"""Points that are read at a time."""
SAMPLE = 400_000
"""Points that stay in memory, for what a sample tells as well as the whole."""


def survey(parts: Sequence[Part[Observations]], size: int) -> Observations:
    """Check every part of `size` points in all, and keep a random sample that refers to them."""
    share = min(SAMPLE / size, 1.0)
    found = list(map_parts(lambda part: _sampled(part, share), parts, "Checking"))
    samples, first = [each for each, _, _ in found], found[0][0]
    for other in samples:
        if other.observable != first.observable or other.conventions.sign != first.conventions.sign:
            raise InputError(
                f"The files hold different things. One is {first.description}, and another is "
                f"{other.description}. Invert one observable with one sign at a time."
            )
    totals = np.array([each for _, each, _ in found])
    count, weight = totals[:, :2].sum(axis=0)
    sizes = np.cumsum([each.values.size for each in samples])
    track = Track(
        tuple(parts),
        size,
        int(count),
        weight,
        totals[:, 2].min(),
        totals[:, 3].max(),
        np.concatenate([each for _, _, each in found]),
        sizes[:-1],
    )

    def joined(name: str) -> Array:
        return np.concatenate([getattr(each.sampling, name) for each in samples])

    return replace(
        first,
        sampling=Points(joined("colatitude"), joined("longitude"), joined("radius")),
        values=np.concatenate([each.values for each in samples]),
        weights=None if first.weights is None else np.concatenate([each.point_weights for each in samples]),
        track=track,
    )


def _sampled(part: Observations, share: float) -> tuple[Observations, list[float], Array]:
    points, weights = part.sampling, part.point_weights
    assert isinstance(points, Points)
    totals = [float(np.count_nonzero(weights)), weights.sum(), points.radius.min(), points.radius.max()]
    if share == 1:
        return part, totals, part.start + np.arange(part.values.size)
    # At random, since every nth point might always fall on the same part of the orbit.
    kept = np.flatnonzero(np.random.default_rng(0).random(part.values.size, np.float32) < share)
    sample = Points(points.colatitude[kept], points.longitude[kept], points.radius[kept])
    return (
        replace(
            part,
            sampling=sample,
            values=part.values[kept],
            weights=None if part.weights is None else part.weights[kept],
        ),
        totals,
        part.start + kept,
    )
