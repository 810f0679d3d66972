"""Benchmarks of whole processes. Each yields rows of (work, baseline, result)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fem_inpaint
from demos.benchmark import finite_differences
from demos.benchmark.measure import Bench, command, output, process, python, together
from demos.benchmark.solvers import Row, speedup
from fem_inpaint import Encoded, read_image

_OPTIONS = {
    "l2-inc-t": ["--method", "l2-inc-t"],
    "refined": ["--method", "refined", "--effort", "fast"],
    "adaptive": ["--ratio", "40", "--effort", "fast"],
}


def _saved(bench: Bench, height: int, width: int, *, colour: bool = False) -> Path:
    path = bench.folder / f"{height}x{width}.png"
    fem_inpaint.write_image(path, bench.image(height, width, colour=colour))
    return path


def warm_up(bench: Bench) -> None:
    """Fill the caches of forms and kernels."""
    for options in _OPTIONS.values():
        command("encode", _saved(bench, 64, 64), bench.folder / "a.fpi", "--quiet", *options)()
        command("decode", bench.folder / "a.fpi", bench.folder / "a.png", "--quiet")()


def decode(bench: Bench) -> Iterator[Row]:
    file, arrays, ours, theirs = (bench.folder / x for x in ("a.fpi", "a.npz", "a.png", "b.png"))
    encoded = fem_inpaint.encode(bench.image(2048, 2048), "h1-h", density=0.05)
    encoded.save(file)
    np.savez(arrays, mask=encoded.mask, values=encoded.values)  # The script decompresses nothing.
    script = process(finite_differences.__file__, arrays, theirs)
    costs = bench.compare(script, command("decode", file, ours, "--quiet"))
    np.testing.assert_allclose(read_image(ours), read_image(theirs), atol=1.01 / 255)
    yield "`decode` of a 5 % pixel mask, 2048²", "a SciPy and PyAMG script", speedup(*costs)


def ranks(bench: Bench) -> Iterator[Row]:
    yield _on_two_ranks(bench, _OPTIONS["l2-inc-t"])


def adaptive_ranks(bench: Bench) -> Iterator[Row]:
    yield _on_two_ranks(bench, ["--ratio", "40"])
    yield _on_two_ranks(bench, _OPTIONS["adaptive"])


def _on_two_ranks(bench: Bench, options: list[str]) -> Row:
    image, files = _saved(bench, 1024, 1024), {n: bench.folder / f"{n}.fpi" for n in (1, 2)}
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
    image = _saved(bench, 1024, 1024)
    for options in (_OPTIONS["l2-inc-t"], _OPTIONS["adaptive"]):
        jobs = [
            command("encode", image, bench.folder / f"{n}.fpi", "--quiet", *options) for n in (1, 2)
        ]
        ratio = bench.compare(jobs[0], together(jobs))[2]
        work = f"Two separate `encode {' '.join(options)}` at once, 1024²"
        yield work, "one after the other", f"{2 * ratio.seconds:.2f}× as fast"


def size(bench: Bench) -> Iterator[Row]:
    images = [_saved(bench, side, side) for side in (1620, 512)]
    files = {method: [x.with_suffix(f".{method}.fpi") for x in images] for method in _OPTIONS}
    works = {
        f"`encode {' '.join(options)}`": [
            command("encode", image, file, "--quiet", *options)
            for image, file in zip(images, files[method], strict=True)
        ]
        for method, options in _OPTIONS.items()
    }
    for method in ("l2-inc-t", "adaptive"):
        works[f"`decode` of `{method}`"] = [
            command("decode", file, bench.folder / "a.png", "--quiet") for file in files[method]
        ]
    for work, runs in works.items():
        large, _, ratio = bench.compare(*runs)
        time = f"{ratio.seconds:.1f}× the time ({large.seconds:.1f} s)"
        memory = f"{ratio.gigabytes:.1f}× the memory ({large.gigabytes:.2f} GB)"
        yield f"{work}, 1620²", "512², a tenth of the pixels", f"{time}, {memory}"


def camera(bench: Bench) -> Iterator[Row]:
    """Run once each, with the progress bar showing."""
    image, file = _saved(bench, 3000, 4000, colour=True), bench.folder / "camera.fpi"
    for method in ("l2-inc-t", "adaptive"):
        for work, run in [
            (
                f"`encode {' '.join(_OPTIONS[method])}`",
                command("encode", image, file, *_OPTIONS[method]),
            ),
            (f"`decode` of `{method}`", command("decode", file, bench.folder / "a.png")),
        ]:
            cost = run()
            yield f"{work}, 4000×3000 colour", "", f"{cost.seconds:.0f} s, {cost.gigabytes:.1f} GB"


def messages(bench: Bench) -> Iterator[Row]:
    for count in (2, 4, 8):
        counted = output(
            python("-m", "demos.benchmark.messages", _saved(bench, 256, 256), ranks=count)
        )
        yield f"One step of `l2-inc-t`, 256², {count} ranks", "", counted.strip()
