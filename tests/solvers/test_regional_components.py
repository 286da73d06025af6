"""Components and several data sets over a region, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from by_hand import EARTH, TENSOR, field, observe

from shreg.solvers.kernel import KernelEquations, system
from shreg.solvers.kernel.covariance import kernel_of
from shreg.solvers.kernel.sites import Sites
from shreg.sphere.coefficients import from_cilm, to_cilm
from shreg.surveys.coverage import Coverage
from shreg.surveys.functionals import OBSERVABLES, Component
from shreg.surveys.operator import Operator
from shreg.surveys.reduction import KaulaPrior
from shreg.surveys.samplings import Points, Rings
from shreg.surveys.survey import data_sets

LMAX = 16
INDEX = np.nonzero(np.tril(np.ones((2, LMAX + 1, LMAX + 1))) * [[[1] * (LMAX + 1)], [[0] + [1] * LMAX]])


def cap(count, height, seed):
    random = np.random.default_rng(seed)
    colatitude = np.arccos(random.uniform(0.6, 1, count))
    colatitude[:2] = 0
    return Points(
        colatitude, random.uniform(0, 7, count), EARTH.radius + height + random.uniform(0, 2e4, count)
    )


def regional(surveys):
    coverage = Coverage(None, None, None, 0.2, None, "a polar cap", None)
    return [replace(each, coverage=coverage) for each in surveys]


def case(name):
    model, points = field(LMAX), cap(300, 300e3, 1)
    tensor = observe(model, points, dict.fromkeys(TENSOR, 1e-11) | {"xy": 2e-10})
    tensor[3] = replace(tensor[3], noise=replace(tensor[3].noise, level=20.0))
    tensor[0].values[::3] = np.nan
    if name == "tensor at points":
        return regional(tensor)
    if name == "two data sets":
        return regional(tensor + observe(model, cap(250, 500e3, 2), dict.fromkeys("xz", 3e-6), data_set=1))
    colatitude = np.radians(np.arange(0.0, 54, 4))
    rings = Rings(colatitude, EARTH.radius + 3e5 + 2e4 * np.sin(colatitude), 0.3, 30)
    surveys = observe(model, rings, dict.fromkeys(("xz", "yy", "xy"), 1e-11))
    if name == "axes that vary by ring":
        tilted = Component.along("", np.array([np.sin(colatitude), 0 * colatitude, np.cos(colatitude)]))
        surveys = [
            replace(surveys[0], functional=tilted, values=tilted.of(model, rings) + 1e5 * surveys[0].values)
        ]
    return regional(surveys)


def design(surveys, radius):
    """[value, coefficient of the first survey's radial functional], by the forward map."""
    first, columns = surveys[0].functional, []
    operators = [
        (
            Operator([each.functional for each in own], own[0].sampling, radius, LMAX),
            own[0].functional.relative_to(first, LMAX, radius),
        )
        for own in data_sets(surveys)
    ]
    for where in zip(*INDEX, strict=True):
        cilm = np.zeros((2, LMAX + 1, LMAX + 1))
        cilm[where] = 1
        columns.append(
            np.concatenate([operator(from_cilm(cilm) * factor).ravel() for operator, factor in operators])
        )
    return np.array(columns).T[np.concatenate([np.isfinite(each.values).ravel() for each in surveys])]


@pytest.mark.parametrize("name", ["tensor at points", "two data sets", "grid", "axes that vary by ring"])
def test_it_is_the_dense_minimiser(name, monkeypatch):
    monkeypatch.setattr(system, "ONE_BLOCK", 0 if name == "grid" else 10_000)
    surveys = case(name)
    solver = KernelEquations(surveys, LMAX, KaulaPrior(EARTH, None))
    sites, damping = solver.sites, 1e-4 * np.exp(0.3 * np.arange(LMAX + 1))
    level = np.repeat(solver.levels, [each.count for each in surveys])
    matrix = design(surveys, solver.radius) / np.exp(solver.log_height_factor)[INDEX[1]] / level[:, None]
    values = np.concatenate([each.values[np.isfinite(each.values)] for each in surveys]) / level
    normal = matrix.T * sites.weight @ matrix
    by_degree = np.bincount(INDEX[1], normal.diagonal()) / np.bincount(INDEX[1])
    assert by_degree[2:] == pytest.approx(solver.area, rel=0.05)

    some = np.random.default_rng(0).permutation(sites.size)[:400]
    kernel, dense = (
        kernel_of(sites, 1 / damping[None], 1e-11, sites.reach()),
        matrix / damping[INDEX[1]] @ matrix[some].T,
    )
    assert abs(kernel.between(np.arange(sites.size), some)[0] - dense).max() < 1e-10 * dense.max()
    assert kernel.diagonal(some)[0] == pytest.approx(dense[some].diagonal(), rel=1e-8)

    normal += np.diag(damping[INDEX[1]])
    miss = to_cilm(solver.solve(damping))[INDEX] - np.linalg.solve(normal, matrix.T @ (sites.weight * values))
    data = solver.spectrum
    noise = data.residual / data.white_residual
    assert miss @ normal @ miss < 0.01 * noise * solver.mean_weight * solver.area * LMAX**2
    if name != "axes that vary by ring":
        assert np.sqrt(noise) == pytest.approx(1e-11, rel=0.15, abs=0)
    if name == "two data sets":
        assert solver.levels[-1] == pytest.approx(3e-6 / 1e-11, rel=0.2)


def test_a_radial_component_has_the_kernel_of_the_radial_functional():
    (survey,) = regional(observe(field(LMAX), cap(50, 300e3, 3), {"zz": 0}))
    index, variances = np.arange(50), np.exp(-0.2 * np.arange(LMAX + 1))[None]
    kernels = [
        kernel_of(Sites.of([each], LMAX), variances, 1e-11, np.pi).between(index, index)
        for each in (survey, replace(survey, functional=OBSERVABLES["sgg"]))
    ]
    assert np.allclose(*kernels, rtol=0, atol=1e-8)
