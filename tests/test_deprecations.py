"""A library's warning that shreg calls something deprecated fails a test, whatever the test ignores."""

import warnings

import pytest

import shreg.filters


def call_from_shreg(category):
    """A library blames the line that called it."""
    code = compile("deprecated()", shreg.filters.__file__, "exec")
    exec(code, {"__name__": "shreg.filters", "deprecated": lambda: warnings.warn("old", category, 2)})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("category", [DeprecationWarning, PendingDeprecationWarning, FutureWarning])
def test_a_blanket_filter_does_not_hide_it(category):
    with pytest.raises(category):
        call_from_shreg(category)


def test_expecting_another_warning_does_not_hide_it():
    with pytest.raises(FutureWarning), pytest.warns(shreg.ShregWarning):
        warnings.warn("expected", shreg.ShregWarning, stacklevel=1)
        call_from_shreg(FutureWarning)
