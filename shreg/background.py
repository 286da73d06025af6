"""Which part of the normal field the data hold.

The mass and the flattening are a million and a thousand times the rest. They are taken out exactly
before anything is solved, or they would swamp both the arithmetic and the learned spectrum.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shreg.arrays import Array
from shreg.bodies import Body
from shreg.errors import InputError, warn
from shreg.harmonics.legendre import by_order
from shreg.models import Model
from shreg.observables import Observable
from shreg.observations.checked import Observations, Rings

MASS_WARNING, MASS_ERROR = 5e-5, 0.02
"""Relative misfits of a full field's mean. The first is a height that is wrong by about 100 m."""


@dataclass(frozen=True)
class Background:
    """The part of the normal field that came in, and goes out again in the coefficients."""

    model: Model
    description: str


def remove_background(
    observations: Observations, observable: Observable, body: Body
) -> tuple[Observations, Background]:
    """The observations of the disturbing field alone, and what was taken from them."""
    sampling, values = observations.sampling, observations.values
    on_rings = isinstance(sampling, Rings)
    means = values.mean(axis=1) if on_rings else values
    normal = body.normal_field()
    full = _zonal(normal, observable, sampling.colatitude, sampling.radius)
    mass = _zonal(normal.to_degree(0), observable, sampling.colatitude, sampling.radius)

    share = float(np.median(means / mass))
    if abs(share) > 0.2 and _is_full(
        means / full, float(np.std(values[:: len(values) // 50 + 1]) / mass[0]), body
    ):
        held, found = full, Background(normal, "full: its mass and flattening go out in the coefficients")
    elif _spread(means - (full - mass)) < _spread(means):
        flattening = normal.plus(normal.to_degree(0), -1)
        held, found = full - mass, Background(flattening, "without its mass, but with the flattening")
    else:
        return observations, Background(normal.plus(normal, -1).to_degree(0), "anomalous")
    return replace(observations, values=values - (held[:, None] if on_rings else held)), found


def _is_full(ratio: Array, scatter: float, body: Body) -> bool:
    """Whether data with a large mean are the body's full field. `ratio` is to the normal field."""
    share = float(np.median(ratio))
    found = f"The mean of the data is {share:.6g} times that of the full field of {body.name}"
    remedy = "Check --body, --units, the sign and the height."
    if abs(share - 1) > MASS_ERROR:
        if scatter < 0.05 * abs(share):
            raise InputError(f"{found}. {remedy}")
        warn(f"{found}, yet they are taken to be anomalous. {remedy}")
        return False
    if abs(share - 1) > max(MASS_WARNING, 3 * np.std(ratio)):
        warn(f"{found}, and the excess goes into the maps. {remedy}")
    return True


def _zonal(model: Model, observable: Observable, colatitude: Array, radius: Array) -> Array:
    (functions,) = by_order(np.arange(1), model.lmax, colatitude, radius / model.radius)
    series = model.cilm[0, :, 0] * observable.rising(model.lmax)
    return model.gm / radius ** (observable.derivative + 1) * (series @ functions)


def _spread(values: Array) -> float:
    return float(np.median(np.abs(values)))
