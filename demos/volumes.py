"""Inpainting and compression in three dimensions: python -m demos.volumes [VOLUME]

The default volume is a trefoil knot in a faint wave. The figure shows a cut across the slices.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from fem_inpaint import Picture, compare, decode, encode, inpaint, read_picture, write_image
from fem_inpaint.runtime.arrays import Booleans, Floats

OPERATORS = ("laplace", "biharmonic", "eed")


def knot(side: int) -> Floats:
    t = np.linspace(0, 2 * np.pi, 600)
    curve = np.c_[
        -1.5 * np.sin(3 * t), np.sin(t) + 2 * np.sin(2 * t), np.cos(t) - 2 * np.cos(2 * t)
    ]
    points = np.moveaxis(np.indices((side,) * 3) * (8.4 / (side - 1)) - 4.2, 0, 3)
    tube = 1 / (1 + np.exp(14 * (KDTree(curve).query(points)[0] - 0.75)))
    return 0.15 + 0.1 * np.sin(points @ [0.6, 0.9, 0.5]) + 0.7 * tube


def masks(shape: tuple[int, ...]) -> dict[str, Booleans]:
    slices = np.zeros(shape, bool)
    slices[::4] = True
    return {
        "10 % of the voxels": np.random.default_rng(0).random(shape) < 0.1,
        "every fourth slice": slices,
    }


def run(volume: Picture | Floats, folder: Path) -> dict[tuple[str, str], float]:
    """The PSNR for each mask and operator. It writes the figure, and a file for ParaView."""
    f = volume.array if isinstance(volume, Picture) else volume
    figure, psnr = Figure(figsize=(12, 5.4), layout="compressed"), {}
    for panels, (name, known) in zip(figure.subplots(2, 5), masks(f.shape).items(), strict=True):
        shown = {"original": f, name: np.where(known, f, np.nan)}
        for operator in OPERATORS:
            u = inpaint(volume, known, operator, volume=True)
            psnr[name, operator] = compare(u, f, volume=True, units=True).psnr
            shown[f"{operator}: {psnr[name, operator]:.1f} dB"] = u
        for panel, (title, array) in zip(panels, shown.items(), strict=True):
            panel.imshow(array[:, len(f[0]) // 2], cmap="gray", vmin=f.min(), vmax=f.max())
            panel.set(title=title, xticks=[], yticks=[], facecolor="lightblue")
    figure.savefig(folder / "volumes.png", dpi=80)
    encoded = encode(volume, max_error="1%", volume=True)
    write_image(folder / "volume.vti", decode(encoded), like=encoded)
    bits = 8 * len(encoded.to_bytes()) / f.size
    print(f"Within 1 % of its range, it takes {bits:.2f} bits a voxel.")
    return psnr


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.volumes", description=__doc__)
    parser.add_argument("volume", nargs="?", metavar="VOLUME", help="of one band, without gaps")
    parser.add_argument("--out", type=Path, default=Path("out/volumes"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    volume = read_picture(args.volume, volume=True) if args.volume else knot(49)
    for (mask, operator), psnr in run(volume, args.out).items():
        print(f"From {mask}, {operator}: {psnr:.2f} dB")


if __name__ == "__main__":
    main()
