"""The inversion of one field, as a thing that can be sent to another process."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from shreg.bodies import Body
from shreg.observations import Observations, Reading, prepare
from shreg.regularisation import Common
from shreg.results.dataset import build_dataset
from shreg.settings import Settings
from shreg.solution import solve


@dataclass(frozen=True, eq=False)
class Job:
    body: Body | None
    reading: Reading
    settings: Settings
    common: Common | None = None
    """The filters, where a stack shares them."""

    def observe(self, data: xr.DataArray | Sequence[xr.DataArray]) -> Observations:
        return prepare(data, self.body, **vars(self.reading))

    def run(self, data: xr.DataArray | Sequence[xr.DataArray]) -> xr.Dataset:
        return build_dataset(solve(self.observe(data), self.body, self.inner, self.settings, self.common))

    @property
    def inner(self) -> float | None:
        """The solution's radius with the user's symbol. By default an altitude is above the unit sphere."""
        return self.reading.reference_radius or (None if self.reading.altitude is None else 1.0)
