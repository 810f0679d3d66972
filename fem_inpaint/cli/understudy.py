"""A second process for the first run: it compiles the loops that the command will need last.

It leaves them in the cache, whose locks keep the two from compiling the same loop. If it cannot
start or fails, the command compiles them itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from threading import Thread

from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import OutOfMemoryError, check_memory
from fem_inpaint.runtime.progress import compile_listeners

_MEMORY = 1e9  # Twice what it takes, to leave the command some.


@contextmanager
def understudy(rehearsal: str | None) -> Iterator[None]:
    """Once a loop has to compile, call the function named `rehearsal` on a spare core."""
    waiting = [rehearsal] if rehearsal and _cores() > 1 else []

    def start(_: bool) -> None:
        with suppress(OSError, OutOfMemoryError):
            if waiting:
                stack.enter_context(_process(waiting.pop()))

    with ExitStack() as stack:
        compile_listeners.append(start)
        stack.callback(compile_listeners.remove, start)
        yield


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _process(rehearsal: str) -> "subprocess.Popen[bytes]":
    check_memory(_MEMORY, "compiling")
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, rehearsal],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _end_with_the_command() -> None:
    """The pipe closes however the command ends."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    Thread(target=_end_with_the_command, daemon=True).start()
    load(sys.argv[1])()
