import warnings
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]
DEPRECATIONS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)
OWN_MODULES = r"shreg(\.|$)|__main__$|<run_path>$"
"""The last two are the workflows and benchmarks, as `runpy` names them."""

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """A library's deprecation of what our code does fails the test.

    Filters in pyproject.toml would give way to a test's own marks. pytest undoes this after each test.
    """
    show = warnings.showwarning

    def raise_or_show(message, category, filename, *place):
        # `pytest.warns` lifts every filter, and repeats what it did not expect without the module's name.
        if issubclass(category, DEPRECATIONS) and Path(filename).is_relative_to(ROOT / "shreg"):
            raise message
        show(message, category, filename, *place)

    warnings.showwarning = raise_or_show
    for category in DEPRECATIONS:
        warnings.filterwarnings("error", category=category, module=OWN_MODULES)


@pytest.fixture(scope="session")
def shared_data():
    """Real files that other people made, which are not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder
