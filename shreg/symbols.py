"""Symbols: the factor aₖ by which an operator multiplies degree k, for k from 0 to M.

They are the paper's numbers, whose harmonics are orthonormal on each of the two spheres.
Between 4π-normalised coefficients the factor is aₖ R/ρ, which `shreg.invert` and
`shreg.forward` apply when they are given both radii.

References
----------
Cao, Pereverzyev, Sloan and Tkachenko, arXiv:1501.00362.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from shreg.errors import InputError
from shreg.sphere import spin
from shreg.sphere.arrays import Array, Spectrum

__all__ = [
    "exponential",
    "horizontal_gradient",
    "horizontal_tensor",
    "mixed_tensor",
    "polynomial",
    "potential",
    "sgg",
    "sst",
]

ByDegree: TypeAlias = ArrayLike | Callable[[Any], Any]
"""One number for each degree from 0, or a function that gives them."""


def potential(lmax: int, radius: float, reference_radius: float) -> Spectrum:
    """The symbol of the potential at altitude, aₖ = (R/ρ)ᵏ.

    Parameters
    ----------
    lmax
        The highest degree, M.
    radius, reference_radius
        ρ, where the data lie, and R, where the solution lies, in the same unit.

    Returns
    -------
    numpy.ndarray
        aₖ for degrees 0 to M.

    Examples
    --------
    >>> potential(2, radius=2.0, reference_radius=1.0).round(6).tolist()
    [1.0, 0.5, 0.25]
    """
    return _radial_derivative(0, lmax, radius, reference_radius)


def sst(lmax: int, radius: float, reference_radius: float) -> Spectrum:
    """The symbol of satellite-to-satellite tracking, aₖ = (k + 1)/ρ · (R/ρ)ᵏ.

    It rises to about degree R/(ρ − R) before it falls.

    Parameters
    ----------
    lmax
        The highest degree, M.
    radius, reference_radius
        ρ, where the data lie, and R, where the solution lies, in the same unit.

    Returns
    -------
    numpy.ndarray
        aₖ for degrees 0 to M, per unit of length.
    """
    return _radial_derivative(1, lmax, radius, reference_radius)


def sgg(lmax: int, radius: float, reference_radius: float) -> Spectrum:
    """The symbol of satellite gravity gradiometry, aₖ = (k + 1)(k + 2)/ρ² · (R/ρ)ᵏ.

    It rises to about degree 2R/(ρ − R) before it falls.

    Parameters
    ----------
    lmax
        The highest degree, M.
    radius, reference_radius
        ρ, where the data lie, and R, where the solution lies, in the same unit.

    Returns
    -------
    numpy.ndarray
        aₖ for degrees 0 to M, per unit of length squared.
    """
    return _radial_derivative(2, lmax, radius, reference_radius)


def horizontal_gradient(lmax: int, radius: float, reference_radius: float) -> Spectrum:
    """The symbol of the pair Vx, Vy, aₖ = √(k(k + 1))/ρ · (R/ρ)ᵏ.

    It is the RMS of the pair's length, and 0 at degree 0.

    Parameters
    ----------
    lmax
        The highest degree, M.
    radius, reference_radius
        ρ, where the data lie, and R, where the solution lies, in the same unit.

    Returns
    -------
    numpy.ndarray
        aₖ for degrees 0 to M, per unit of length.
    """
    return _with_spin(1, 1, lmax, radius, reference_radius)


def mixed_tensor(lmax: int, radius: float, reference_radius: float) -> Spectrum:
    """The symbol of the pair Vxz, Vyz, aₖ = (k + 2) √(k(k + 1))/ρ² · (R/ρ)ᵏ.

    It is the RMS of the pair's length, and 0 at degree 0.

    Parameters
    ----------
    lmax
        The highest degree, M.
    radius, reference_radius
        ρ, where the data lie, and R, where the solution lies, in the same unit.

    Returns
    -------
    numpy.ndarray
        aₖ for degrees 0 to M, per unit of length squared.
    """
    return _with_spin(2, 1, lmax, radius, reference_radius)


def horizontal_tensor(lmax: int, radius: float, reference_radius: float) -> Spectrum:
    """The symbol of the pair Vxx − Vyy, 2Vxy, aₖ = √((k − 1)k(k + 1)(k + 2))/ρ² · (R/ρ)ᵏ.

    It is the RMS of the pair's length, and 0 at degrees 0 and 1.

    Parameters
    ----------
    lmax
        The highest degree, M.
    radius, reference_radius
        ρ, where the data lie, and R, where the solution lies, in the same unit.

    Returns
    -------
    numpy.ndarray
        aₖ for degrees 0 to M, per unit of length squared.
    """
    return _with_spin(2, 2, lmax, radius, reference_radius)


def polynomial(lmax: int, exponent: float) -> Spectrum:
    """The symbol of a moderately ill-posed problem, aₖ = (k + 1)⁻ᵖ.

    Parameters
    ----------
    lmax
        The highest degree, M.
    exponent
        p, which is 2 in the paper's experiment.

    Returns
    -------
    numpy.ndarray
        aₖ for degrees 0 to M.
    """
    if not np.isfinite(exponent):
        raise InputError(f"exponent must be a finite number, not {exponent}.")
    return (degrees(lmax) + 1) ** -exponent


def exponential(lmax: int, base: float) -> Spectrum:
    """The symbol of a severely ill-posed problem, aₖ = b⁻ᵏ.

    Parameters
    ----------
    lmax
        The highest degree, M.
    base
        b, which is 1.48 in the paper's experiment.

    Returns
    -------
    numpy.ndarray
        aₖ for degrees 0 to M.
    """
    return positive("base", base) ** -degrees(lmax)


def _with_spin(order: int, number: int, lmax: int, radius: float, reference_radius: float) -> Spectrum:
    radial = _radial_derivative(order, lmax, radius, reference_radius)
    return radial * abs(spin.symbols(order, len(radial) - 1)[number])


def _radial_derivative(order: int, lmax: int, radius: float, reference_radius: float) -> Spectrum:
    degree, (outer, inner) = degrees(lmax), radii(radius, reference_radius)
    return np.prod((degree[:, None] + np.arange(1, order + 1)) / outer, axis=1) * (inner / outer) ** degree


def degrees(lmax: int) -> Spectrum:
    """0 to M, as floats, since powers of integers overflow."""
    if not (np.isfinite(lmax) and lmax >= 0 and lmax == int(lmax)):
        raise InputError(f"lmax must be a whole number from 0, not {lmax}.")
    return np.arange(lmax + 1.0)


def positive(name: str, value: float) -> float:
    """One finite number above zero."""
    if not (np.isfinite(value) and value > 0):
        raise InputError(f"{name} must be a positive number, not {value}.")
    return float(value)


def radii(radius: float | None, reference_radius: float | None) -> tuple[float, float]:
    """ρ and R. One that is not given equals the other, and with neither both are 1."""
    named = {"radius": radius, "reference_radius": reference_radius}
    given = [positive(name, value) for name, value in named.items() if value is not None] or [1.0]
    return given[0], given[-1]


def by_degree(value: ByDegree, lmax: int, name: str) -> Spectrum:
    """A user's array or function of degree as finite, positive numbers for degrees 0 to M."""
    values = _real(_evaluate(value, lmax, name) if callable(value) else value, name)
    if values.shape != (lmax + 1,):
        remedy = "Give one for each degree, or a function of degree"
        if values.ndim == 1 and 0 < values.size <= lmax:
            remedy += f", or set lmax={values.size - 1}"
        found = values.size if values.ndim == 1 else f"an array of shape {values.shape}"
        raise InputError(f"{name} needs {lmax + 1} values, for degrees 0 to {lmax}, not {found}. {remedy}.")
    bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if bad.size:
        degree = int(bad[0])
        remedy = f"Correct it, or stop at lmax={degree - 1}" if degree else "Degrees count from 0"
        raise InputError(
            f"{name} must be finite and positive, but is {values[degree]} at degree {degree}. {remedy}."
        )
    return values


def spectrum(values: ArrayLike, name: str) -> Spectrum:
    """As `by_degree`, where the array's own length sets M."""
    array = _real(values, name)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} needs one value for each degree from 0, not the shape {array.shape}.")
    return by_degree(array, array.size - 1, name)


def _real(values: object, name: str) -> Array:
    try:
        if not np.iscomplexobj(np.asarray(values)):
            return np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be real numbers, one for each degree from 0, not {values!r:.60}.")


def _evaluate(function: Callable[[Any], Any], lmax: int, name: str) -> object:
    # An overflow or a division by zero is reported afterwards, with its degree.
    with np.errstate(all="ignore"):
        try:
            values = function(degrees(lmax))
            if np.ndim(values):
                return values
        except Exception:  # A function written for one integer may fail on an array in any way.
            pass
        values = []
        for degree in range(lmax + 1):
            try:
                values.append(function(degree))
            except Exception as error:
                raise InputError(
                    f"The function given as {name} fails at degree {degree}: {error}. "
                    f"It must take the degree alone, and give a positive number for each from 0 to {lmax}."
                ) from error
        return values
