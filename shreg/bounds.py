"""The error analysis of Cao, Pereverzyev, Sloan and Tkachenko, as functions.

Coefficients are 4π-normalised, in pyshtools' layout [cosine or sine, degree, order]. Norms are the
paper's, which integrate over the sphere's true area.

References
----------
Cao, Pereverzyev, Sloan and Tkachenko, arXiv:1501.00362.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from shreg import filters
from shreg.errors import InputError
from shreg.sphere import transforms
from shreg.sphere.amplification import norm_on_points, norm_on_rings
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import resize, to_cilm
from shreg.sphere.grids import NAMES, Spacing, recognise
from shreg.symbols import by_degree, degrees, positive, radii, spectrum
from shreg.weights import read_cilm, weighted_norm

__all__ = [
    "ErrorTerms",
    "OperatorNorm",
    "error_terms",
    "filtered_approximation",
    "operator_norm",
    "sobolev_norm_by_symbol",
    "sobolev_norm_by_weights",
]

IndexFunction: TypeAlias = float | Callable[[float], float]
"""A smoothness index function, or the exponent of a power."""
GRID_TOLERANCE = 1e-6
"""In radians: enough for coordinates in single precision."""


@dataclass(frozen=True)
class OperatorNorm:
    """The norm of the map from data to solution, and where the solution attains it, in degrees."""

    value: float
    lat: float
    lon: float


@dataclass(frozen=True)
class ErrorTerms:
    """The terms of the bound on the uniform error. Its constant c is unknown, so their sum is no bound."""

    smoothing: float
    """M φ̂(λ) ‖x‖ in the space of φ and β: for the bias of the first step."""
    collocation: float
    """M ψ̂(α) ‖x‖ in the space of ψ and a: for the bias of the second step."""
    noise: float
    """The operator norm times ε."""
    approximation: float
    """The uniform norm of x − V_M x, which the bound assumes to be of the order of ε."""


def filtered_approximation(
    coefficients: ArrayLike, lmax: int, h: Callable[[float], float] | None = None
) -> Array:
    """V_M x, which multiplies degree k by h(k/M) and is nearly best in the uniform norm.

    Parameters
    ----------
    coefficients
        Of x, to any degree.
    lmax
        M.
    h
        The filter, with values from 0 to 1. The default is 1 up to ½ and sin²(πt) from there to 1,
        so it has a continuous derivative. ``lambda t: 1`` truncates.

    Returns
    -------
    numpy.ndarray
        The coefficients of V_M x, to degree M.
    """
    taper = _taper(lmax, h)
    return to_cilm(resize(read_cilm(coefficients), len(taper) - 1) * taper)


def sobolev_norm_by_weights(
    coefficients: ArrayLike, weights: ArrayLike, phi: IndexFunction, reference_radius: float = 1.0
) -> float:
    """The norm of the space of φ and β: ‖x‖² = 4πR² Σₖ Σₘ (Cₖₘ² + Sₖₘ²) / φ(βₖ⁻²)².

    Parameters
    ----------
    coefficients
        Of x.
    weights
        βₖ² for the same degrees.
    phi
        The index function φ, which rises from φ(0) = 0; or the exponent of a power.
    reference_radius
        R, the radius of the sphere, by default 1.

    Returns
    -------
    float
        ‖x‖.
    """
    field = read_cilm(coefficients)
    logs = -np.log(by_degree(weights, len(field) - 1, "weights"))
    return _sobolev_norm(field, _log_index(phi, logs, "phi"), reference_radius)


def sobolev_norm_by_symbol(
    coefficients: ArrayLike, symbol: ArrayLike, psi: IndexFunction, reference_radius: float = 1.0
) -> float:
    """The norm of the space of ψ and a: ‖x‖² = 4πR² Σₖ Σₘ (Cₖₘ² + Sₖₘ²) / ψ(aₖ²)².

    Parameters
    ----------
    coefficients
        Of x.
    symbol
        aₖ for the same degrees.
    psi
        The index function ψ, which rises from ψ(0) = 0; or the exponent of a power.
    reference_radius
        R, the radius of the sphere, by default 1.

    Returns
    -------
    float
        ‖x‖.
    """
    field = read_cilm(coefficients)
    logs = 2 * np.log(by_degree(symbol, len(field) - 1, "symbol"))
    return _sobolev_norm(field, _log_index(psi, logs, "psi"), reference_radius)


def operator_norm(
    symbol: ArrayLike,
    weights: ArrayLike,
    alpha: float,
    lambda_: float,
    *,
    lat: ArrayLike | None = None,
    lon: ArrayLike | None = None,
    cubature: ArrayLike | None = None,
    radius: float | None = None,
    reference_radius: float | None = None,
) -> OperatorNorm:
    """The most that the two steps amplify an error of the data, in the uniform norm: Theorem 2.

        max over t of 1/(Rρ) · Σᵢ ωᵢ |Σₖ (2k + 1)/(4π) · aₖ/((α + aₖ²)(1 + λβₖ²)) · Pₖ(cos γ(t, tᵢ))|

    The paper prints the absolute value outside the sum over the points, which is not a bound. The
    maximum is found by a search: data of the kernel's signs attain the value that is returned, and
    the true maximum may be slightly higher.

    Parameters
    ----------
    symbol, weights
        aₖ and βₖ² for degrees 0 to M.
    alpha, lambda_
        The two parameters.
    lat, lon
        In degrees: the axes of a Gauss–Legendre or equiangular grid or, with `cubature`, those of
        each point. The default is the paper's grid of 2(M + 1)² Gauss–Legendre points.
    cubature
        The points' positive weights ω, in any scale.
    radius, reference_radius
        ρ and R. One that is not given equals the other.

    Returns
    -------
    OperatorNorm
        The norm, and where it is attained.

    References
    ----------
    Cao, Pereverzyev, Sloan and Tkachenko, arXiv:1501.00362, Theorem 2.
    """
    log_symbol = np.log(spectrum(symbol, "symbol"))
    lmax = len(log_symbol) - 1
    log_filter = filters.log_collocation(log_symbol, _parameter("alpha", alpha))
    log_filter += filters.log_smoothing(
        np.log(by_degree(weights, lmax, "weights")), _parameter("lambda_", lambda_)
    )
    outer, inner = radii(radius, reference_radius)
    factor = np.exp(log_filter - log_symbol) * outer / inner
    if cubature is not None:
        peak = norm_on_points(factor, *_points(lat, lon, cubature))
    else:
        spacing, columns, first_longitude = _grid(lat, lon, lmax)
        peak = norm_on_rings(factor, spacing.colatitude, spacing.weights, columns, first_longitude)
    return OperatorNorm(
        peak.value, 90 - float(np.degrees(peak.colatitude)), float(np.degrees(peak.longitude))
    )


def error_terms(
    coefficients: ArrayLike,
    symbol: ArrayLike,
    weights: ArrayLike,
    alpha: float,
    lambda_: float,
    *,
    phi: IndexFunction,
    psi: IndexFunction,
    epsilon: float,
    lmax: int | None = None,
    h: Callable[[float], float] | None = None,
    lat: ArrayLike | None = None,
    lon: ArrayLike | None = None,
    cubature: ArrayLike | None = None,
    radius: float | None = None,
    reference_radius: float | None = None,
) -> ErrorTerms:
    """The terms of the error bound (23), for a known solution x.

        ‖x − solution‖ ≤ c [M φ̂(λ) ‖x‖_φ + M ψ̂(α) ‖x‖_ψ + operator norm · ε]

    φ̂ is φ where t/φ(t) never falls, and otherwise the identity; likewise ψ̂. λ = 0 gives the terms of
    bound (24), and α = 0 those of (25). The constant c is unknown: the terms show how the error is
    shared, and guarantee no number.

    Parameters
    ----------
    coefficients
        Of x.
    symbol, weights
        aₖ and βₖ² for every degree of x.
    alpha, lambda_
        The two parameters.
    phi, psi
        The index functions of the two Sobolev norms, or the exponents of powers.
    epsilon
        ε, the largest error of the data.
    lmax
        M. The default is the degree of x.
    h
        As in `filtered_approximation`.
    lat, lon, cubature, radius, reference_radius
        As in `operator_norm`.

    Returns
    -------
    ErrorTerms
        Each term, in the unit of x.

    References
    ----------
    Cao, Pereverzyev, Sloan and Tkachenko, arXiv:1501.00362, Theorem 3.
    """
    field = read_cilm(coefficients)
    degree = len(field) - 1
    symbol, weights = by_degree(symbol, degree, "symbol"), by_degree(weights, degree, "weights")
    taper = _taper(degree if lmax is None else lmax, h)
    lmax = len(taper) - 1
    if lmax > degree:
        raise InputError(f"lmax is {lmax}, but the coefficients stop at {degree}. Pad them with zeros.")
    outer, inner = radii(radius, reference_radius)
    used = (symbol[: lmax + 1], weights[: lmax + 1], alpha, lambda_)
    norm = operator_norm(*used, lat=lat, lon=lon, cubature=cubature, radius=outer, reference_radius=inner)
    by_weights = sobolev_norm_by_weights(coefficients, weights, phi, inner)
    by_symbol = sobolev_norm_by_symbol(coefficients, symbol, psi, inner)
    rest = field * (1 - np.pad(taper, (0, degree - lmax)))
    remainder = transforms.synthesise(rest, Spacing("GL", degree + 1).colatitude, 2 * degree + 2)
    return ErrorTerms(
        smoothing=lmax * _saturated(phi, lambda_, -np.log(weights), "phi") * by_weights,
        collocation=lmax * _saturated(psi, alpha, 2 * np.log(symbol), "psi") * by_symbol,
        noise=norm.value * _parameter("epsilon", epsilon),
        approximation=float(np.abs(remainder).max()),
    )


def _taper(lmax: int, h: Callable[[float], float] | None) -> Spectrum:
    fraction = degrees(lmax) / max(lmax, 1)
    if h is None:
        return np.where(fraction <= 0.5, 1.0, (1 - np.cos(2 * np.pi * fraction)) / 2)
    taper = np.array([float(h(each)) for each in fraction])
    bad = np.flatnonzero(~((taper >= 0) & (taper <= 1)))
    if bad.size:
        raise InputError(f"h must lie between 0 and 1, but h({fraction[bad[0]]:g}) is {taper[bad[0]]:g}.")
    return taper


def _sobolev_norm(field: Coefficients, log_index: Spectrum, radius: float) -> float:
    # A degree that is absent adds nothing, even where its factor would overflow.
    factor = np.exp(np.where(field.any(axis=0), -log_index, 0))
    return weighted_norm(field, factor, positive("reference_radius", radius))


def _log_index(index: IndexFunction, logs: Array, name: str) -> Array:
    if not callable(index):
        return positive(name, index) * logs
    values = np.array([float(index(each)) for each in np.exp(logs)])
    bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if bad.size:
        found = f"{name}({np.exp(logs[bad[0]]):g}) is {values[bad[0]]:g}"
        raise InputError(f"{name} must be positive above 0, but {found}. For a power, give its exponent.")
    return np.log(values)


def _saturated(index: IndexFunction, parameter: float, logs: Spectrum, name: str) -> float:
    """The hatted function of Theorem 3, judged at the values that the index function is given."""
    if parameter == 0:
        return 0.0
    at = np.log([parameter])
    logs = np.unique(np.concatenate([logs, at]))
    slopes = np.diff(logs - _log_index(index, logs, name))
    if (slopes >= -1e-9).all():
        return float(np.exp(_log_index(index, at, name)[0]))
    if (slopes <= 1e-9).all():
        return float(parameter)
    raise InputError(f"The bound needs t/{name}(t) to be monotone, but it both rises and falls.")


def _parameter(name: str, value: float) -> float:
    if not (np.isfinite(value) and value >= 0):
        raise InputError(f"{name} must be 0 or a positive number, not {value}.")
    return float(value)


def _points(lat: ArrayLike | None, lon: ArrayLike | None, cubature: ArrayLike) -> tuple[Array, Array, Array]:
    if lat is None or lon is None:
        raise InputError("cubature needs its points. Give lat and lon as well.")
    lat, lon, shares = (np.asarray(each, float) for each in (lat, lon, cubature))
    if not (lat.shape == lon.shape == shares.shape and shares.size):
        shapes = f"{lat.shape}, {lon.shape} and {shares.shape}"
        raise InputError(f"lat, lon and cubature need one value for each point, not the shapes {shapes}.")
    if not ((np.abs(lat) <= 90).all() and np.isfinite(lon).all()):
        raise InputError("lat must lie between -90 and 90 degrees, and lon must be finite.")
    if not (np.isfinite(shares).all() and shares.min() > 0):
        raise InputError(f"cubature weights must be finite and positive, but the least is {shares.min():g}.")
    return np.radians(90 - lat).ravel(), np.radians(lon).ravel(), shares.ravel() / shares.sum()


def _grid(lat: ArrayLike | None, lon: ArrayLike | None, lmax: int) -> tuple[Spacing, int, float]:
    if lat is None and lon is None:
        return Spacing("GL", lmax + 1), 2 * lmax + 2, 0.0
    if lat is None or lon is None or np.ndim(lat) != 1 or np.ndim(lon) != 1 or not np.size(lon):
        raise InputError("lat and lon must both be given, as the two axes of a grid or with cubature=.")
    spacing = recognise(np.sort(np.radians(90 - np.asarray(lat, float))), GRID_TOLERANCE)
    circle = np.sort(np.radians(np.asarray(lon, float)))
    if abs(np.ptp(circle) - 2 * np.pi) < GRID_TOLERANCE:
        circle = circle[:-1]
    if spacing is None or not np.allclose(np.diff(circle), 2 * np.pi / len(circle), 0, 2 * GRID_TOLERANCE):
        raise InputError(
            f"lat and lon are not the axes of a whole grid with a cubature ({', '.join(NAMES.values())}). "
            "For other points, give their weights with cubature=."
        )
    exact = min(
        spacing.limit if spacing.geometry == "GL" else (spacing.rings - 1) // 2, (len(circle) - 1) // 2
    )
    if lmax > exact:
        raise InputError(
            f"Theorem 2 needs a cubature that is exact to degree 2M, so this grid allows M = {exact} at "
            f"most, not {lmax}. Give a shorter symbol, or a finer grid."
        )
    return spacing, len(circle), float(circle[0])
