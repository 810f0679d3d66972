"""Count the communication in a step of L2-INC-T. Run it under mpiexec, with an image's path."""

import sys
from itertools import islice
from unittest.mock import patch

from mpi4py import MPI

from petsc4py import PETSc

import fem_inpaint
from fem_inpaint.core.methods.run import start
from fem_inpaint.fem import PixelSpace
from fem_inpaint.grid.pixels.rows import Strip
from fem_inpaint.pictures.settings import resolve

_STEPS = 10


def _inner_products() -> int:
    """Each is one reduction. Unlike its count of reductions, every PETSc build logs them."""
    return sum(
        PETSc.Log.Event(name).getPerfInfo()["count"] for name in ("VecDot", "VecTDot", "VecNorm")
    )


def main(path: str) -> None:
    PETSc.Log.begin()
    image, settings = fem_inpaint.read_image(path), resolve("encode", "l2-inc-t", {})
    space = PixelSpace(image.shape)
    nodes = space.nodes
    states = start(space, space.from_pixels(image), settings, settings.count(nodes.total)).states
    next(states)
    before = _inner_products()
    # PETSc's log does not see what goes through mpi4py.
    with (
        patch.object(nodes, "_reduce", wraps=nodes._reduce) as reductions,
        patch.object(nodes, "before", wraps=nodes.before) as scans,
        patch.object(Strip, "exchange", autospec=True, side_effect=Strip.exchange) as exchanges,
    ):
        list(islice(states, _STEPS))
    reduced = _inner_products() - before + reductions.call_count + scans.call_count
    rows = [strip.padded[:depth].nbytes for (strip, depth), _ in exchanges.call_args_list]
    if MPI.COMM_WORLD.rank == 0:
        print(
            f"{len(rows) / _STEPS:.0f} messages of {sum(rows) / len(rows):.0f} bytes to each "
            f"neighbour, and {reduced / _STEPS:.0f} reductions"
        )


if __name__ == "__main__":
    main(sys.argv[1])
