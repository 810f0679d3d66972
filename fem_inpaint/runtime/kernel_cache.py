"""Numba's cache of compiled loops, made quick to open and safe to trust.

This module alone builds on Numba's private classes. If one has changed, `with_cache` raises, and
`kernel` takes Numba's public cache instead.
"""

import fcntl
import pickle
import time
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from fem_inpaint.runtime.progress import count_compilations
from fem_inpaint.runtime.source import fingerprint

_PATIENCE_SECONDS = 60


def with_cache(dispatcher: Any) -> Any:
    """What `numba.njit` returned, with a `KernelCache`."""
    cache = KernelCache(dispatcher.py_func)
    # Fail now rather than at the first call, if Numba has renamed any of these.
    _ = dispatcher._cache, cache._load_overload, cache._cache_file._dump, rtsys.initialize
    dispatcher._cache = cache
    return dispatcher


class KernelCache(FunctionCache):
    """A cache that is damaged or cannot be written only costs a compilation."""

    def __init__(self, loop: Any) -> None:
        super().__init__(loop)
        # Numba's own stamp covers the loop's file, but not the loops that it calls elsewhere.
        stamp = fingerprint(loop.__module__)
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)
        self._lock = ExitStack()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it can compile, SciPy included: half a second.
        # Code that is compiled already needs only the memory allocator.
        rtsys.initialize(target_context)
        if (compiled := self._stored(sig, target_context)) is None:
            self._acquire_lock()
            if (compiled := self._stored(sig, target_context)) is not None:
                self._lock.close()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with self._lock, suppress(OSError):
            super().save_overload(sig, data)

    def _stored(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # Unpickling damaged bytes raises errors of every kind.
            return self._load_overload(sig, target_context)

    def _acquire_lock(self) -> None:
        """Let one process compile while others sleep. Without locks, each compiles for itself."""
        self._lock.close()
        deadline = time.monotonic() + _PATIENCE_SECONDS
        with suppress(OSError), ExitStack() as waiting:
            count_compilations(1)
            waiting.callback(count_compilations, -1)
            path = Path(self._cache_path, f"{self._impl.filename_base}.lock")
            lock = self._lock.enter_context(path.open("a"))
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                time.sleep(0.05)


class _CheckedFiles(IndexDataCacheFile):
    """Machine code with a changed bit would crash, or decode wrongly, so it has a checksum.

    It also names its key: Numba writes the index first, and reuses the names of data files.
    """

    def __init__(self, folder: str, name: str, stamp: str) -> None:
        super().__init__(folder, name, stamp)
        self._stamp = stamp

    def save(self, key: Any, data: Any) -> None:
        code = self._dump((self._stamp, key, data))
        super().save(key, (zlib.crc32(code), code))

    def load(self, key: Any) -> Any:
        if (stored := super().load(key)) is None or zlib.crc32(stored[1]) != stored[0]:
            return None
        *label, data = pickle.loads(stored[1])
        return data if label == [self._stamp, key] else None

    def _load_index(self) -> dict[Any, str]:
        try:
            index = super()._load_index()
            return {key: name for key, name in index.items() if name == Path(name).name}
        except Exception:  # A damaged index is made again.
            return {}
