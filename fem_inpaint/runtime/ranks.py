"""Work that can fail on one rank, arranged so that every rank learns of it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm as Comm
else:
    Comm = Any  # Importing mpi4py would start MPI, which many jobs do without.

Result = TypeVar("Result")


def on_root(comm: Comm | None, work: Callable[[], Result]) -> Result:
    """Do `work` on rank 0. Every rank returns its result or raises its error.

    `comm` is None in a process that runs without MPI.
    """
    if comm is None or comm.size == 1:
        return work()
    from mpi4py.util import pkl5  # Unlike plain `bcast`, it sends more than 2 GB.

    outcome: tuple[Any, Exception | None] = (None, None)
    if comm.rank == 0:
        try:
            outcome = (work(), None)
        except Exception as error:
            outcome = (None, error)
    shared = pkl5.Intracomm(comm).bcast(outcome)
    result, failure = outcome if comm.rank == 0 else shared
    if failure is not None:
        raise failure
    return result


def from_all(comm: Comm, own: Result) -> list[Result]:
    """What each rank has, in their order. Large arrays are not copied more than they must be."""
    if comm.size == 1:
        return [own]
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm).allgather(own)
