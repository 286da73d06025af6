"""What a functional measures of the zonal terms of a model, and of the centrifugal potential."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import legendre

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.sphere.models import Model
from shreg.surveys.functionals import Functional
from shreg.surveys.samplings import Sampling

BLOCK = 4096
"""Points whose tables stay in the cache."""
NEGLIGIBLE = 1e-17
"""Of the largest term: below its rounding."""
_LAST: WeakKeyDictionary[Sampling, tuple[bytes, Array]] = WeakKeyDictionary()
"""The parts of the latest field on a sampling, which its channels share."""


def zonal_values(model: Model, observable: Functional, sampling: Sampling) -> Array:
    """By ring or point."""
    total = np.zeros(len(sampling.radius))
    for functional, where in observable.terms(sampling):
        if functional.is_radial:
            total += _parts(model, functional, where, 1)[0]
            continue
        key = np.r_[model.cilm[0, :, 0], model.gm, model.radius, functional.derivative].tobytes()
        if (last := _LAST.get(where)) is None or last[0] != key:
            last = _LAST[where] = key, _parts(model, functional, where, functional.derivative + 1)
        for part, number in zip(last[1], (0, 1, 3), strict=False):
            total += part * functional.parts[number]
    return total


def _parts(model: Model, functional: Functional, where: Sampling, spins: int) -> Array:
    """[spin, row]: the first part of each in `sphere.spin`. A zonal field has no second."""
    degree, order = np.arange(model.lmax + 1.0), functional.derivative
    series = model.cilm[0, :, 0] * np.sqrt(2 * degree + 1)
    sizes = (
        np.abs(series) * (degree + 1) ** order * (model.radius / where.radius.min(initial=np.inf)) ** degree
    )
    used = np.flatnonzero(sizes > NEGLIGIBLE * sizes.max())
    found = np.zeros((spins, len(where.radius)))
    if not used.size:
        return found
    # With t = cos θ, ∂/∂θ is −sin θ d/dt, and θθ − φφ is sin²θ d²/dt².
    factors = [functional.factor(degree), degree + 2 if order == 2 else -1.0, 1.0]
    last, matrices = used[-1], np.zeros((spins, len(used), used[-1] + 1))
    for spin, matrix in enumerate(matrices):
        derived = legendre.legder(np.diag(series * factors[spin])[: last + 1, used], spin).T
        matrix[:, : derived.shape[1]] = derived
    for start in range(0, len(where.radius), BLOCK):
        rows = slice(start, start + BLOCK)
        ratio, colatitude = model.radius / where.radius[rows], where.colatitude[rows]
        powers = np.empty((last + 1, len(ratio)))
        powers[0] = model.gm * (ratio / model.radius) ** (order + 1)
        for each in range(last):
            np.multiply(powers[each], ratio, out=powers[each + 1])
        terms = matrices @ legendre.legvander(np.cos(colatitude), last).T
        found[:, rows] = np.einsum("skp,kp->sp", terms, powers[used])
        if spins > 1:
            sine = np.sin(colatitude)
            found[1:, rows] *= sine
            found[2:, rows] *= sine
    return found


def centrifugal(rate: float, observable: Functional, sampling: Sampling) -> Array:
    """The observable of ½ω²r² sin²θ, whose power of the radius is that of degree −3."""
    sine, cosine = np.sin(sampling.colatitude), np.cos(sampling.colatitude)
    size = rate**2 * sampling.radius ** (2 - observable.derivative)
    if observable.is_radial or not rate:
        return observable.factor(np.array([-3.0]))[0] / 2 * size * sine**2
    if observable.derivative == 1:
        return size * sine * (observable.parts[1] * cosine - observable.parts[0] * sine)
    raise InputError("A tensor that holds a centrifugal term is not read. Give that of the gravitation.")
