"""One call from monthly models to water storage."""

import xarray as xr

from shreg.choice.stripes import destriped
from shreg.results.water import describe_months
from shreg.sphere.arrays import Spectrum
from shreg.surveys.months import Months


def destripe_months(months: Months, love: Spectrum) -> xr.Dataset:
    """Learn and solve, then describe."""
    return describe_months(months, *destriped(months), love)
