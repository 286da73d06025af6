"""A normal matrix with a block for each order, estimated from the design matrix at a sample of the points."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from shreg.solvers.averaged import StoredSystem
from shreg.sphere import legendre, spin
from shreg.sphere.arrays import Array
from shreg.surveys.survey import Survey


def designs(surveys: Sequence[Survey], radius: float, orders: Array, lmax: int) -> Iterator[Array]:
    """For each order, [channel, degree, point]: what a radial coefficient on the sphere gives."""
    derivative, terms = surveys[0].functional.derivative, []
    for term in zip(*(each.functional.terms(each.sampling) for each in surveys), strict=True):
        where = term[0][1]
        place = where.colatitude, where.radius / radius
        terms.append(
            ([each for each, _ in term], where.longitude, place, legendre.in_turn(orders, lmax, *place))
        )
    highest = 0 if all(each.functional.is_radial for each in surveys) else derivative
    for order in orders:
        total = np.zeros((len(surveys), lmax + 1 - order, surveys[0].values.size), complex)
        for functionals, longitude, place, tables in terms:
            table = next(tables)
            table[np.abs(table) < 1e-100] = 0  # their products would be slow subnormal numbers
            harmonics = spin.harmonics(order, table, *place, highest)
            wave = np.exp(1j * order * longitude) / place[1] ** (derivative + 1)
            for row, functional in zip(total, functionals, strict=True):
                row += functional.design(order, harmonics) * wave
        yield total


def sampled_system(
    surveys: Sequence[Survey],
    radius: float,
    lmax: int,
    weighted: Callable[[Array], Array],
    mean_weight: float,
) -> StoredSystem:
    """`weighted` takes a design, and returns it whitened and scaled to stand for all the points."""

    def normals(orders: Array) -> Iterator[Array]:
        for design in designs(surveys, radius, orders, lmax):
            rows = np.ascontiguousarray(weighted(design)).view(float)
            yield np.asarray(sum(each @ each.T for each in rows))

    return StoredSystem(normals, lmax, mean_weight)
