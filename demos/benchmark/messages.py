"""Count the communication in a step of L2-INC-T: mpiexec -n N python -m demos.benchmark.messages IMAGE"""

import sys
from itertools import islice
from typing import Any

from mpi4py import MPI

from petsc4py import PETSc

import fem_inpaint
from fem_inpaint.fem import PixelSpace
from fem_inpaint.methods.run import start
from fem_inpaint.methods.settings import resolve

_STEPS = 10


class CountingComm(MPI.Intracomm):
    """PETSc's log does not see the reductions that the selection makes through mpi4py."""

    reductions = 0

    def Allreduce(self, *arguments: Any, **options: Any) -> None:
        self.reductions += 1
        super().Allreduce(*arguments, **options)

    def exscan(self, *arguments: Any, **options: Any) -> Any:
        self.reductions += 1
        return super().exscan(*arguments, **options)


def main(path: str) -> None:
    PETSc.Log.begin()
    comm, image, event = (
        CountingComm(MPI.COMM_WORLD),
        fem_inpaint.read_image(path),
        PETSc.Log.Event("steps"),
    )
    space, settings = PixelSpace(image.shape, comm), resolve("encode", "l2-inc-t", {})
    states = start(
        space, space.from_pixels(image), settings, settings.count(space.nodes.total)
    ).states
    next(states)
    comm.reductions = 0
    with event:
        list(islice(states, _STEPS))
    log, selection = event.getPerfInfo(), comm.reductions / _STEPS
    # PETSc books half of a message to its sender and half to its receiver.
    sent, length = (
        comm.allreduce(log[key], MPI.MAX) / _STEPS for key in ("numMessages", "messageLength")
    )
    if comm.rank == 0:
        print(
            f"at most {sent:.0f} messages of {length / sent:.0f} bytes from a rank, "
            f"{log['numReductions'] / _STEPS:.0f} reductions in PETSc and {selection:.0f} in the selection"
        )


if __name__ == "__main__":
    main(sys.argv[1])
