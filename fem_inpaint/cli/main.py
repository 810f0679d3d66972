"""The process: start-up, one command, and an end that takes all ranks with it."""

import atexit
import gc
import os
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import redirect_stdout

from fem_inpaint.cli.allocator import reuse_small_arrays
from fem_inpaint.cli.parser import build_parser
from fem_inpaint.runtime import interrupt
from fem_inpaint.runtime.errors import FemInpaintError
from fem_inpaint.runtime.launch import launched, optional_world
from fem_inpaint.runtime.ranks import Comm

_REFUSED, _CRASHED = 2, 1
_AGREEMENT_SECONDS = 5
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    _prepare_process()
    speaks, failures = launched()[1] == 0, None
    interrupt.end_on_signals("\nfem-inpaint: interrupted\n" if speaks else "")
    try:
        comm = optional_world()
        if comm is not None:
            speaks, failures = comm.rank == 0, comm.Dup()
        with redirect_stdout(sys.stdout if speaks else None):  # For --help.
            arguments = build_parser().parse_args(argv)
        from fem_inpaint.cli.routing import run

        run(arguments, comm)
    except FemInpaintError as error:
        return _fail(" ".join(str(error).splitlines()), _REFUSED, speaks, failures)
    except MemoryError:
        return _fail("out of memory: try a smaller image or more nodes", _REFUSED, speaks, failures)
    except BrokenPipeError:
        interrupt.end(_CRASHED)
    except Exception:
        return _fail(f"this is a bug\n{traceback.format_exc()}", _CRASHED, speaks, failures)
    return 0


def _prepare_process() -> None:
    """Settings that must be made before NumPy and Numba load."""
    for variable in _THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    os.environ["NUMBA_DISABLE_JIT"] = "0"  # Our loops are right only when compiled.
    # Searching the imported modules for garbage, while they load and again at exit, takes a
    # fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    reuse_small_arrays()


def _fail(message: str, status: int, speaks: bool, failures: Comm | None) -> int:
    """Report once. If other ranks have not failed too, they wait for this one: abort them."""
    alone = failures is not None and not _all_arrive(failures)
    if speaks or alone:
        print(f"fem-inpaint: error: {message}", file=sys.stderr, flush=True)
    if failures is not None and alone:
        interrupt.discard_unfinished()
        failures.Abort(status)
    if failures is None and not speaks:
        time.sleep(1)  # A foreign launcher kills the copy that speaks as soon as one fails.
    return status


def _all_arrive(comm: Comm) -> bool:
    request, deadline = comm.Ibarrier(), time.monotonic() + _AGREEMENT_SECONDS
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
