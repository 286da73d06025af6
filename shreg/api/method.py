"""The inversion of one field, as a thing that can be sent to another process."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from shreg.choice.regularisation import Common
from shreg.choice.settings import Settings
from shreg.results.dataset import build_dataset
from shreg.results.solution import Reduced, reduce, solve
from shreg.sphere.bodies import Body
from shreg.surveys.reading.preparation import Reading, prepare


@dataclass(frozen=True, eq=False)
class Job:
    body: Body | None
    reading: Reading
    settings: Settings
    common: Common | None = None
    """The filters, where a stack shares them."""

    def reduced(self, data: xr.DataArray | Sequence[xr.DataArray]) -> Reduced:
        # With the user's symbol, an altitude is by default above the unit sphere.
        inner = self.reading.reference_radius or (None if self.reading.altitude is None else 1.0)
        return reduce(prepare(data, self.body, **vars(self.reading)), self.body, inner, self.settings)

    def run(self, data: xr.DataArray | Sequence[xr.DataArray]) -> xr.Dataset:
        return build_dataset(solve(self.reduced(data), self.common))
