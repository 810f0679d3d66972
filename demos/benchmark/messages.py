"""Count the communication in a step of L2-INC-T. Run it under mpiexec, with an image's path."""

import sys
from itertools import islice
from unittest.mock import patch

from mpi4py import MPI

from petsc4py import PETSc

import fem_inpaint
from fem_inpaint.fem import PixelSpace
from fem_inpaint.methods.run import start
from fem_inpaint.methods.settings import resolve

_STEPS = 10


def _inner_products() -> int:
    """Each is one reduction. Unlike its count of reductions, every PETSc build logs them."""
    return sum(
        PETSc.Log.Event(name).getPerfInfo()["count"] for name in ("VecDot", "VecTDot", "VecNorm")
    )


def main(path: str) -> None:
    PETSc.Log.begin()
    image, settings = fem_inpaint.read_image(path), resolve("encode", "l2-inc-t", {})
    space, event = PixelSpace(image.shape), PETSc.Log.Event("steps")
    nodes = space.nodes
    states = start(space, space.from_pixels(image), settings, settings.count(nodes.total)).states
    next(states)
    before = _inner_products()
    # PETSc's log does not see the reductions that the selection makes through mpi4py.
    with (
        patch.object(nodes, "_reduce", wraps=nodes._reduce) as reductions,
        patch.object(nodes, "before", wraps=nodes.before) as scans,
        event,
    ):
        list(islice(states, _STEPS))
    log = {key: nodes.max(value) / _STEPS for key, value in event.getPerfInfo().items()}
    theirs = (_inner_products() - before) / _STEPS
    sent, ours = log["numMessages"], (reductions.call_count + scans.call_count) / _STEPS
    if MPI.COMM_WORLD.rank == 0:
        print(
            f"at most {sent:.0f} messages of {log['messageLength'] / sent:.0f} bytes from a rank; "
            f"{theirs:.0f} reductions in PETSc and {ours:.0f} in the selection"
        )


if __name__ == "__main__":
    main(sys.argv[1])
