"""Whole commands at ordinary sizes, against the scripts and the codec that people have."""

import csv
import io
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import fem_inpaint
from demos.benchmark import finite_differences
from demos.benchmark.measure import Bench, Cost, Row, command, process, speedup
from fem_inpaint import Encoded, read_image

_SCRIPT = finite_differences.__file__
_SIDES = (64, 91, 128, 181, 256, 362, 512, 724, 1000, 1024, 1025, 1448, 2048)


def decode(bench: Bench) -> Iterator[Row]:
    file, arrays, ours, theirs = (bench.folder / x for x in ("a.fpi", "a.npz", "a.png", "b.png"))
    for side in (400, 950, 2048):
        encoded = fem_inpaint.encode(bench.image(side, side), "h1-h", density=0.05)
        encoded.save(file)
        np.savez(arrays, mask=encoded.mask, values=encoded.values)  # The script needs no decoder.
        script = process(_SCRIPT, "decode", arrays, theirs)
        costs = bench.compare(script, command("decode", file, ours, "--quiet"))
        np.testing.assert_allclose(read_image(ours), read_image(theirs), atol=1.01 / 255)
        yield f"`decode` of a 5 % mask, {side}²", "a SciPy and PyAMG script", speedup(*costs)


def encode(bench: Bench) -> Iterator[Row]:
    image, file, arrays = bench.saved(512, 512), bench.folder / "a.fpi", bench.folder / "a.npz"
    ours = command("encode", image, file, "--method", "l2-inc-t", "--quiet")
    costs = bench.compare(process(_SCRIPT, "encode", image, arrays), ours)
    mask = Encoded.load(file).mask
    assert np.mean(np.load(arrays)["mask"][mask]) > 0.99  # They part ways only at near ties.
    yield "`encode --method l2-inc-t`, 512²", "a SciPy script", speedup(*costs)


def default(bench: Bench) -> Iterator[Row]:
    """The default `encode` of the photograph as it is, in units of AVIF's time."""
    image, file = bench.saved(*bench.photograph.shape[:2], colour=True), bench.folder / "a.fpi"
    with Image.open(image) as picture:
        quality = _avif_quality(picture, ratio=80)
        ours, avif, ratio = bench.compare(
            command("encode", image, file, "--quiet"), lambda: _avif(picture, quality)[1]
        )
    psnr = fem_inpaint.compare(fem_inpaint.decode(Encoded.load(file)), read_image(image)).psnr
    result = (
        f"{ratio.seconds:.1f} T ({ours.seconds:.1f} s, T = {avif.seconds:.1f} s), {psnr:.2f} dB"
    )
    yield "Default `encode`", "AVIF at 80:1", result


def _avif(picture: Image.Image, quality: int) -> tuple[int, Cost]:
    settings = {"speed": 4, "subsampling": "4:4:4", "max_threads": 1, "advanced": {"tune": "psnr"}}
    stream, start = io.BytesIO(), time.perf_counter()
    picture.save(stream, "AVIF", quality=quality, **settings)
    return stream.tell(), Cost(time.perf_counter() - start)


def _avif_quality(picture: Image.Image, ratio: float) -> int:
    """The highest setting whose file reaches `ratio`."""
    low, high = 0, 101
    while high - low > 1:
        middle = (low + high) // 2
        fits = _avif(picture, middle)[0] * ratio <= 3 * picture.width * picture.height
        low, high = (middle, high) if fits else (low, middle)
    return low


def smoothness(bench: Bench) -> Iterator[Row]:
    """Time against size, once each, drawn to out/benchmark. A cliff would show as a step."""
    file, out = bench.folder / "a.fpi", Path("out/benchmark")
    times: dict[str, list[float]] = {}
    for side in _SIDES:
        image = bench.saved(side, side)
        for work, arguments in {
            "encode --method l2-inc-t": ["encode", image, file, "--method", "l2-inc-t"],
            "decode": ["decode", file, bench.folder / "a.png"],
        }.items():
            times.setdefault(work, []).append(command(*arguments, "--quiet")().seconds)
    out.mkdir(parents=True, exist_ok=True)
    with (out / "sizes.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([["side", *times], *zip(_SIDES, *times.values(), strict=True)])
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    for work, seconds in times.items():
        axes.loglog(_SIDES, seconds, ".-", label=work)
        beyond = (
            np.array(seconds[1:]) / seconds[:-1] / np.square(np.divide(_SIDES[1:], _SIDES[:-1]))
        )
        yield f"`{work}`, 64² to 2048²", "the size before", f"at most {beyond.max():.2f}× a pixel"
    axes.set(xlabel="side of a grey image, pixels", ylabel="whole command, seconds")
    axes.set_xticks(2 ** np.arange(6, 12), [str(2**k) for k in range(6, 12)])
    axes.set_xticks([], minor=True)
    axes.legend()
    figure.savefig(out / "sizes.png", dpi=110)
