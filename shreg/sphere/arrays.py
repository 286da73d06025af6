"""Names for the kinds of array that pass between modules."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Spectrum: TypeAlias = NDArray[Any]
"""One real number for each degree from 0."""

Coefficients: TypeAlias = NDArray[Any]
"""C − iS, 4π-normalised, no Condon–Shortley phase, in a square indexed [order, degree].

Degree is last so that a `Spectrum` multiplies it by broadcasting, and an order is contiguous.
"""
