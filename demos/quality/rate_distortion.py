"""`adaptive` against JPEG, JPEG 2000, WebP and AVIF on small and noisy images, at equal sizes.

    python -m demos.quality.rate_distortion photographs [--effort E] [--pure]     grey thumbnails
    python -m demos.quality.rate_distortion trui PATH [--effort E] [--pure]
    python -m demos.quality.rate_distortion shots FOLDER [--effort E]             real noisy shots

Every picture is decoded from its file to 8 bits and compared with the clean image.
`demos.quality.full_size` has the colour photographs.
"""

import argparse
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fem_inpaint
from demos.quality import peers, real_shots
from demos.quality.photographs import FILES, photograph
from fem_inpaint.runtime.arrays import Floats

OURS, DENOISED = "adaptive", "denoise, then "
TRUI_CASES = [(3276, 0.0), (1638, 0.0), (819, 0.0), (1638, 0.1)]


class Result(NamedTuple):
    size: int
    picture: Floats
    mse: float
    """The mean squared error, on the scale of 0 to 255."""
    seconds: float

    @property
    def psnr(self) -> float:
        return 10 * math.log10(255**2 / self.mse)


Contest = dict[str, Result]


def contest(clean: Floats, sigma: float, budget: int, effort: str, pure: bool = False) -> Contest:
    """The result of each codec that can meet `budget`. None of them is told σ."""
    given = fem_inpaint.add_noise(clean, sigma) if sigma else clean
    results, start = {}, time.process_time()
    for name, size, picture in _entries(given, budget, effort, pure, denoise=sigma > 0):
        mse = float(np.mean((np.rint(255 * picture) - 255 * clean) ** 2))
        results[name] = Result(size, picture, mse, time.process_time() - start)
        start = time.process_time()
    return results


def _entries(
    given: Floats, budget: int, effort: str, pure: bool, denoise: bool
) -> Iterator[tuple[str, int, Floats]]:
    file = fem_inpaint.encode(given, method=OURS, bytes=budget, effort=effort, pure=pure).to_bytes()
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


def trui(path: Path, effort: str, pure: bool) -> None:
    """MSE at fixed sizes. On noisy input a peer has two: as it is, and after our denoiser."""
    clean, names = np.squeeze(fem_inpaint.read_image(path)), peers.available()
    print_header("Bytes", "σ", OURS, *names, "Our bytes", "Our seconds")
    for budget, sigma in TRUI_CASES:
        results = contest(clean, sigma, budget, effort, pure)
        cells = [
            " / ".join(
                f"{results[key].mse:.1f}" for key in (name, DENOISED + name) if key in results
            )
            or "–"
            for name in (OURS, *names)
        ]
        print_row(budget, sigma, *cells, results[OURS].size, f"{results[OURS].seconds:.0f}")


def photographs(effort: str, pure: bool) -> None:
    """Our PSNR at 40:1 on grey photographs of 256², and our lead over each peer, in dB."""
    names, rows = peers.available(), []
    print_header("Photograph", OURS, *(f"over {name}" for name in names))

    def show(title: str, row: Floats) -> None:
        leads = ["–" if np.isnan(lead) else f"{lead:+.2f}" for lead in row[1:]]
        print_row(title, f"{row[0]:.2f}", *leads)

    for title in FILES:
        results = contest(photograph(title), 0.0, 256**2 // 40, effort, pure)
        ours = results[OURS].psnr
        leads = [ours - results[name].psnr if name in results else np.nan for name in names]
        rows.append(np.array([ours, *leads]))
        show(title, rows[-1])
    show("Mean", np.nanmean(rows, axis=0))


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("mode", choices=["photographs", "trui", "shots"])
    parser.add_argument("path", nargs="?", type=Path, help="of trui, or of the folder of shots")
    parser.add_argument("--effort", choices=["fast", "normal", "max"])
    parser.add_argument("--pure", action="store_true", help="a mesh with no texture")
    arguments = parser.parse_args()
    if (arguments.mode == "photographs") != (arguments.path is None):
        parser.error("the modes trui and shots take a path, and photographs none")
    if arguments.mode == "trui":
        trui(arguments.path, arguments.effort or "max", arguments.pure)
    elif arguments.mode == "photographs":
        photographs(arguments.effort or "normal", arguments.pure)
    else:
        real_shots.table(arguments.path, effort=arguments.effort or "normal")


if __name__ == "__main__":
    main()
