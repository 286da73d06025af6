import runpy
from pathlib import Path

import pytest

from shreg.api.destripe import destripe_months
from shreg.sphere.loading import prem_love_numbers

BENCHMARKS = Path(__file__).resolve().parents[2] / "benchmarks"


@pytest.fixture(scope="session")
def simulation():
    """The functions of the benchmark of averages."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(BENCHMARKS)
        return runpy.run_path(str(BENCHMARKS / "averaged_errors.py"))


@pytest.fixture(scope="session")
def year(simulation):
    """Destriped months of degree 20, and their true coefficients."""
    months, truth = simulation["striped_months"](20, 12, 0)
    return destripe_months(months, prem_love_numbers(20)), truth
