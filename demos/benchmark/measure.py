"""Timing calls and whole processes, in alternation so that both sides meet the same machine."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_inpaint import write_image
from fem_inpaint.runtime.arrays import Floats

_MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
# Passed explicitly, to leave out what initialising MPI adds behind Python's back.
# Warm caches include Python's own.
_ENVIRONMENT = {key: x for key, x in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}

# Linux counts the parent's size in the peak memory of a child, so a small process is the parent.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


Row = tuple[str, str, str]
"""Work, baseline and result."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float = 0.0


@dataclass(frozen=True)
class Bench:
    """What every benchmark is given: a colour photograph, a scratch folder and a repeat count.

    `against` is a checkout of another version, if the user names one.
    """

    photograph: Floats
    folder: Path
    repeats: int
    against: Path | None = None

    def image(self, height: int, width: int, *, colour: bool = False) -> Floats:
        """The photograph, mirrored or cropped to a size, so that detail per pixel stays alike."""
        missing = np.maximum(np.subtract((height, width, 3), self.photograph.shape), 0)
        pixels = np.pad(self.photograph, [(0, n) for n in missing], "symmetric")[:height, :width]
        return pixels if colour else np.ascontiguousarray(pixels[..., 1])

    def saved(self, height: int, width: int, *, colour: bool = False) -> Path:
        path = self.folder / f"{height}x{width}.png"
        write_image(path, self.image(height, width, colour=colour))
        return path

    def compare(self, a: Callable[[], Cost], b: Callable[[], Cost]) -> tuple[Cost, Cost, Cost]:
        """The median costs of `a` and of `b`, and the median of a / b."""
        pairs = [(a(), b()) for _ in range(self.repeats)]
        ratios = [Cost(x.seconds / y.seconds, x.gigabytes / (y.gigabytes or 1)) for x, y in pairs]
        return _median([x for x, _ in pairs]), _median([y for _, y in pairs]), _median(ratios)


def speedup(baseline: Cost, ours: Cost, ratio: Cost) -> str:
    return f"{ratio.seconds:.2f}× as fast ({ours.seconds:.2f} s against {baseline.seconds:.2f} s)"


def timed(work: Callable[[], object]) -> Callable[[], Cost]:
    def measure() -> Cost:
        start = time.perf_counter()
        work()
        return Cost(time.perf_counter() - start)

    return measure


def python(*arguments: object, ranks: int = 1) -> list[str]:
    launcher = [_MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


def output(command: list[str]) -> str:
    return subprocess.run(
        command, env=_ENVIRONMENT, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def process(*arguments: object, ranks: int = 1) -> Callable[[], Cost]:
    """The wall time and the peak memory of a whole Python process."""

    def measure() -> Cost:
        watched = python("-c", _WATCHER, *python(*arguments, ranks=ranks))
        seconds, kilobytes = output(watched).split()
        return Cost(float(seconds), int(kilobytes) * 1024 / 1e9)

    return measure


def command(*arguments: object, ranks: int = 1) -> Callable[[], Cost]:
    return process("-m", "fem_inpaint", *arguments, ranks=ranks)


def together(jobs: list[Callable[[], Cost]]) -> Callable[[], Cost]:
    """Whole processes, side by side."""

    def run() -> None:
        with ThreadPoolExecutor(len(jobs)) as pool:
            list(pool.map(lambda job: job(), jobs))

    return timed(run)


def _median(costs: list[Cost]) -> Cost:
    return Cost(
        statistics.median(cost.seconds for cost in costs),
        statistics.median(cost.gigabytes for cost in costs),
    )
