import errno
import stat

import pytest

from shreg.errors import InputError
from shreg.io.atomic import check_output, replacing


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failure_leaves_the_earlier_output_and_nothing_else(tmp_path, failure):
    path = tmp_path / "out.nc"
    path.write_text("earlier")
    with pytest.raises(type(failure)), replacing(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"


def test_permissions_are_those_of_an_ordinary_write(tmp_path):
    ordinary, new, private = (tmp_path / name for name in ("ordinary", "new", "private"))
    ordinary.touch()
    private.touch(mode=0o600)
    for path in (new, private):
        with replacing(path) as temporary:
            temporary.write_text("whole")
    assert new.stat().st_mode == ordinary.stat().st_mode
    assert stat.S_IMODE(private.stat().st_mode) == 0o600


def test_a_link_is_written_through(tmp_path):
    link = tmp_path / "link.nc"
    link.symlink_to("target.nc")
    with replacing(link) as temporary:
        temporary.write_text("whole")
    assert link.is_symlink()
    assert (tmp_path / "target.nc").read_text() == "whole"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("out.txt", r"must end in \.nc"),
        ("absent/out.nc", "no folder"),
        ("folder.nc", "is a folder"),
        ("in.nc", "overwrite the input"),
        ("folder.nc/../in.nc", "overwrite the input"),
        ("soft.nc", "overwrite the input"),
        ("hard.nc", "overwrite the input"),
    ],
)
def test_unusable_outputs_are_refused(tmp_path, name, cause):
    source = tmp_path / "in.nc"
    source.touch()
    (tmp_path / "folder.nc").mkdir()
    (tmp_path / "soft.nc").symlink_to(source)
    (tmp_path / "hard.nc").hardlink_to(source)
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, [".nc"], [source])
