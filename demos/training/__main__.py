"""Train the priors of the texture's coder and the weights of the restoration filter.

    python -m demos.training FOLDER PHOTOGRAPH ... [--steps N]

It writes priors.npz and restoration.npz to FOLDER. Those in the package came from the Kodak
photographs 1, 3, 7, 9, 11, 13, 17 and 21. The examples are made by the encoder, with the tables
that it has, so a second run starts from better ones. Other tables need another payload kind.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from mpi4py import MPI

import numpy as np
from PIL import Image

import fem_inpaint
from demos.training import priors, restoration
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture.payload import TexturedVertices
from fem_inpaint.pictures.adaptive.texture.search.residual import Residual, Texture
from fem_inpaint.runtime.arrays import Floats, Integers

Example = tuple[Floats, Texture]
"""The planes of a picture, and a texture for it."""


def versions(path: Path, number: int) -> Iterator[tuple[Integers, float]]:
    """The photograph at two sizes, in colour and in grey, each with a ratio to encode it at."""
    with Image.open(path) as file:
        whole = file.convert("RGB")
    half = whole.reduce(2).convert("L" if number % 2 else "RGB")
    yield np.asarray(whole), 45
    yield np.rot90(np.asarray(whole)), 150
    yield np.atleast_3d(np.asarray(half))[::-1], (12, 25, 30, 8)[number % 4]


def examples(samples: Integers, mesh: VertexImage, scale: int) -> Iterator[Example]:
    """Textures on `mesh`, and at a finer step on its mirror image."""
    width = mesh.shape[1]
    mirrored = mesh.sites + width - 1 - 2 * (mesh.sites % width)
    order = np.argsort(mirrored)
    mirror = VertexImage.triangulated(
        mesh.shape, mirrored[order], mesh.levels[order], mesh.divisions
    )
    for picture, under, step in (
        (samples, mesh, scale),
        (samples[:, ::-1], mirror, 3 * scale // 2),
    ):
        f = Target(picture / 255, overshoot=True).planes
        first = Residual(f, under, step, None, MPI.COMM_SELF)
        second = Residual(f, under, step, first.coded(first.estimated_splits()), MPI.COMM_SELF)
        yield f, second.coded(second.searched_splits())


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("folder", type=Path)
    parser.add_argument("photographs", nargs="+", type=Path)
    parser.add_argument("--steps", type=int, default=20000)
    arguments = parser.parse_args()
    found: list[Example] = []
    for number, path in enumerate(arguments.photographs):
        print(path, flush=True)
        for samples, ratio in versions(path, number):
            kept = fem_inpaint.encode(samples, ratio=ratio, effort="fast", sigma=0).payload
            assert isinstance(kept, TexturedVertices)
            found += examples(samples, kept.vertices, kept.layers.scale)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    weights = priors.train([texture for _, texture in found])
    np.savez_compressed(arguments.folder / "priors.npz", weights=weights)
    pairs = [restoration.pair(texture.layers, f) for f, texture in found]
    stages = restoration.train(pairs, arguments.steps)
    np.savez_compressed(arguments.folder / "restoration.npz", *stages)


if __name__ == "__main__":
    main()
