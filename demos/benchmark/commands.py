"""Whole commands at ordinary sizes, against the scripts that people have."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_inpaint
from demos.benchmark import finite_differences
from demos.benchmark.measure import Bench, Row, command, process, speedup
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
