"""The two filters of Cao, Pereverzyev, Sloan and Tkachenko, as factors by degree.

References
----------
Cao, Pereverzyev, Sloan and Tkachenko, arXiv:1501.00362.
"""

import numpy as np

from shreg.sphere.arrays import Array, Spectrum

__all__ = ["collocation_filter", "smoothing_filter", "two_step_filter"]


def smoothing_filter(weights: Spectrum, lambda_: float) -> Spectrum:
    """The share of each degree that noise reduction keeps, 1 / (1 + λβ²): equation (8).

    Parameters
    ----------
    weights
        βₖ² for each degree from 0.
    lambda_
        λ, which is 0 for no smoothing.

    Returns
    -------
    numpy.ndarray
        The share, from 0 to 1, for the same degrees.
    """
    return np.exp(log_smoothing(np.log(weights), lambda_))


def collocation_filter(symbol: Spectrum, alpha: float) -> Spectrum:
    """The share of each degree that regularised collocation keeps, a² / (α + a²).

    Parameters
    ----------
    symbol
        aₖ for each degree from 0.
    alpha
        α, in the unit of a². It is 0 for no damping.

    Returns
    -------
    numpy.ndarray
        The share, from 0 to 1, for the same degrees.
    """
    return np.exp(log_collocation(np.log(symbol), alpha))


def two_step_filter(symbol: Spectrum, weights: Spectrum, alpha: float, lambda_: float) -> Spectrum:
    """The product of the two. Divided by the symbol, it is the factor in equation (19).

    Parameters
    ----------
    symbol, weights
        aₖ and βₖ² for each degree from 0.
    alpha, lambda_
        α and λ, which are 0 or positive.

    Returns
    -------
    numpy.ndarray
        The share, from 0 to 1, for the same degrees.
    """
    return collocation_filter(symbol, alpha) * smoothing_filter(weights, lambda_)


# Symbols underflow and weights overflow at high degree, so the package itself works in logarithms.


def log_smoothing(log_weights: Spectrum, lambda_: float | Array) -> Spectrum:
    """The log of `smoothing_filter`. An array of parameters broadcasts against the degrees."""
    return -np.logaddexp(0, _log(lambda_) + log_weights)


def log_collocation(log_symbol: Spectrum, alpha: float | Array) -> Spectrum:
    """The log of `collocation_filter`. An array of parameters broadcasts against the degrees."""
    return -np.logaddexp(0, _log(alpha) - 2 * log_symbol)


def _log(parameter: float | Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(parameter)
