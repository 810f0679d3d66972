"""A file that grows by whole records, and keeps them however the job ends."""

import fcntl
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from mpi4py import MPI
from mpi4py.util import pkl5

import numpy as np

from fem_inpaint.fields.format.records import END, Kind, record_header, with_checksum
from fem_inpaint.runtime.errors import OutputError
from fem_inpaint.runtime.output import PathLike, check_writable, drafts, reported
from fem_inpaint.runtime.ranks import on_root

# The system keeps what a killed job wrote. Waiting for the disk only guards against its own crash.
_SYNC_SECONDS = 10.0
_PATIENCE_SECONDS = 2.0
_UNANSWERED: list[MPI.Request] = []  # MPI may still write to their buffers.


class Journal:
    """Rank 0 locks the file and writes it, and takes the blocks of one rank at a time.

    It begins with `create` or `resume`, and ends with `close` or `abandon`. Only the last is not
    collective.
    """

    def __init__(self, comm: MPI.Intracomm, path: PathLike) -> None:
        self._path, self._size = path, 0
        self._stream: BinaryIO | None = None
        self._sync_at = time.monotonic() + _SYNC_SECONDS
        self.has_bytes = on_root(comm, self._lock) > 0
        self._comm = pkl5.Intracomm(comm.Dup())  # Our messages must not meet the caller's.
        self.is_open = True

    def create(self, head: bytes, blocks: list[bytes], version: int) -> None:
        """Replace any older file, once the `head` and this rank's `blocks` of it are whole."""

        def replace(pieces: Iterator[bytes]) -> None:
            with drafts(self._path) as (draft,):
                draft.writelines(pieces)
                self._size = draft.tell()
            self._lock()

        self._collect(Kind.HEAD, head, [blocks], version, replace)

    def resume(self, size: int) -> None:
        """Go on after the first `size` bytes, and drop the rest."""
        self._size = size
        with reported(self._path):
            on_root(self._comm, lambda: self._stream and self._stream.truncate(size))

    def append(self, content: bytes, blocks: list[list[bytes]]) -> None:
        """Add a step with this rank's `blocks` of each part. After an error, none of it stays."""
        self._collect(Kind.STEP, content, blocks, 2, self._write)

    def check_ranks(self) -> None:
        """Fail, rather than wait for ever, if a rank has abandoned the file."""
        request, present = self._count_ranks(present=True)
        request.Wait()
        if present[0] < self._comm.size:
            self._release()
            raise OutputError(f"{self._path}: another rank has failed, so the series stays open")

    def close(self) -> None:
        """Mark the file as complete."""
        self.check_ranks()
        self._sync_at = 0.0
        try:
            on_root(self._comm, lambda: self._write(iter([END])))
        finally:
            self._release()

    def abandon(self) -> None:
        """Leave the file open-ended. The other ranks may be anywhere, so wait only briefly."""
        request, deadline = (
            self._count_ranks(present=False)[0],
            time.monotonic() + _PATIENCE_SECONDS,
        )
        while not request.Test() and time.monotonic() < deadline:
            time.sleep(0.001)
        if request:
            _UNANSWERED.append(request)
        self._release(free=not request)

    def _count_ranks(self, *, present: bool) -> tuple[MPI.Request, np.ndarray]:
        count = np.array([present], np.int64)
        return self._comm.Iallreduce(MPI.IN_PLACE, count), count

    def _release(self, *, free: bool = True) -> None:
        self.is_open = False
        if self._stream is not None:
            with self._stream, suppress(OSError):
                if self._made and self._has_path() and not self._file.stat().st_size:
                    self._file.unlink()
                fcntl.flock(self._stream, fcntl.LOCK_UN)  # A forked child may share the lock.
        if free:
            self._comm.Free()

    def _lock(self) -> int:
        """Hold the file that now has the path. Returns its size."""
        check_writable(self._path)
        self._made = not Path(self._path).exists()  # An empty file holds the lock until then.
        with reported(self._path):
            older, self._stream = self._stream, Path(self._path).open("ab", buffering=0)  # noqa: SIM115
            self._file = Path(self._path).resolve()
        if older is not None:
            older.close()
        try:
            fcntl.flock(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            taken = not self._has_path()  # Replaced between the opening and the lock.
        except OSError as error:
            # Some cluster file systems have no locks. Then `_write` notices a second writer.
            taken = isinstance(error, BlockingIOError)
        if taken:
            self._stream.close()
            self._stream = None
            raise OutputError(f"{self._path}: cannot write: another writer has it open")
        return self._stream.seek(0, os.SEEK_END)

    def _has_path(self) -> bool:
        """Whether the open file still has its name. Its links do not tell: NFS keeps one."""
        assert self._stream is not None
        own = os.fstat(self._stream.fileno())
        return self._file.exists() and os.path.samestat(own, self._file.stat())

    def _collect(
        self,
        kind: Kind,
        content: bytes,
        blocks: list[list[bytes]],
        version: int,
        write: Callable[[Iterator[bytes]], None],
    ) -> None:
        comm, own = self._comm, [list(map(with_checksum, part)) for part in blocks]
        by_rank = comm.gather([list(map(len, part)) for part in blocks]) or []
        lengths = [size for part in zip(*by_rank, strict=True) for sizes in part for size in sizes]

        def pieces() -> Iterator[bytes]:
            yield record_header(kind, content, lengths, version)
            for part in own:
                for rank in range(comm.size):
                    yield from comm.recv(source=rank) if rank else part

        def receive() -> None:
            arriving = pieces()
            try:
                write(arriving)
            finally:
                for _ in arriving:  # No rank may be left waiting to send.
                    pass

        for part in own if comm.rank else []:
            comm.send(part, dest=0)
        on_root(comm, receive)

    def _write(self, pieces: Iterator[bytes]) -> None:
        stream = self._stream
        assert stream is not None
        with reported(self._path):
            if not self._has_path() or os.fstat(stream.fileno()).st_size != self._size:
                raise OutputError(f"{self._path}: another program has changed or removed the file")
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
                    stream.truncate(self._size)
                raise
            self._size = stream.tell()
