"""Ending promptly and tidily on Ctrl-C, even in the middle of compiled code."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

shield = threading.Lock()
"""Held during short work that must not be cut off."""

_SHIELD_SECONDS = 5
_unfinished: set[Path] = set()
_pending = threading.Event()


@contextmanager
def deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. PETSc may crash if one of its callbacks raises."""
    handler = signal.getsignal(signal.SIGINT)
    in_main_thread = threading.current_thread() is threading.main_thread()
    if handler is not signal.default_int_handler or not in_main_thread:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: _pending.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if _pending.is_set():
            _pending.clear()
            raise KeyboardInterrupt


def is_pending() -> bool:
    """Whether a `KeyboardInterrupt` waits for the end of a `deferred` block."""
    return _pending.is_set()


@contextmanager
def temporary_folder(prefix: str, parent: Path | None = None) -> Iterator[Path]:
    """A new folder, which is deleted after the block, or when a signal ends the process."""
    with shield:
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        _unfinished.add(folder)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _unfinished.discard(folder)


def end(status: int) -> NoReturn:
    """Leave at once. Under MPI, the launcher then ends the other ranks."""
    discard_unfinished()
    os._exit(status)


def discard_unfinished() -> None:
    for folder in list(_unfinished):
        shutil.rmtree(folder, ignore_errors=True)


def end_on_signals(message: str) -> None:
    """Answer SIGINT and SIGTERM from a thread, since Python's handlers wait for a kernel to end."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        number = os.read(reader, 1)[0]
        shield.acquire(timeout=_SHIELD_SECONDS)
        os.write(2, message.encode())
        end(128 + number)

    threading.Thread(target=watch, daemon=True).start()
