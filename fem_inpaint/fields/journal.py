"""A file that grows by whole records, and keeps them however the job ends."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from mpi4py import MPI
from mpi4py.util import pkl5

from fem_inpaint.fields.format.records import END, Kind, record_header, with_checksum
from fem_inpaint.runtime.output import PathLike, drafts, reported
from fem_inpaint.runtime.ranks import on_root

# The system keeps what a killed job wrote. Waiting for the disk only guards against its own crash.
_SYNC_SECONDS = 10.0


class Journal:
    """Rank 0 writes, and takes the blocks of one rank at a time. Only `close` is not collective.

    The file replaces an older one once its head is whole.
    """

    def __init__(
        self, comm: MPI.Intracomm, path: PathLike, head: bytes, blocks: list[bytes]
    ) -> None:
        self._comm, self._path = comm, path
        self._stream: BinaryIO | None = None
        self._sync_at = time.monotonic() + _SYNC_SECONDS

        def begin(pieces: Iterator[bytes]) -> None:
            with drafts(path) as (draft,):
                draft.writelines(pieces)
            with reported(path):
                self._stream = Path(path).open("ab", buffering=0)  # noqa: SIM115

        self._collect(Kind.HEAD, head, blocks, begin)

    def append(self, content: bytes, blocks: list[bytes]) -> None:
        """On return the step is in the file. After an error, nothing of it is."""
        self._collect(Kind.STEP, content, blocks, self._write)

    def close(self) -> None:
        if self._stream is not None:
            self._sync_at = 0.0
            with self._stream:
                self._write(iter([END]))
            self._stream = None

    def _collect(
        self,
        kind: Kind,
        content: bytes,
        blocks: list[bytes],
        write: Callable[[Iterator[bytes]], None],
    ) -> None:
        comm = pkl5.Intracomm(self._comm.Dup())  # Our messages must not meet the caller's.
        lengths = self._comm.gather([len(block) for block in blocks])
        own = list(map(with_checksum, blocks))

        def pieces() -> Iterator[bytes]:
            yield record_header(kind, content, [size for part in lengths or [] for size in part])
            for rank in range(comm.size):
                yield from comm.recv(source=rank) if rank else own

        def receive() -> None:
            arriving = pieces()
            try:
                write(arriving)
            finally:
                for _ in arriving:  # No rank may be left waiting to send.
                    pass

        try:
            if comm.rank:
                comm.send(own, dest=0)
            on_root(self._comm, receive)
        finally:
            comm.Free()

    def _write(self, pieces: Iterator[bytes]) -> None:
        stream = self._stream
        assert stream is not None
        with reported(self._path):
            size = stream.seek(0, os.SEEK_END)
            try:
                for piece in pieces:
                    left = memoryview(piece)
                    while left:
                        left = left[stream.write(left) :]
                if time.monotonic() >= self._sync_at:
                    os.fsync(stream.fileno())
                    self._sync_at = time.monotonic() + _SYNC_SECONDS
            except BaseException:
                with suppress(OSError):
                    stream.truncate(size)
                raise
