"""Moving rows between ranks, and ranking them, without gathering them anywhere."""

import pickle
from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from fem_inpaint.runtime.arrays import Integers

_SAMPLES = 64


class Route:
    """Takes each row to its rank in `destinations`, and back. Every call is collective."""

    def __init__(self, comm: MPI.Intracomm, destinations: Integers) -> None:
        self._comm = comm
        if comm.size > 1:
            narrow = destinations.astype(np.min_scalar_type(comm.size))  # For a radix sort.
            self._order = np.argsort(narrow, kind="stable")
            self._sent = np.bincount(narrow, minlength=comm.size)
            self._received = np.empty_like(self._sent)
            comm.Alltoall(self._sent, self._received)

    def forward(self, rows: np.ndarray) -> np.ndarray:
        if self._comm.size == 1:
            return rows
        return self._exchange(rows.take(self._order, axis=0), self._sent, self._received)

    def backward(self, rows: np.ndarray) -> np.ndarray:
        if self._comm.size == 1:
            return rows
        returned = self._exchange(np.ascontiguousarray(rows), self._received, self._sent)
        result = np.empty_like(returned)
        result[self._order] = returned
        return result

    def _exchange(self, rows: np.ndarray, sent: Integers, received: Integers) -> np.ndarray:
        result = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        row = MPI.BYTE.Create_contiguous(rows.itemsize * int(np.prod(rows.shape[1:]))).Commit()
        self._comm.Alltoallv([rows, sent, row], [result, received, row])
        row.Free()
        return result


def ranking(comm: MPI.Intracomm, keys: Integers, seconds: Integers) -> Integers | None:
    """The place of each row when all ranks' are sorted by `keys`, and then by `seconds`.

    None if two rows are equal in both.
    """
    stride = max(comm.allreduce(len(keys)) // (_SAMPLES * comm.size), 1)
    sample = np.sort(np.concatenate(comm.allgather(keys[::stride])))
    route = Route(
        comm, np.searchsorted(sample[len(sample) * np.arange(1, comm.size) // comm.size], keys)
    )
    keys, seconds = route.forward(keys), route.forward(seconds)
    order, tied = np.argsort(keys), False
    if (np.diff(keys[order]) == 0).any():
        order = np.lexsort((seconds, keys))
        tied = bool(((np.diff(keys[order]) == 0) & (np.diff(seconds[order]) == 0)).any())
    if comm.allreduce(tied, MPI.LOR):
        return None
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) + (comm.exscan(len(order)) or 0)
    return route.backward(places)


def on_all[Result](comm: MPI.Intracomm, work: Callable[[], Result]) -> Result:
    """Do `work`, which is not collective, on each rank. If one fails, all raise its error."""
    if comm.size == 1:
        return work()
    try:
        result = work()
    except Exception as error:
        comm.allgather(_portable(error))
        raise
    if failures := [error for error in comm.allgather(None) if error is not None]:
        raise failures[0]
    return result


def _portable(error: Exception) -> Exception:
    """`error`, or a stand-in if it cannot be sent to another rank."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"another rank raised {error!r}")
