"""What is to be simulated."""

from __future__ import annotations

from dataclasses import dataclass

from shreg.io.models import ModelSource
from shreg.io.models.time_variable import Epoch


@dataclass(frozen=True)
class Request:
    """The arguments of `simulate`."""

    model: ModelSource
    observable: str | None = None
    altitude: float | None = None
    radius: float | None = None
    height: float | None = None
    body: str = "earth"
    gm: float | None = None
    reference_radius: float | None = None
    epoch: Epoch | None = None
    lmax: int | None = None
    grid: str | None = None
    step: float | None = None
    orbit: str | None = None
    inclination: float | None = None
    eccentricity: float | None = None
    duration: float | None = None
    sampling: float | None = None
    noise: float = 0.0
    seed: int = 0
    full: bool = False

    def given(self, *names: str) -> dict[str, float]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}
