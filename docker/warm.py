"""Fill the caches of forms, kernels and fonts, by running each kind of job on a small image."""

import sys
from contextlib import chdir
from tempfile import TemporaryDirectory

import meshio
import numpy as np
import skimage.data

from fem_inpaint import write_image
from fem_inpaint.cli.main import main
from fem_inpaint.pictures.table import names

JOBS = [
    "noise clean.png noisy.png --sigma 0.05",
    "denoise noisy.png out.png",
    "denoise noisy.png out.png --noise camera",
    "noise clean.png salted.png --impulses 0.05 --noise impulse",
    "denoise salted.png out.png",
    "compare out.png clean.png",
    *(f"denoise noisy.png out.png --method {name}" for name in names("denoise")),
]
ENCODINGS = [
    "--density 0.1 --mask-out mask.png --plot sheet.png",
    "--bytes 400",
    "--max-error 2%",
    "--method refined --bytes 400",
    "--method h1-h --tonal",
    "--method l2-insta-h --steps 3",
    *(f"--method {name} --batch 40" for name in ("l2-dec-h", "l2-inc-h", "spar", "dens")),
    *(f"--operator {name} --effort fast" for name in ("biharmonic", "eed")),
    "--operator eed --method h1-h --mesh mesh.vtu --tonal",
    "--method h1-h --mesh mesh.vtu --transfer interpolate",
    "--method l2-inc-h --mesh mesh.vtu --batch 4 --tonal",
]
for options in ENCODINGS:
    JOBS += [f"encode noisy.png out.fpi {options}", "decode out.fpi out.png"]
JOBS += ["decode out.fpi out.vtu", "inpaint clean.png mask.png out.png"]
JOBS += [f"encode {name}.vtu out.fpi --max-error 1%" for name in ("mesh", "surface")]
VOLUME_JOBS = [
    "encode stack.npy out.fpi --volume --batch 60 --mask-out mask.npy",
    "inpaint stack.npy mask.npy out.npy --volume --operator eed",
]


def write_mesh(path: str, side: int = 12, bend: float = 0) -> None:
    points = np.indices((side, side, 1), float).reshape(3, -1).T
    corners = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1, 1)
    triangles = corners + np.array([[0, side, side + 1], [0, side + 1, 1]])
    field = np.sin(points[:, 0] + points[:, 1])
    points[:, 2] = bend * field
    meshio.write_points_cells(path, points, [("triangle", triangles.reshape(-1, 3))], {"u": field})


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        write_mesh("mesh.vtu")
        write_mesh("surface.vtu", bend=1)
        np.save("stack.npy", skimage.data.camera()[:132, :12].reshape(11, 12, 12))
        # Numba compiles for each memory layout, and one channel is laid out unlike three.
        for image in (skimage.data.camera(), skimage.data.astronaut()):
            write_image("clean.png", image[100:148, 200:256])
            for job in JOBS + VOLUME_JOBS:
                if main([*job.split(), "--quiet"]):
                    sys.exit(f"failed: fem-inpaint {job}")
        red = image[..., :1]
        write_image("cut.png", np.dstack([image, red * (red > 99)])[100:148, 200:256])
        if main(["encode", "cut.png", "out.fpi", "--quality", "10", "--quiet"]):
            sys.exit("failed: fem-inpaint encode, with clear pixels")
