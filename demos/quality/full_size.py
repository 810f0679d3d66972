"""`adaptive` against five codecs on full-size colour photographs, such as Kodak's.

    python -m demos.quality.full_size table PHOTOGRAPH ...    PSNR and SSIM against AVIF
    python -m demos.quality.full_size curves PHOTOGRAPH ...   curves and Bjøntegaard rates
    python -m demos.quality.full_size crops PHOTOGRAPH ...    the middle of each, by three codecs

Results are kept in the folder --out, so that a run can be continued; empty it to measure again.
"""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import fem_inpaint
from demos.quality import curves
from demos.quality.curves import PEERS, Coded, Point
from demos.quality.rate_distortion import OURS, print_header, print_row
from fem_inpaint.runtime.arrays import Integers

COLOURS = dict(zip([OURS, *PEERS], ["k", "C1", "C4", "C0", "C2", "C3"], strict=True))
_TABLE_RATIOS, _CURVE_RATIOS = (40, 160), (480, 160, 40, 24)


class Photograph:
    def __init__(self, path: Path, effort: str, folder: Path) -> None:
        with Image.open(path) as file:
            self.samples = np.asarray(file.convert("RGB"))
        self.name, self._effort, self._folder = path.stem, effort, folder

    def ours(self, ratio: float) -> Point:
        return self._kept(
            self._our_label(ratio), partial(curves.ours, self.samples, ratio, self._effort)
        )

    def our_picture(self, ratio: float) -> Integers:
        self.ours(ratio)
        return np.asarray(Image.open(self._folder / f"{self.name}-{self._our_label(ratio)}.png"))

    def peer(self, name: str, largest: float = np.inf) -> list[Point]:
        """Its curve, up to the first point past the `largest` size."""
        (codec, settings), points = PEERS[name], list[Point]()
        for setting in settings:
            if not points or points[-1].size <= largest:
                points.append(
                    self._kept(f"{name}-{setting}", partial(codec, self.samples, setting))
                )
        return points

    def _our_label(self, ratio: float) -> str:
        return f"{OURS}-{self._effort}-{ratio}"

    def _kept(self, label: str, codec: Callable[[], Coded]) -> Point:
        path = self._folder / f"{self.name}-{label}.json"
        if not path.exists():
            point, picture = curves.measured(self.samples, codec)
            if label.startswith(OURS):
                Image.fromarray(picture).save(path.with_suffix(".png"), compress_level=1)
            path.write_text(json.dumps(point))
        return Point(*json.loads(path.read_text()))


def table(photographs: list[Photograph]) -> None:
    titles = [title for r in _TABLE_RATIOS for title in (f"{r}:1", "over AVIF", "SSIM over AVIF")]
    print_header("Photograph", *titles)

    def show(title: str, row: list[float]) -> None:
        print_row(title, *map(format, row, (".2f", "+.2f", "+.3f") * len(_TABLE_RATIOS)))

    rows: list[list[float]] = []
    for photograph in photographs:
        rows.append([])
        for point in map(photograph.ours, _TABLE_RATIOS):
            psnr, ssim, _ = curves.at_size(photograph.peer("AVIF", point.size), point.size)
            rows[-1] += [point.psnr, point.psnr - psnr, point.ssim - ssim]
        show(photograph.name, rows[-1])
    show("Mean", np.mean(rows, axis=0).tolist())


def draw_curves(photographs: list[Photograph]) -> Figure:
    """Also print the Bjøntegaard differences."""
    rows = (len(photographs) + 1) // 2
    figure, differences = Figure(figsize=(9, 3.3 * rows), layout="constrained"), []
    print_header("Photograph", *PEERS)
    for place, photograph in enumerate(photographs, start=1):
        axes, area = figure.add_subplot(rows, 2, place), photograph.samples[..., 0].size
        found = {OURS: [photograph.ours(ratio) for ratio in _CURVE_RATIOS]}
        found |= {name: photograph.peer(name, area / 8) for name in PEERS}
        for name, points in found.items():
            size, psnr = np.array(points)[:, :2].T
            width = 2.2 if name == OURS else 1.1
            axes.plot(8 * size / area, psnr, "-o", c=COLOURS[name], lw=width, ms=3, label=name)
        limits = found[OURS][0].psnr - 3, found[OURS][-1].psnr + 1
        axes.set(xscale="log", xlim=(0.045, 1.1), ylim=limits, title=photograph.name)
        axes.set(xlabel="bits a pixel", ylabel="PSNR, dB")
        axes.set_xticks([0.05, 0.1, 0.2, 0.5, 1], ["0.05", "0.1", "0.2", "0.5", "1"])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        differences.append([curves.bjontegaard(found[OURS], found[name]) for name in PEERS])
        print_row(photograph.name, *(f"{100 * share:+.0f} %" for share in differences[-1]))
    print_row("Mean", *(f"{100 * share:+.0f} %" for share in np.mean(differences, axis=0)))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def draw_crops(photographs: list[Photograph], ratio: int = 160) -> Figure:
    figure = Figure(figsize=(9.2, 2.55 * len(photographs)), layout="constrained")
    for row, photograph in zip(
        figure.subplots(len(photographs), 4, squeeze=False), photographs, strict=True
    ):
        samples, point = photograph.samples, photograph.ours(ratio)
        shown = {f"{OURS}: {point.size} B, {point.psnr:.1f} dB": photograph.our_picture(ratio)}
        avif = photograph.peer("AVIF", point.size)
        sizes, qualities = np.log([each.size for each in avif]), PEERS["AVIF"][1][: len(avif)]
        quality = int(np.ceil(np.interp(np.log(point.size), sizes, qualities)))
        for name, setting, step in (("AVIF", quality, 1), ("JPEG 2000", ratio, -1)):
            # A peer is given a little more than our size, never less.
            while (coded := PEERS[name][0](samples, setting))[0] < point.size:
                setting += step
            psnr = fem_inpaint.compare(coded[1], samples).psnr
            shown[f"{name}: {coded[0]} B, {psnr:.1f} dB"] = coded[1]
        top, left = (max(side // 2 - 110, 0) for side in samples.shape[:2])
        for axes, (title, picture) in zip(
            row, {photograph.name: samples, **shown}.items(), strict=True
        ):
            axes.imshow(picture[top : top + 220, left : left + 220], interpolation="nearest")
            axes.set_title(title, fontsize=9)
            axes.set_axis_off()
    return figure


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("mode", choices=["table", "curves", "crops"])
    parser.add_argument("photographs", nargs="+", type=Path)
    parser.add_argument("--effort", choices=["fast", "normal", "max"], default="normal")
    parser.add_argument("--out", type=Path, default=Path("out/full-size"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    photographs = [
        Photograph(path, arguments.effort, arguments.out) for path in arguments.photographs
    ]
    if arguments.mode == "table":
        table(photographs)
    else:
        draw, name = (
            (draw_curves, "rate-distortion")
            if arguments.mode == "curves"
            else (draw_crops, "side-by-side")
        )
        draw(photographs).savefig(arguments.out / f"{name}.png", dpi=100)
        print(f"wrote {name}.png in {arguments.out}")


if __name__ == "__main__":
    main()
