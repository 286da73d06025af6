"""The design matrix of each order at a sample of the points, from which their blocks are estimated."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from shreg.solvers.channels import EASTWARD
from shreg.sphere import legendre, spin
from shreg.sphere.arrays import Array
from shreg.surveys.survey import Survey


def designs(surveys: Sequence[Survey], radius: float, orders: Array, lmax: int) -> Iterator[Array]:
    """For each order, [point, channel, real or imaginary, degree]: what a radial coefficient on the sphere
    gives. Single precision will do, as long as the normal matrix is summed in double.
    """
    derivative, terms = surveys[0].functional.derivative, []
    highest = 0 if all(each.functional.is_radial for each in surveys) else derivative
    symbols = spin.symbols(derivative, lmax).repeat(2, axis=0)[1 : 2 * highest + 2].astype(np.float32)
    for term in zip(*(each.functional.terms(each.sampling) for each in surveys), strict=True):
        where = term[0][1]
        place = where.colatitude, where.radius / radius
        weights = np.array([each.parts_at(len(where.radius))[: len(symbols)] for each, _ in term])
        weights = weights.transpose(2, 0, 1) * np.where(EASTWARD[: len(symbols)], 1j, 1)
        weights /= place[1][:, None, None] ** (derivative + 1)
        terms.append((weights, where.longitude, place, legendre.in_turn(orders, lmax, *place)))
    for order in orders:
        total: Any = 0
        for weights, longitude, place, tables in terms:
            table = next(tables)
            table += 1e-3  # rounds away what would be slow subnormal numbers in single precision
            table -= 1e-3
            parts = spin.harmonics(order, table, *place, highest).astype(np.float32).transpose(2, 0, 1).copy()
            parts *= symbols[:, order:]
            turned = weights * np.exp(1j * order * longitude)[:, None, None]
            turned = np.stack([turned.real, turned.imag], axis=2).astype(np.float32)
            product = turned.reshape(len(parts), -1, len(symbols)) @ parts
            total = total + product if len(terms) > 1 else product
        yield total.reshape(len(total), len(surveys), 2, -1)


def normal_of(design: Array) -> Array:
    """Of rows […, degree]."""
    rows = design.astype(float).reshape(-1, design.shape[-1])
    return rows.T @ rows
