"""What the first run after installing costs, against any later one."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

from demos.benchmark.measure import Bench, Row, output, python, timed

_ROOT = Path(__file__).parents[2]


def first_run(bench: Bench) -> Iterator[Row]:
    files = bench.saved(512, 768, colour=True), bench.folder / "a.fpi"
    encode = python("-m", "fem_inpaint", "encode", *files, "--quiet")
    demo = [f"DEMO={bench.folder}", f"PYTHON={sys.executable}"]
    for work, words in {
        "`make demo`": ["make", "-C", str(_ROOT), "demo", *demo],
        "`encode --ratio 80`, 768 × 512": [*encode, "--ratio", "80"],
    }.items():
        cold, warm, ratio = bench.compare(
            timed(partial(_with_empty_caches, words, bench.folder)), timed(partial(output, words))
        )
        times = f"{cold.seconds:.0f} s against {warm.seconds:.0f} s"
        yield f"{work}, empty caches", "warm caches", f"{ratio.seconds:.1f}× the time ({times})"


def _with_empty_caches(words: list[str], folder: Path) -> None:
    cache = mkdtemp(dir=folder)
    output(["env", f"XDG_CACHE_HOME={cache}", f"NUMBA_CACHE_DIR={cache}", *words])
