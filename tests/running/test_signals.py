"""The command starts in any environment, and leaves nothing behind when it is stopped."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from months import STACK

import shreg
from shreg.running.signals import Stopped, orderly_stop
from shreg.running.threads import threads

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
ROOT = str(Path(shreg.__file__).parents[1])


def python(*words, cwd, **variables):
    def as_in_a_terminal():
        for each in (signal.SIGINT, signal.SIGHUP):
            signal.signal(each, signal.SIG_DFL)

    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(cwd), ROOT])} | variables
    options = {"capture_output": True, "text": True, "timeout": 90, "start_new_session": True}
    return subprocess.run(
        [sys.executable, *words], cwd=cwd, env=environment, preexec_fn=as_in_a_terminal, **options
    )


@pytest.mark.parametrize("value", ["", "0", "many", "-1", "1.5", ",", "9" * 30])
def test_a_thread_count_that_asks_for_nothing(monkeypatch, value):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores = threads()
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert threads() == cores


def test_a_list_of_thread_counts_means_its_first(tmp_path):
    script = (
        "import os, shreg; from shreg.running.threads import threads; shreg.gauss_legendre(4);"
        "print(threads(), os.environ['OMP_NUM_THREADS'])"
    )
    assert python("-c", script, cwd=tmp_path, OMP_NUM_THREADS="1,4").stdout == "1 1,4\n"


@pytest.mark.parametrize("start", [["-m", "shreg"], ["bin/shreg"], ["bin/mine.py"]])
def test_ctrl_c_during_the_imports(tmp_path, start):
    (tmp_path / "numpy.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    (tmp_path / "bin").mkdir()
    for name in ("shreg", "mine.py"):
        (tmp_path / "bin" / name).write_text("from shreg.cli import main; main()")
    run = python(*start, "info", "a.nc", cwd=tmp_path)
    if start == ["bin/mine.py"]:
        assert "KeyboardInterrupt" in run.stderr  # a user's program keeps Python's own behaviour
    else:
        assert (run.returncode, run.stderr) == (130, "interrupted\n")


STOPPED = """
import os, sys
from shreg.cli import main
from shreg.io import netcdf_output

def stop(*_):
    os.killpg(0, {number})  # this process and its workers, as a batch system does

if __name__ == "__main__":
    netcdf_output.progress = netcdf_output.require_disk = stop
    sys.exit(main())
"""


@pytest.mark.parametrize(
    ("name", "flags"), [("SIGHUP", ["-o", "a.gfc", "--workers", "1"]), ("SIGTERM", ["-o", "a.nc"])]
)
def test_a_signal_to_end_leaves_nothing(tmp_path, name, flags):
    if "--workers" in flags:
        pytest.importorskip("distributed")
    number = int(getattr(signal, name))
    STACK.to_netcdf(tmp_path / "year.nc")
    (tmp_path / "run.py").write_text(STOPPED.format(number=number))
    run = python("run.py", "invert", "year.nc", *flags, cwd=tmp_path, TMPDIR=str(tmp_path))
    said = [line for line in run.stderr.splitlines() if not line.startswith("warning: ")]
    assert (run.returncode, said) == (128 + number, ["interrupted"])
    assert {each.name for each in tmp_path.iterdir()} == {"year.nc", "run.py"}


def test_a_second_signal_does_not_break_off_the_tidying():
    with orderly_stop():
        with pytest.raises(Stopped):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_nohup_is_respected():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with orderly_stop():
            signal.raise_signal(signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, before)
