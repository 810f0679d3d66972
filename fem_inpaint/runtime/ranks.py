"""Sharing work and data among the ranks, so that every rank learns of a failure on one."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm as Comm
else:
    Comm = Any  # Importing mpi4py would start MPI, which many jobs do without.


def shares(count: int, ranks: int) -> list[range]:
    """`range(count)`, split evenly. A part may be empty."""
    return [range(count * rank // ranks, count * (rank + 1) // ranks) for rank in range(ranks)]


def share(count: int, comm: Comm) -> range:
    """This rank's part of `range(count)`."""
    return shares(count, comm.size)[comm.rank]


def is_root(comm: Comm | None) -> bool:
    return comm is None or comm.rank == 0


def on_root[Result](comm: Comm | None, work: Callable[[], Result]) -> Result:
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


def kept_on_root[Result](comm: Comm | None, work: Callable[[], Result]) -> Result | None:
    """As `on_root`, but the other ranks return None in place of a copy of the result."""
    kept: list[Result] = []
    on_root(comm, lambda: kept.append(work()))
    return kept.pop() if kept else None


def scatter(comm: Comm, parts: list[Any] | None) -> Any:
    """This rank's item of rank 0's `parts`. With several ranks it is a copy, on rank 0 too."""
    if parts is not None and comm.size == 1:
        return parts[0]
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm).scatter(parts)


def gather_rows(comm: Comm | None, rows: Any) -> Any:
    """On rank 0, all ranks' arrays of `rows`, joined along the first axis. None on the others."""
    from numpy import ascontiguousarray, empty

    rows = ascontiguousarray(rows)
    if comm is None or comm.size == 1:
        return rows
    from mpi4py import MPI

    counts = comm.allgather(len(rows))
    whole = kept_on_root(comm, lambda: empty((sum(counts), *rows.shape[1:]), rows.dtype))
    row = MPI.BYTE.Create_contiguous(rows.itemsize * math.prod(rows.shape[1:])).Commit()
    comm.Gatherv([rows, len(rows), row], None if whole is None else [whole, counts, row])
    row.Free()
    return whole


def from_all[Result](comm: Comm, own: Result) -> list[Result]:
    """What each rank has, in their order. Large arrays are not copied more than they must be."""
    if comm.size == 1:
        return [own]
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm).allgather(own)
