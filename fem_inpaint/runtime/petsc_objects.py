"""Freeing PETSc's objects under MPI.

They are destroyed collectively. So petsc4py only puts an unreachable object on a list of garbage
that belongs to its communicator, and frees it when all ranks clean up there.
"""

from typing import Any

from fem_inpaint.runtime.ranks import Comm

_lasting: list[Comm] = []
_released: list[object] = []


def lasting(comm: Comm) -> Comm:
    """A communicator with the ranks of `comm` that is never freed. Collective.

    Each mesh has a communicator of its own, on which nobody would ever clean up again.
    """
    from mpi4py import MPI

    for known in (MPI.COMM_SELF, MPI.COMM_WORLD, *_lasting):
        if known.Compare(comm) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _lasting.append(comm.Dup())
    return _lasting[-1]


def collect_garbage(comm: Comm) -> None:
    """Destroy the objects on a `lasting` communicator that no rank can reach. Collective."""
    from petsc4py import PETSc

    PETSc.garbage_cleanup(comm)
    _released.clear()


class Shell:
    """The Python side of a shell matrix or preconditioner, if it holds PETSc objects itself.

    PETSc loses any object that becomes garbage during a clean-up. So this outlives that clean-up.
    """

    def destroy(self, owner: Any) -> None:
        if owner.getComm().size > 1:
            _released.append(self)
