"""The arguments of an inversion, checked before any work is done."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from shreg.errors import InputError
from shreg.running import limits
from shreg.sphere.arrays import Spectrum
from shreg.sphere.models import Model
from shreg.symbols import ByDegree

RULES = ("evidence", "quasi-optimality", "gcv", "discrepancy", "l-curve")
SURFACES = ("ellipsoid", "sphere")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `invert` that concern the method, as opposed to the reading of the data."""

    lmax: int | None = None
    rule: str = "evidence"
    alpha: float | None = None
    lambda_: float | None = None
    weights: str | ByDegree | None = None
    surface: str | None = None
    symbol: ByDegree | None = None
    inner_radius: float | None = None
    """Of the solution's sphere, where the user gives the symbol."""
    alpha_ladder: ArrayLike | None = None
    lambda_ladder: ArrayLike | None = None
    noise: float | str | ByDegree | None = None
    reference: Model | None = None
    restored_degree: int = 0
    """To which the result goes on with the reference alone: the reference's own, unless `lmax` was given."""
    local: bool = False
    robust: bool = False
    amplification: bool = False
    residuals: bool = False

    def __post_init__(self) -> None:
        _one_of("--rule", self.rule, RULES)
        _one_of("--surface", self.surface or SURFACES[0], SURFACES)
        if self.lmax is not None and not (isinstance(self.lmax, Integral) and self.lmax >= 2):
            raise InputError(f"--lmax must be a whole number of 2 or more, not {self.lmax!r}.")
        limits.require_degree(self.lmax or 0, "--lmax")
        level = self.noise if isinstance(self.noise, Real) else None
        for flag, value in (("--alpha", self.alpha), ("--lambda", self.lambda_), ("--noise", level)):
            if value is not None and not (isinstance(value, Real) and 0 <= value < np.inf):
                raise InputError(f"{flag} must be zero or a positive number, not {value!r}.")

    @property
    def stated_degree(self) -> int | None:
        """`lmax`, or the last degree of a symbol that is an array."""
        if self.lmax is None and self.symbol is not None and not callable(self.symbol):
            return int(np.size(self.symbol)) - 1
        return self.lmax

    def stated_noise(self, lmax: int) -> float | Spectrum | None:
        """`noise` as a level, or as a spectrum from degree 0 to M, in the input's unit."""
        if self.noise is None:
            return None
        try:
            rms = np.asarray(self.noise(np.arange(lmax + 1.0)) if callable(self.noise) else self.noise, float)
        except (TypeError, ValueError):
            raise InputError(f"--noise must be a number or a spectrum, not {self.noise!r}.") from None
        if callable(self.noise) and not rms.ndim:
            rms = np.full(lmax + 1, rms)
        if rms.shape not in ((), (lmax + 1,)):
            raise InputError(
                f"A noise spectrum needs {lmax + 1} values, one for each degree from 0 to {lmax}, but this "
                f"one has shape {rms.shape}. Cut or extend it, or set lmax."
            )
        if (wrong := np.flatnonzero(~((rms >= 0) & (rms < np.inf)))).size:
            where = f" at degree {wrong[0]}" if rms.ndim else ""
            raise InputError(f"The noise must be zero or positive, but{where} it is {rms.flat[wrong[0]]}.")
        return rms if rms.ndim else float(rms)

    @property
    def chosen_weights(self) -> str | ByDegree:
        """`weights`, or the rule's default."""
        if self.weights is not None:
            return self.weights
        if self.rule == "evidence":
            return "learned"
        return "kaula" if self.symbol is None else "inverse-symbol"

    @property
    def is_optimal(self) -> bool:
        """Whether nothing keeps the filters from being those of least expected error."""
        free = all(given is None for given in (self.lambda_, self.alpha_ladder, self.lambda_ladder))
        return self.rule == "evidence" and self.learns_weights and free and not self.alpha

    @property
    def rests_on_spectra(self) -> bool:
        """Whether the filters depend on what is learned."""
        return self.alpha is None or self.lambda_ is None or bool(self.learns_weights and self.lambda_)

    @property
    def learns_weights(self) -> bool:
        return isinstance(self.chosen_weights, str) and self.chosen_weights == "learned"


def _one_of(flag: str, value: str, allowed: tuple[str, ...]) -> None:
    if value not in allowed:
        raise InputError(f"{flag} must be one of {', '.join(allowed)}, not {value!r}.")
