"""The weights β² of the smoothing penalty by degree, and the Hilbert space that they define.

References
----------
Cao, Pereverzyev, Sloan and Tkachenko, arXiv:1501.00362.
"""

import numpy as np
from numpy.polynomial.legendre import legval
from numpy.typing import ArrayLike

from shreg.errors import InputError
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import from_cilm, modes
from shreg.symbols import ByDegree, by_degree, positive, spectrum

__all__ = ["a_priori", "experiment", "inverse_symbol", "kaula", "kernel_norm", "reproducing_kernel"]

FAMILIES: dict[str, tuple[float, int, float | None]] = {
    "inverse-symbol": (1.0, 1, 0.0),
    "experiment": (0.5, 1, None),
    "a-priori": (1.0, 1, None),
    "kaula": (0.5, 2, 3.0),
}
"""Each is (k + shift)ᵖ / aₖⁿ. These are the shift, n, and the default of p if it has one."""
ALLOWED = "learned, inverse-symbol, experiment:P, a-priori:P, kaula or kaula:P"


def inverse_symbol(symbol: ArrayLike) -> Spectrum:
    """The weights βₖ² = 1/aₖ, which assume nothing about the solution.

    Parameters
    ----------
    symbol
        aₖ for each degree from 0.

    Returns
    -------
    numpy.ndarray
        βₖ² for the same degrees.
    """
    return _family("inverse-symbol", symbol, 0.0)


def experiment(symbol: ArrayLike, exponent: float) -> Spectrum:
    """The weights of the paper's experiment, βₖ² = (k + ½)ᵖ/aₖ.

    Parameters
    ----------
    symbol
        aₖ for each degree from 0.
    exponent
        p, which is 0, 3.5 or 5.5 in the paper.

    Returns
    -------
    numpy.ndarray
        βₖ² for the same degrees.
    """
    return _family("experiment", symbol, exponent)


def a_priori(symbol: ArrayLike, smoothness: float) -> Spectrum:
    """The weights for a solution of known smoothness, βₖ² = (k + 1)^υ/aₖ.

    Parameters
    ----------
    symbol
        aₖ for each degree from 0.
    smoothness
        υ, where the solution's coefficients fall as k^−υ.

    Returns
    -------
    numpy.ndarray
        βₖ² for the same degrees.
    """
    return _family("a-priori", symbol, smoothness)


def kaula(symbol: ArrayLike, exponent: float = 3.0) -> Spectrum:
    """The weights βₖ² = (k + ½)ᵖ/aₖ², for a solution whose spectrum is a power law.

    With white noise and α = 0 they make the smoothing filter the Wiener filter of a solution whose
    coefficients have a variance proportional to (k + ½)⁻ᵖ.

    Parameters
    ----------
    symbol
        aₖ for each degree from 0.
    exponent
        p, by default 3. These weights are not in the paper.

    Returns
    -------
    numpy.ndarray
        βₖ² for the same degrees.
    """
    return _family("kaula", symbol, exponent)


def reproducing_kernel(weights: ArrayLike, cosine: ArrayLike, radius: float = 1.0) -> Array:
    """The kernel K(t, τ) = Σₖ (2k + 1)/(4πρ²βₖ²) · Pₖ(cos γ): equation (6).

    Parameters
    ----------
    weights
        βₖ² for each degree from 0.
    cosine
        Of the angle γ between t and τ, in an array of any shape.
    radius
        ρ, the radius of the sphere, by default 1.

    Returns
    -------
    numpy.ndarray
        K, in the shape of `cosine`.
    """
    squares, cosine = spectrum(weights, "weights"), np.asarray(cosine, float)
    if (np.abs(cosine) > 1 + 1e-9).any():
        raise InputError(f"cosine must lie between -1 and 1, but its size reaches {np.abs(cosine).max():g}.")
    area = 4 * np.pi * positive("radius", radius) ** 2
    return np.asarray(legval(cosine, modes(len(squares) - 1) / squares / area))


def kernel_norm(coefficients: ArrayLike, weights: ArrayLike, radius: float = 1.0) -> float:
    """The norm in which `reproducing_kernel` reproduces, ‖f‖² = 4πρ² Σₖ βₖ² Σₘ (Cₖₘ² + Sₖₘ²).

    Its square is the penalty that λ multiplies in the smoothing step.

    Parameters
    ----------
    coefficients
        Of f: 4π-normalised, [cosine or sine, degree, order].
    weights
        βₖ² for the same degrees.
    radius
        ρ, the radius of the sphere, by default 1.

    Returns
    -------
    float
        ‖f‖.
    """
    field = read_cilm(coefficients)
    return weighted_norm(field, np.sqrt(by_degree(weights, len(field) - 1, "weights")), radius)


def weighted_norm(coefficients: Coefficients, factor: Spectrum, radius: float) -> float:
    """The L² norm, on a sphere of this radius, of a field with each degree multiplied by a factor."""
    sizes = np.abs(coefficients) * factor
    largest = sizes.max()
    if not 0 < largest < np.inf:
        return float(largest)
    # Scaled, since the squares may leave the range of a double where the norm does not.
    return float(np.sqrt(4 * np.pi) * positive("radius", radius) * np.linalg.norm(sizes / largest) * largest)


def read_cilm(cilm: ArrayLike) -> Coefficients:
    """A user's coefficients, checked."""
    array = np.asarray(cilm)
    if array.ndim != 3 or array.shape != (2, array.shape[1], array.shape[1]) or np.iscomplexobj(array):
        raise InputError(
            "coefficients must be real with the shape (2, M + 1, M + 1), [cosine or sine, degree, order], "
            f"not {array.dtype} with the shape {array.shape}."
        )
    if not np.isfinite(np.tril(array)).all():
        raise InputError("coefficients must be finite. Write 0 for those that are missing.")
    return from_cilm(np.tril(array))


def log_weights(spec: str | ByDegree, log_symbol: Spectrum) -> Spectrum:
    """The log of β², from a family's name with any exponent, an array or a function of degree."""
    if not isinstance(spec, str):
        return np.log(by_degree(spec, len(log_symbol) - 1, "weights"))
    name, colon, text = spec.strip().lower().partition(":")
    if name not in FAMILIES or (colon and name == "inverse-symbol"):
        raise InputError(f"--weights must be one of {ALLOWED}, not {spec!r}.")
    try:
        exponent = float(text) if colon else FAMILIES[name][2]
    except ValueError:
        exponent = None
    if exponent is None:
        raise InputError(f"--weights {spec!r} needs a number for its exponent, as in {name}:3.5.")
    return _log_family(name, log_symbol, exponent)


def _family(name: str, symbol: ArrayLike, exponent: float) -> Spectrum:
    return np.exp(_log_family(name, np.log(spectrum(symbol, "symbol")), exponent))


def _log_family(name: str, log_symbol: Spectrum, exponent: float) -> Spectrum:
    if not np.isfinite(exponent):
        raise InputError(f"The exponent of the {name} weights must be a finite number, not {exponent}.")
    shift, power, _ = FAMILIES[name]
    return exponent * np.log(np.arange(len(log_symbol)) + shift) - power * log_symbol
