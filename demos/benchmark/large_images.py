"""Whole commands on a colour image of 3840 × 2160: memory on each rank, and decoding."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from demos.benchmark.measure import Bench, Row, command, output, process, python, speedup
from fem_inpaint import read_image, write_image

_LARGE, _THUMBNAIL = (2160, 3840), (64, 96)
_METHOD = "--method", "l2-inc-t", "--density", "0.05"
# The command, and then each rank's peak of resident memory in kilobytes.
_PEAKS = """
import sys
from fem_inpaint.cli.main import main
assert main(sys.argv[1:]) == 0
from mpi4py import MPI
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(*MPI.COMM_WORLD.gather(peak) or [], end="")
"""
# The command of another checkout.
_FROM_FOLDER = """
import sys
sys.path.insert(0, sys.argv[1])
from fem_inpaint.cli.main import main
sys.exit(main(sys.argv[2:]))
"""


def rank_memory(bench: Bench) -> Iterator[Row]:
    """Each peak is above that of the same command on a thumbnail."""
    for large, small in zip(_commands(bench, _LARGE), _commands(bench, _THUMBNAIL), strict=True):
        _peaks(small, 1)  # It may compile.
        (one,), (root, *others) = (_peaks(large, n) - _peaks(small, n) for n in (1, 4))
        shares = f"{max(others) / one:.2f} on ranks 1 to 3, and {root / one:.2f} on rank 0"
        yield f"`{large[0]}` on 4 ranks", f"1 rank: {one / 1e9:.2f} GB", shares


def large_decode(bench: Bench) -> Iterator[Row]:
    file, folder = _encoded(bench, _LARGE), bench.folder
    ours = command("decode", file, folder / "ours.png", "--quiet")
    if bench.against:
        theirs = process(
            "-c", _FROM_FOLDER, bench.against, "decode", file, folder / "theirs.png", "--quiet"
        )
        theirs()  # It may compile.
        before, now, ratio = bench.compare(theirs, ours)
        levels = 255 * abs(read_image(folder / "ours.png") - read_image(folder / "theirs.png"))
        small = command("decode", _encoded(bench, _THUMBNAIL), folder / "a.png", "--quiet")()
        memory = [f"{cost.gigabytes - small.gigabytes:.2f} GB" for cost in (now, before)]
        result = f"{' against '.join(memory)}; {levels.mean():.1%} off by {levels.max():.0f} level"
        yield "`decode` to PNG", bench.against.name, f"{speedup(before, now, ratio)}; {result}"
    runs = [command("decode", file, folder / "a.npy", "--quiet", ranks=n) for n in (1, 2)]
    yield "`decode` to `.npy`, 2 ranks", "1 rank", speedup(*bench.compare(*runs))


def _commands(bench: Bench, shape: tuple[int, int]) -> list[list[object]]:
    image, result = bench.saved(*shape, colour=True), bench.folder / "a.png"
    file, mask = image.with_suffix(".fpi"), image.with_suffix(".mask.png")
    write_image(mask, np.random.default_rng(0).random(shape) < 0.05)
    return [
        ["encode", image, file, *_METHOD],
        ["decode", file, result],
        ["inpaint", image, mask, result],
    ]


def _encoded(bench: Bench, shape: tuple[int, int]) -> Path:
    image = bench.saved(*shape, colour=True)
    if not (file := image.with_suffix(".fpi")).exists():
        command("encode", image, file, "--quiet", *_METHOD)()
    return file


def _peaks(words: list[object], ranks: int) -> np.ndarray:
    return 1024 * np.array(
        output(python("-c", _PEAKS, *words, "--quiet", ranks=ranks)).split(), int
    )
