"""The `.shreg` accessor of xarray's DataArray and Dataset."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from shreg.inversion import invert
from shreg.io.atomic import FileName
from shreg.io.results import save_result
from shreg.results.conversions import to_pyshtools
from shreg.results.summary import summarise

if TYPE_CHECKING:
    from pyshtools import SHCoeffs, SHGravCoeffs


@xr.register_dataarray_accessor("shreg")
class DataAccessor:
    """What can be done with observations."""

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    def invert(self, **keywords: Any) -> xr.Dataset:
        """Bring these observations down to the surface. The keywords are those of `shreg.invert`."""
        return invert(self._data, **keywords)


@xr.register_dataset_accessor("shreg")
class DatasetAccessor(DataAccessor):
    """What can be done with observations in a Dataset, and with a result."""

    _data: xr.Dataset

    def summary(self) -> str:
        """The lines that the command prints: the input, the noise, the parameters and the resolution."""
        return summarise(self._data)

    def to_pyshtools(self) -> SHGravCoeffs | SHCoeffs:
        """The coefficients as `SHGravCoeffs`, or as `SHCoeffs` for a result made with `symbol=`."""
        return to_pyshtools(self._data)

    def save(self, path: FileName) -> None:
        """Write the result to CF NetCDF (.nc) or its coefficients to ICGEM (.gfc), whole or not at all."""
        save_result(self._data, path)
