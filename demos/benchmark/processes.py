"""Benchmarks of whole processes. Each yields rows of (work, baseline, result)."""

from collections.abc import Iterator
from itertools import product
from statistics import median

import fem_inpaint
from demos.benchmark.measure import Bench, Row, command, output, python, speedup, together
from fem_inpaint import Encoded, read_image

_OPTIONS = {
    "l2-inc-t": ["--method", "l2-inc-t"],
    "refined": ["--method", "refined", "--effort", "fast"],
    "adaptive": ["--ratio", "40", "--effort", "fast"],
}


def warm_up(bench: Bench) -> None:
    """Fill the caches of forms and kernels."""
    for options, colour in product(_OPTIONS.values(), (False, True)):
        image = bench.saved(64, 64, colour=colour)
        command("encode", image, bench.folder / "a.fpi", "--quiet", *options)()
        command("decode", bench.folder / "a.fpi", bench.folder / "a.png", "--quiet")()


def ranks(bench: Bench) -> Iterator[Row]:
    yield _on_two_ranks(bench, _OPTIONS["l2-inc-t"])


def adaptive_ranks(bench: Bench) -> Iterator[Row]:
    yield _on_two_ranks(bench, ["--ratio", "40"])
    yield _on_two_ranks(bench, _OPTIONS["adaptive"])


def _on_two_ranks(bench: Bench, options: list[str]) -> Row:
    image, files = bench.saved(1024, 1024), {n: bench.folder / f"{n}.fpi" for n in (1, 2)}
    runs = [command("encode", image, files[n], "--quiet", *options, ranks=n) for n in files]
    result = speedup(*bench.compare(*runs))
    one, two = (
        fem_inpaint.compare(fem_inpaint.decode(Encoded.load(file)), read_image(image)).psnr
        for file in files.values()
    )
    work = f"`encode {' '.join(options)}`, 1024², 2 ranks"
    return work, "1 rank", f"{result}, {two - one:+.2f} dB"


def cores(bench: Bench) -> Iterator[Row]:
    """The most that two ranks could gain here: two jobs that never wait for each other."""
    image = bench.saved(1024, 1024)
    for options in (_OPTIONS["l2-inc-t"], _OPTIONS["adaptive"]):
        jobs = [
            command("encode", image, bench.folder / f"{n}.fpi", "--quiet", *options) for n in (1, 2)
        ]
        ratio = bench.compare(jobs[0], together(jobs))[2]
        work = f"Two separate `encode {' '.join(options)}` at once, 1024²"
        yield work, "one after the other", f"{2 * ratio.seconds:.2f}× as fast"


def camera(bench: Bench) -> Iterator[Row]:
    yield from _against_a_tenth(bench, [])


def paper_camera(bench: Bench) -> Iterator[Row]:
    yield from _against_a_tenth(bench, _OPTIONS["l2-inc-t"])


def adaptive_camera(bench: Bench) -> Iterator[Row]:
    yield from _against_a_tenth(bench, _OPTIONS["adaptive"])


def _against_a_tenth(bench: Bench, options: list[str]) -> Iterator[Row]:
    """Twelve megapixels in colour once, against the median for a tenth of them."""
    images = [bench.saved(*shape, colour=True) for shape in ((3000, 4000), (949, 1265))]
    runs = {
        f"`{' '.join(['encode', *options])}`": [
            command("encode", x, x.with_suffix(".fpi"), "--quiet", *options) for x in images
        ],
        "Its `decode`": [
            command("decode", x.with_suffix(".fpi"), bench.folder / "a.png", "--quiet")
            for x in images
        ],
    }
    for work, (large, small) in runs.items():
        cost, tenth = large(), median(small().seconds for _ in range(bench.repeats))
        result = f"{cost.seconds / tenth:.1f}× the time ({cost.seconds:.0f} s)"
        yield f"{work}, 4000 × 3000", "a tenth of the pixels", f"{result}, {cost.gigabytes:.1f} GB"


def messages(bench: Bench) -> Iterator[Row]:
    for count in (2, 4, 8):
        counted = output(
            python("-m", "demos.benchmark.messages", bench.saved(256, 256), ranks=count)
        )
        yield f"One step of `l2-inc-t`, 256², {count} ranks", "", counted.strip()
