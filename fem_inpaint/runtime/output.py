"""Output files that appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fem_inpaint.runtime.errors import InputError, OutputError
from fem_inpaint.runtime.interrupt import shield, temporary_folder

PathLike = str | os.PathLike[str]

_PREFIX = ".fem-inpaint-"


def check_writable(path: PathLike) -> None:
    """Fail now, rather than after the work, if `path` cannot be written."""
    with reported(path):
        _unnamed_file(_target(path).parent).close()


def check_distinct(path: PathLike, taken: Mapping[PathLike, str], role: str) -> None:
    """Refuse `path` if it is, under any name, a file of `taken`, which gives the role of each."""
    for other, other_role in taken.items():
        if _same_file(path, other):
            raise InputError(f"{path}: {role} is the same file as {other_role}")


@contextmanager
def drafts(*paths: PathLike) -> Iterator[list[BinaryIO]]:
    """Yield an open file for each of `paths`; they take their places together on success.

    Until then they have no names, so however the process ends, nothing of them stays. The first
    path is the main file, which appears last; the others are side files that it refers to.
    """
    with ExitStack() as stack:
        streams, moves = [], {}
        for path in paths:
            with reported(path):
                streams.append(_unnamed_file(_target(path).parent))
            stack.callback(_discard, streams[-1])
        with reported(paths[0]):
            yield streams
        for path, stream in zip(paths, streams, strict=True):
            with reported(path):
                target = _target(path)
                stream.flush()
                os.fsync(stream.fileno())  # A full disk may only show here.
                staged = stack.enter_context(_staging_folder(target)) / target.name
                _name(stream, staged)
                moves[staged] = target
        with reported(paths[0]):
            _move(moves)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the name of `path`; move it into place on success.

    This is for a writer that needs a name. Compute first: a killed process leaves the path behind.
    Files written beside the temporary one move with it.
    """
    with reported(path):
        target = _target(path)
        with _staging_folder(target) as folder:
            staged = folder / Path(path).name
            yield staged
            sides = [file for file in folder.iterdir() if file != staged]
            moves = {staged: target} | {f: _target(target.with_name(f.name)) for f in sides}
            for file in moves:
                _synchronise(file)
            _move(moves)


@contextmanager
def reported(path: PathLike) -> Iterator[None]:
    """Turn the system's errors into an `OutputError` that names `path`."""
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {error.strerror or error}") from error


def _same_file(a: PathLike, b: PathLike) -> bool:
    try:
        return Path(a).samefile(b)
    except OSError:
        return os.path.realpath(a) == os.path.realpath(b)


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


def _unnamed_file(folder: Path) -> BinaryIO:
    """Unlike `TemporaryFile`'s, Linux's own kind can be given a name later, without a copy."""
    with suppress(AttributeError, OSError):
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return tempfile.TemporaryFile(prefix=_PREFIX, dir=folder)


def _name(stream: BinaryIO, path: Path) -> None:
    try:
        # The descriptor is not used, but makes Python call `linkat`, which follows the link.
        os.link(f"/proc/self/fd/{stream.fileno()}", path, src_dir_fd=stream.fileno())
    except OSError:
        stream.seek(0)
        with path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        _synchronise(path)


def _discard(stream: BinaryIO) -> None:
    with suppress(OSError):  # Closing tries a failed write again.
        stream.close()


def _synchronise(path: Path) -> None:
    """Wait until the disk has the bytes of a file, or the names in a folder."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _staging_folder(target: Path) -> AbstractContextManager[Path]:
    # Beside the target, because a rename is atomic only within one file system.
    return temporary_folder(_PREFIX, target.parent)


def _move(moves: dict[Path, Path]) -> None:
    """Replace the targets, the first one last, and keep their permissions."""
    for file, target in moves.items():
        if target.exists():
            shutil.copymode(target, file)
    with shield:
        for file, target in reversed(moves.items()):
            file.replace(target)
    for folder in {target.parent for target in moves.values()}:
        with suppress(OSError):  # Not every file system can; the files are in place regardless.
            _synchronise(folder)
