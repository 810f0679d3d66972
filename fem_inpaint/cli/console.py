"""What the user sees: progress and warnings on standard error, the result on standard output."""

import json
import math
import sys
import time
from typing import Any

from tqdm import tqdm

_DELAY_SECONDS = 2.0  # Quicker commands show no bar.
_LOG_SECONDS = 2.0  # Between updates when standard error is no terminal, as under mpiexec.


class Console:
    """Silent on every rank but the one that `speaks`."""

    def __init__(self, *, speaks: bool, as_json: bool, quiet: bool) -> None:
        self._speaks, self._as_json, self._quiet = speaks, as_json, quiet
        self._started: float | None = None
        self._bar: Any = None
        self._warned: set[str] = set()

    def progress(self, stage: str, fraction: float) -> None:
        if self._quiet or not self._speaks:
            return
        self._started = self._started or time.monotonic()
        if self._bar is None or self._bar.desc != stage or fraction < self._bar.n:
            self.close()
            self._bar = tqdm(
                desc=stage,
                total=1.0,
                delay=max(self._started + _DELAY_SECONDS - time.monotonic(), 0),
                mininterval=0.1 if sys.stderr.isatty() else _LOG_SECONDS,
                miniters=0,
                leave=not sys.stderr.isatty(),
                bar_format="{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}<{remaining}",
            )
        self._bar.update(min(fraction, 1.0) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def warn(self, message: Warning | str, *_: Any, **__: Any) -> None:
        """Stands in for `warnings.showwarning`."""
        if self._speaks and str(message) not in self._warned:
            self._warned.add(str(message))
            tqdm.write(f"fem-inpaint: warning: {message}", file=sys.stderr)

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
