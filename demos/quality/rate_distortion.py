"""The `adaptive` method against JPEG, JPEG 2000, WebP and AVIF, at equal whole-file sizes.

    python -m demos.quality.rate_distortion curves [--effort E] [--ratios R ...] [--out FOLDER]
    python -m demos.quality.rate_distortion photographs [--effort E]
    python -m demos.quality.rate_distortion trui PATH [--effort E]

`curves` draws clean and noisy, grey and colour images, and a side-by-side picture. The others
print tables. Every picture is decoded from its file to 8 bits and compared with the clean image.
"""

import argparse
import csv
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fem_inpaint
from demos.quality import peers
from demos.quality.photographs import FILES, photograph
from fem_inpaint.runtime.arrays import Floats

OURS, DENOISED = "adaptive", "denoise, then "
COLOURS = {OURS: "k", "JPEG": "C3", "JPEG 2000": "C0", "WebP": "C2", "AVIF": "C1"}

# Photograph, whether in colour, and σ.
PANELS = [
    ("camera", False, 0.0),
    ("astronaut", True, 0.0),
    ("camera", False, 0.1),
    ("astronaut", True, 0.1),
]
TRUI_CASES = [(3276, 0.0), (1638, 0.0), (819, 0.0), (1638, 0.1)]


class Result(NamedTuple):
    size: int
    picture: Floats
    mse: float
    """On the scale of 0 to 255."""
    seconds: float

    @property
    def psnr(self) -> float:
        return 10 * math.log10(255**2 / self.mse)


Contest = dict[str, Result]


def contest(clean: Floats, sigma: float, budget: int, effort: str) -> Contest:
    """The result of each codec that can meet `budget`. None of them is told σ."""
    given = fem_inpaint.add_noise(clean, sigma) if sigma else clean
    results, start = {}, time.process_time()
    for name, size, picture in _entries(given, budget, effort, denoise=sigma > 0):
        mse = float(np.mean((np.rint(255 * picture) - 255 * clean) ** 2))
        results[name] = Result(size, picture, mse, time.process_time() - start)
        start = time.process_time()
    return results


def _entries(
    given: Floats, budget: int, effort: str, denoise: bool
) -> Iterator[tuple[str, int, Floats]]:
    file = fem_inpaint.encode(given, method=OURS, bytes=budget, effort=effort).to_bytes()
    yield OURS, len(file), fem_inpaint.decode(file)
    sources = {"": given, DENOISED: fem_inpaint.denoise(given)} if denoise else {"": given}
    for prefix, source in sources.items():
        for name in peers.available():
            if found := peers.best_within(name, source, budget):
                yield prefix + name, *found


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print("|---" * len(titles) + "|")


def trui(path: Path, effort: str) -> None:
    """MSE at fixed sizes. On noisy input a peer has two: as it is, and after our denoiser."""
    clean, names = np.squeeze(fem_inpaint.read_image(path)), peers.available()
    print_header("Bytes", "σ", OURS, *names, "Our bytes", "Our seconds")
    for budget, sigma in TRUI_CASES:
        results = contest(clean, sigma, budget, effort)
        cells = [
            " / ".join(
                f"{results[key].mse:.1f}" for key in (name, DENOISED + name) if key in results
            )
            or "–"
            for name in (OURS, *names)
        ]
        print_row(budget, sigma, *cells, results[OURS].size, f"{results[OURS].seconds:.0f}")


def photographs(effort: str) -> None:
    """Our PSNR at 40:1 on grey photographs of 256², and our lead over each peer, in dB."""
    names, rows = peers.available(), []
    print_header("Photograph", OURS, *(f"over {name}" for name in names))

    def show(title: str, row: Floats) -> None:
        leads = ["–" if np.isnan(lead) else f"{lead:+.2f}" for lead in row[1:]]
        print_row(title, f"{row[0]:.2f}", *leads)

    for title in FILES:
        results = contest(photograph(title), 0.0, 256**2 // 40, effort)
        ours = results[OURS].psnr
        leads = [ours - results[name].psnr if name in results else np.nan for name in names]
        rows.append(np.array([ours, *leads]))
        show(title, rows[-1])
    show("Mean", np.nanmean(rows, axis=0))


def curves(ratios: list[float], effort: str, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure, rows = Figure(figsize=(10, 7.5), layout="constrained"), []
    for axes, (name, colour, sigma) in zip(figure.subplots(2, 2).flat, PANELS, strict=True):
        clean = photograph(name, colour)
        title = f"{name}, {'colour' if colour else 'grey'}, {f'σ = {sigma}' if sigma else 'clean'}"
        print(title, flush=True)
        contests = [contest(clean, sigma, int(clean.size / ratio), effort) for ratio in ratios]
        draw_curves(axes, title, contests)
        rows += [(title, key, r.size, f"{r.psnr:.2f}") for c in contests for key, r in c.items()]
        if colour and not sigma:
            middle = contests[len(contests) // 2]
            side_by_side(clean, middle).savefig(folder / "side-by-side.png", dpi=100)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(folder / "rate-distortion.png", dpi=100)
    with (folder / "rate-distortion.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("image", "codec", "bytes", "psnr"), *rows])
    print(f"wrote rate-distortion.png, rate-distortion.csv and side-by-side.png in {folder}")


def draw_curves(axes: Axes, title: str, contests: list[Contest]) -> None:
    for codec, colour in COLOURS.items():
        for key, style in ((codec, "-"), (DENOISED + codec, "--")):
            if points := [(c[key].size, c[key].psnr) for c in contests if key in c]:
                width = 2.2 if key == OURS else 1.1
                axes.plot(*np.transpose(points), f"{style}o", c=colour, lw=width, ms=3, label=key)
    sizes = [c[OURS].size for c in contests]
    axes.set(xscale="log", xlabel="whole file, bytes", ylabel="PSNR, dB", title=title)
    axes.set_xticks(sizes, map(str, sizes))
    axes.minorticks_off()
    axes.grid(alpha=0.3)


def side_by_side(clean: Floats, results: Contest) -> Figure:
    pictures = {"original": clean}
    for name, result in results.items():
        pictures[f"{name}: {result.size} B, {result.psnr:.1f} dB"] = result.picture
    figure = Figure(figsize=(8.1, 5.9), layout="constrained")
    for place, (title, picture) in enumerate(pictures.items(), start=1):
        axes = figure.add_subplot(2, 3, place)
        axes.imshow(picture)
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    return figure


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("mode", nargs="?", choices=["curves", "photographs", "trui"])
    parser.add_argument("path", nargs="?", type=Path, help="of trui, or of any other image")
    parser.add_argument("--effort", choices=["fast", "normal", "max"])
    parser.add_argument("--ratios", nargs="+", type=float, default=[15, 40, 100])
    parser.add_argument("--out", type=Path, default=Path("out"))
    arguments = parser.parse_args()
    if (arguments.mode == "trui") != (arguments.path is not None):
        parser.error("the mode trui takes the path of an image, and the others none")
    if arguments.mode == "trui":
        trui(arguments.path, arguments.effort or "max")
    elif arguments.mode == "photographs":
        photographs(arguments.effort or "normal")
    else:
        curves(arguments.ratios, arguments.effort or "normal", arguments.out)


if __name__ == "__main__":
    main()
