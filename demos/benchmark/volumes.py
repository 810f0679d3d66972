"""Volumes: python -m demos.benchmark.volumes quality|sizes|speed VOLUME...

`quality` fills in from 10 % of the voxels, `sizes` compares with SZ3, and `speed` times whole
commands on the first volume, mirrored to each size. Run the last with nothing else on the machine.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from demos.benchmark.measure import command, process
from demos.fields.peers import least_bytes
from fem_inpaint import encode, inpaint, read_picture
from fem_inpaint.runtime.arrays import Booleans

PERCENTS = (2, 0.4)


def fitted(samples: np.ndarray, side: int, *, mirror: bool = False) -> np.ndarray:
    """The central cube of that `side`. Where the volume is smaller it stays so, or is mirrored."""
    samples = samples[tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in samples.shape)]
    return np.pad(samples, [(0, (side - n) * mirror) for n in samples.shape], "symmetric")


def a_tenth(shape: tuple[int, ...]) -> Booleans:
    return np.random.default_rng(0).random(shape) < 0.1


def quality(samples: np.ndarray, spacing: tuple[float, ...]) -> list[float]:
    """The PSNR of biharmonic slice by slice, and of each operator in 3D. The peak is the range."""
    f, known = samples.astype(float), a_tenth(samples.shape)
    slices = [
        inpaint(*pair, "biharmonic", "black", units=True) for pair in zip(f, known, strict=True)
    ]
    whole = [inpaint(f, known, name, volume=spacing) for name in ("laplace", "biharmonic", "eed")]
    return [
        10 * np.log10(np.ptp(f) ** 2 / np.mean((u - f) ** 2)) for u in (np.array(slices), *whole)
    ]


def sizes(samples: np.ndarray, _: tuple[float, ...]) -> list[float]:
    """Our bytes over SZ3's, which takes only floats: from the same floats, and from `samples`."""
    floats, ratios = samples.astype(np.float32), []
    for bound in (float(np.ptp(floats)) * percent / 100 for percent in PERCENTS):
        ours = [len(encode(x, max_error=bound, volume=True).to_bytes()) for x in (floats, samples)]
        ratios += [size / least_bytes("SZ3", [floats], bound) for size in ours]
    return ratios


def speed(samples: np.ndarray, side: int, repeats: int, folder: Path) -> Iterator[str]:
    """Laplace inpainting at `side`³, at (2 `side`)³, and at a tenth of that many voxels."""

    def files(n: int) -> list[Path]:
        paths = [folder / f"{name}-{n}.npy" for name in ("volume", "mask", "out")]
        np.save(paths[0], fitted(samples, n, mirror=True))
        np.save(paths[1], a_tenth((n, n, n)))
        return paths

    large, tenth, flags = 2 * side, round(2 * side / 10 ** (1 / 3)), ("--volume", "--quiet")
    jobs = {
        "ours": command("inpaint", *files(side), *flags),
        "script": process(Path(__file__).with_name("volume_pyamg.py"), *files(side)),
        "tenth": command("inpaint", *files(tenth), *flags),
        "large": command("inpaint", *files(large), *flags),
        "ranks": command("inpaint", *files(large), *flags, ranks=2),
    }
    jobs["ours"]()  # It fills the caches.
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(repeats)]

    def ratio(a: str, b: str) -> str:
        times = [median(costs[name].seconds for costs in rounds) for name in (a, b)]
        return f"{times[0] / times[1]:.2f}× ({times[0]:.2f} s and {times[1]:.2f} s)"

    yield f"| The SciPy and PyAMG script over ours, at {side}³ | {ratio('script', 'ours')} |"
    yield f"| {large}³ over {tenth}³ | {ratio('large', 'tenth')} |"
    yield f"| One rank over two, at {large}³ | {ratio('large', 'ranks')} |"
    yield f"| Peak memory at {large}³ | {rounds[0]['large'].gigabytes:.2f} GB |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.benchmark.volumes", description=__doc__)
    parser.add_argument("part", choices=("quality", "sizes", "speed"))
    parser.add_argument("volumes", nargs="+", type=Path, metavar="VOLUME")
    parser.add_argument("--side", type=int, default=128, help="of the central crop (default: 128)")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    rows: list[list[float]] = []
    for path in args.volumes:
        picture = read_picture(path, volume=True)
        assert picture.units
        assert picture.appearance.volume
        samples = fitted(picture.array.astype(picture.units.dtype), args.side)
        if args.part == "speed":
            with TemporaryDirectory() as folder:
                return print(*speed(samples, args.side, args.repeats, Path(folder)), sep="\n")
        if not rows:
            columns = [f"{p} %{kind}" for p in PERCENTS for kind in (", floats", ", own type")]
            operators = ["biharmonic by slices", "laplace", "biharmonic", "eed"]
            print(
                "| Volume |", *(f"{x} |" for x in (columns if args.part == "sizes" else operators))
            )
        measure = sizes if args.part == "sizes" else quality
        rows.append(measure(samples, picture.appearance.volume.spacing))
        print(f"| {path.name} |", *(f"{x:.2f} |" for x in rows[-1]), flush=True)
    print("| Mean |", *(f"{x:.2f} |" for x in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
