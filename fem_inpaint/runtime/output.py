"""Output files that appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fem_inpaint.runtime.errors import OutputError
from fem_inpaint.runtime.interrupt import shield, unfinished

PathLike = str | os.PathLike[str]

_PREFIX = ".fem-inpaint-"


def check_writable(path: PathLike) -> None:
    """Fail now, rather than after the work, if `path` cannot be written."""
    with _reported(path):
        _staging_folder(_target(path)).rmdir()


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the name of `path`; move it into place on success.

    Files written beside the temporary one, such as the `.h5` of an `.xdmf`, move with it.
    """
    with _reported(path):
        target = _target(path)
        folder = _staging_folder(target)
        unfinished.add(folder)
        try:
            staged = folder / Path(path).name
            yield staged
            moves = {file: target.with_name(file.name) for file in folder.iterdir()}
            moves[staged] = target
            for file, destination in moves.items():
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())  # A full disk may only show here.
                if destination.exists():
                    shutil.copymode(destination, file)
            with shield:
                for file in sorted(moves, key=lambda file: file == staged):
                    file.replace(moves[file])
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            unfinished.discard(folder)


def _target(path: PathLike) -> Path:
    """The file to replace: a symbolic link is written through, not overwritten."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OutputError(f"{path}: cannot write: it is a folder")
    if target.exists() and not target.is_file():
        raise OutputError(f"{path}: cannot write: it is not a regular file")
    if target.exists() and not os.access(target, os.W_OK):
        raise OutputError(f"{path}: cannot write: the file is read-only")
    if not target.parent.exists():
        raise OutputError(f"{path}: cannot write: its folder does not exist")
    return target


def _staging_folder(target: Path) -> Path:
    # Beside the target, because a rename is atomic only within one file system.
    return Path(tempfile.mkdtemp(prefix=_PREFIX, dir=target.parent))


@contextmanager
def _reported(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {error.strerror or error}") from error
