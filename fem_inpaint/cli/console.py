"""What the user sees: progress and warnings on standard error, the result on standard output."""

import json
import logging
import math
import sys
import time
from threading import Timer
from typing import Any

_DELAY_SECONDS = 2.0  # Quicker commands show no bar.
_NOTICE_SECONDS = 0.3  # Quicker compilations go unmentioned.
_PACKAGE_LOG = logging.getLogger("fem_inpaint")
_LOG_SECONDS = 2.0  # Between updates when standard error is no terminal, as under mpiexec.
_WORKING = "{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}<{remaining}"
_COMPILING = "{desc}: compiling loops, which happens only once"


class Console:
    """Silent on every rank but the one that `speaks`."""

    def __init__(self, *, speaks: bool, as_json: bool, quiet: bool) -> None:
        self._speaks, self._as_json, self._quiet = speaks, as_json, quiet
        self._due: float | None = None
        self._stage = "starting"
        self._bar = _Bar()
        self._warned: set[str] = set()
        self._notice: Timer | None = None
        self._log: logging.Handler | None = None

    def progress(self, stage: str, fraction: float) -> None:
        self._stage = stage
        if self._speaks and not self._quiet and self._wait() <= 0:
            self._bar.show(stage, fraction)

    def compiling(self, begun: bool) -> None:
        """Say that loops compile, if that lasts until a bar is due."""
        if self._notice is not None:
            self._notice.cancel()
            self._notice.join()
            self._notice = None
        if begun and self._speaks and not self._quiet:
            wait = max(self._wait(), _NOTICE_SECONDS)
            self._notice = Timer(wait, lambda: self._bar.show_compiling(self._stage))
            self._notice.daemon = True
            self._notice.start()

    def show_log(self) -> None:
        """Print the package's log, until `close`."""
        self._log = logging.StreamHandler(self)
        self._log.setFormatter(logging.Formatter("fem-inpaint: %(message)s"))
        _PACKAGE_LOG.setLevel(logging.INFO)
        _PACKAGE_LOG.addHandler(self._log)

    def write(self, text: str) -> None:
        """Put `text` on standard error, above the bar if there is one."""
        if self._speaks:
            self._bar.write(text.rstrip("\n"))

    def close(self) -> None:
        self.compiling(False)
        if self._log is not None:
            _PACKAGE_LOG.removeHandler(self._log)
            _PACKAGE_LOG.setLevel(logging.NOTSET)
        self._bar.close()

    def _wait(self) -> float:
        """The seconds until a bar is due, counted from the first sign of work."""
        now = time.monotonic()
        self._due = self._due or now + _DELAY_SECONDS
        return self._due - now

    def warn(self, message: Warning | str, *_: Any, **__: Any) -> None:
        """Stands in for `warnings.showwarning`."""
        if str(message) not in self._warned:
            self._warned.add(str(message))
            self.write(f"fem-inpaint: warning: {message}")

    def report(self, facts: dict[str, Any], summary: str, *, even_if_quiet: bool) -> None:
        if not self._speaks:
            return
        if self._as_json:
            # JSON has no infinity, which is the PSNR of equal images.
            finite = {key: None if value == math.inf else value for key, value in facts.items()}
            print(json.dumps(finite), flush=True)
        elif even_if_quiet or not self._quiet:
            encoding = sys.stdout.encoding or "utf-8"
            print(summary.encode(encoding, "backslashreplace").decode(encoding), flush=True)


class _Log:
    """Each update on a line of its own: Open MPI's launcher holds back an unfinished line."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


class _Bar:
    """One stage at a time. The time that compiling takes is left out of the forecast."""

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

    def write(self, text: str) -> None:
        (print if self._line is None else self._line.write)(text, file=sys.stderr)

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
            self._line = None

    def _open(self, stage: str, layout: str, fraction: float) -> None:
        from tqdm import tqdm  # A quick command need not load it.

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
