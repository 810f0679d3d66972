"""Ending promptly and tidily on Ctrl-C, even in the middle of compiled code."""

import os
import shutil
import signal
import threading
from pathlib import Path
from typing import NoReturn

unfinished: set[Path] = set()
"""Folders of half-written output, to be deleted if the process is ended."""

shield = threading.Lock()
"""Held during short work that must not be cut off."""

_SHIELD_SECONDS = 5


def end(status: int) -> NoReturn:
    """Leave at once. Under MPI, the launcher then ends the other ranks."""
    discard_unfinished()
    os._exit(status)


def discard_unfinished() -> None:
    for folder in list(unfinished):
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
