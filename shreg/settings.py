"""The arguments of an inversion, checked before any work is done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from shreg.errors import InputError

ByDegree: TypeAlias = ArrayLike | Callable[[Any], Any]
RULES = ("evidence", "quasi-optimality", "gcv", "discrepancy", "l-curve")
SURFACES = ("ellipsoid", "sphere")


@dataclass(frozen=True)
class Settings:
    """The keywords of `invert` that concern the method, as opposed to the reading of the data."""

    lmax: int | None = None
    rule: str = "evidence"
    alpha: float | None = None
    lambda_: float | None = None
    weights: str | ByDegree | None = None
    surface: str | None = None
    symbol: ByDegree | None = None
    alpha_ladder: ArrayLike | None = None
    lambda_ladder: ArrayLike | None = None

    def __post_init__(self) -> None:
        _one_of("--rule", self.rule, RULES)
        _one_of("--surface", self.surface or SURFACES[0], SURFACES)
        if self.lmax is not None and not (isinstance(self.lmax, Integral) and self.lmax >= 2):
            raise InputError(f"--lmax must be a whole number of 2 or more, not {self.lmax!r}.")
        for flag, value in (("--alpha", self.alpha), ("--lambda", self.lambda_)):
            if value is not None and not (isinstance(value, Real) and 0 <= value < np.inf):
                raise InputError(f"{flag} must be zero or a positive number, not {value!r}.")

    @property
    def chosen_weights(self) -> str | ByDegree:
        """`weights`, or the rule's default."""
        if self.weights is not None:
            return self.weights
        if self.rule == "evidence":
            return "learned"
        return "kaula" if self.symbol is None else "inverse-symbol"

    @property
    def learns_weights(self) -> bool:
        return isinstance(self.chosen_weights, str) and self.chosen_weights == "learned"


def _one_of(flag: str, value: str, allowed: tuple[str, ...]) -> None:
    if value not in allowed:
        raise InputError(f"{flag} must be one of {', '.join(allowed)}, not {value!r}.")
