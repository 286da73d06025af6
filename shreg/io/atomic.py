"""Output that is written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from shreg.errors import InputError
from shreg.running.signals import orderly_stop

FileName: TypeAlias = str | os.PathLike[str]


def check_output(output: FileName, suffixes: Collection[str], inputs: Iterable[FileName] = ()) -> Path:
    """The output's path, if it has one of these suffixes, can be written, and is none of the inputs."""
    path = Path(output).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"The output's name must end in {' or '.join(suffixes)}, but it is '{output}'.")
    folder = _through_links(path).parent
    if not folder.is_dir():
        raise InputError(f"Cannot write {output}: there is no folder {folder}. Make it first.")
    if path.exists():
        if not path.is_file():
            raise InputError(f"Cannot write {output}: it is a folder or a device. Choose another name.")
        for source in (Path(name).expanduser() for name in inputs):
            if source.exists() and path.samefile(source):
                raise InputError(f"The output {output} would overwrite the input. Choose another name.")
    if not os.access(folder, os.W_OK | os.X_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {output}: it or its folder is read-only. Choose another place.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the path's place if the block succeeds, and is removed if it fails."""
    target = _through_links(path)
    # Beside the target, since only a rename within one file system is atomic. Not from `tempfile`,
    # whose files only their owner can read.
    temporary = target.with_name(f".shreg-{secrets.token_hex(8)}.tmp")
    with orderly_stop():
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(path)) from error
        finally:
            temporary.unlink(missing_ok=True)


def _through_links(path: Path) -> Path:
    # `Path.resolve` raises RuntimeError on a loop of links before Python 3.13.
    return Path(os.path.realpath(path))
