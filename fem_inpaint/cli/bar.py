"""The progress line."""

import sys
from typing import Any

from tqdm import tqdm

_LOG_SECONDS = 2.0  # Between updates when standard error is no terminal, as under mpiexec.
_WORKING = "{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}<{remaining}"
_COMPILING = "{desc}: compiling loops, which happens only once"


class _Log:
    """Each update on a line of its own: Open MPI's launcher holds back an unfinished line."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


class Bar:
    """One stage at a time. The time that compiling takes is left out of the forecast."""

    write = staticmethod(tqdm.write)

    def __init__(self) -> None:
        self._line: Any = None

    def show(self, stage: str, fraction: float) -> None:
        line, fraction = self._line, min(fraction, 1.0)
        if line is None or (line.desc, line.bar_format) != (stage, _WORKING) or fraction < line.n:
            self._open(stage, _WORKING, fraction)
        self._line.update(fraction - self._line.n)

    def show_compiling(self, stage: str) -> None:
        if self._line is None or self._line.bar_format != _COMPILING:
            self._open(stage, _COMPILING, 0.0)

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
            self._line = None

    def _open(self, stage: str, layout: str, fraction: float) -> None:
        self.close()
        self._line = tqdm(
            desc=stage,
            total=1.0,
            initial=fraction,
            mininterval=0.1 if sys.stderr.isatty() else _LOG_SECONDS,
            miniters=0,
            leave=not sys.stderr.isatty() and layout == _WORKING,
            file=sys.stderr if sys.stderr.isatty() else _Log(),
            bar_format=layout,
        )
