import pytest

from shreg.errors import InputError
from shreg.sphere.region import Region


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ("-80/-30.5/-60/15", "-80/-30.5/-60/15"),
        ("170/-170/0/5", "170/190/0/5"),
        ((0, 360, -90, 90), "0/360/-90/90"),
    ],
)
def test_a_region_runs_eastward_from_its_west(given, text):
    assert str(Region.parse(given)) == text


@pytest.mark.parametrize(
    "given", ["alps", "1/2/3", "5/5/0/1", "0/400/0/1", "0/9/50/40", "0/9/0/91", "nan/1/0/1", 5]
)
def test_what_is_no_region_is_refused(given):
    with pytest.raises(InputError, match="region"):
        Region.parse(given)
