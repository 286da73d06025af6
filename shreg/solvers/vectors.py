"""The normal equations of components at points or on a grid with holes, by a pass for each product."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from shreg.running.parts import sum_parts
from shreg.solvers.averaged import StoredSystem
from shreg.solvers.blocks import RingSystem, System
from shreg.solvers.channels import Channels, parts_together
from shreg.solvers.equations import covered_area, is_patchy
from shreg.solvers.rings import area_weights
from shreg.solvers.sampled import designs, normal_of
from shreg.solvers.scattered import IterativeEquations
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.coefficients import resize
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Rings
from shreg.surveys.survey import Survey

TOLERANCE = 1e-8
"""Of the powers of the radius, at the last degree. Lower degrees, which hold the signal, do far better."""
SAMPLED = 12
"""Points for each degree, in even steps of latitude, whose design stands for all."""


def equations_of_components(surveys: Sequence[Survey], lmax: int) -> IterativeEquations:
    """Of one data set. Points are weighted by precision, and a grid by area too."""
    first, channels, sampling = surveys[0], Channels.of(surveys), surveys[0].sampling
    radius, count = float(np.sqrt(np.prod(first.radii))), sum(each.count for each in surveys)
    relative = np.array([each.weights for each in surveys])
    present = (relative > 0).any(axis=0)
    if isinstance(sampling, Rings):
        cell = sampling.by_row(area_weights(sampling.colatitude) / sampling.columns)
        density = transforms.adjoint(cell * present, sampling.colatitude, lmax, sampling.first_longitude)
        area = float(density[0, 0].real)
    else:
        density = transforms.adjoint_points(
            present / present.sum(), sampling.colatitude, sampling.longitude, lmax
        )
        area = covered_area(density)
        density, cell = density * area, np.array(area * len(surveys) / count)
    means = relative.reshape(len(surveys), -1).sum(axis=1) / np.count_nonzero(
        relative.reshape(len(surveys), -1), axis=1
    )
    units, response = channels.precision / means, channels.response(lmax)
    mean_weight = float(np.sum(cell**2 * present) / np.sum(cell * present))

    def weights_of(part: list[Survey]) -> Array:
        return np.array([unit * cell * each.weights for unit, each in zip(units, part, strict=True)])

    def passed(job: Callable[[Operator, Array, Array], Array], degree: int) -> Array:
        """The sum over the parts of a function of the operator, the weights and the values."""
        return sum_parts(partial(_of_part, job, weights_of, radius, degree), parts_together(surveys), "")

    def normal(unknowns: Coefficients) -> Coefficients:
        degree = len(unknowns) - 1
        field = unknowns / response[: degree + 1]
        product = passed(lambda operator, weights, _: operator.adjoint(weights * operator(field)), degree)
        return resize(product, degree) / response[: degree + 1]

    def noise(random: np.random.Generator) -> Coefficients:
        def drawn(operator: Operator, weights: Array, _: Array) -> Coefficients:
            return operator.adjoint(np.sqrt(weights * cell) * random.normal(size=weights.shape))

        return passed(drawn, lmax) / response

    system: System
    if isinstance(sampling, Rings):
        by_ring = weights_of(list(surveys)).sum(axis=2) / channels.precision[:, None]
        system = RingSystem(
            sampling.colatitude, sampling.radius / radius, by_ring, cell[:, 0], channels, lmax
        )
    else:
        rows = np.argsort(sampling.colatitude)[:: max(first.values.size // (SAMPLED * (lmax + 1)), 1)]
        sample = [each.subset(rows) for each in surveys]
        root = np.sqrt(weights_of(sample) * first.size / len(rows)).T[..., None, None]

        def normals(orders: Array) -> Iterator[Array]:
            for order, design in zip(orders, designs(sample, radius, orders, lmax), strict=True):
                yield normal_of(design * root / response[order:])

        system = StoredSystem(normals, lmax, mean_weight)
    return IterativeEquations(
        normal=normal,
        system=system,
        right=passed(lambda operator, weights, values: operator.adjoint(weights * values), lmax) / response,
        squares=float(passed(lambda _, weights, values: np.sum(weights * values**2), 2)),
        noise=noise,
        radius=radius,
        log_height_factor=np.log(response),
        area=area,
        points=count,
        mean_weight=mean_weight,
        density=density,
        patchy=is_patchy(density, area),
        channels=float(np.sum(cell * (relative > 0)) / np.sum(cell * present)),
    )


def _of_part(
    job: Callable[[Operator, Array, Array], Array],
    weights_of: Callable[[list[Survey]], Array],
    radius: float,
    lmax: int,
    part: list[Survey],
) -> Array:
    operator = Operator([each.functional for each in part], part[0].sampling, radius, lmax, TOLERANCE)
    return job(operator, weights_of(part), np.nan_to_num([each.values for each in part]))
