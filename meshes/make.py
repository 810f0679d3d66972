"""Make the meshes of this folder with Gmsh: python meshes/make.py [FOLDER]."""

import sys
from collections.abc import Callable
from pathlib import Path

import gmsh
import numpy as np
from scipy import ndimage
from skimage import data


def square() -> None:
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 1 / 32)


def disc() -> None:
    gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 1 / 16)


def l_shape() -> None:
    """Finer towards the re-entrant corner, where solutions are singular."""
    occ = gmsh.model.occ
    occ.cut([(2, occ.addRectangle(-1, -1, 0, 2, 2))], [(2, occ.addRectangle(0, 0, 0, 1, 1))])
    _set_size(lambda x, y: 0.015 + 0.07 * np.hypot(x, y) ** 0.5)


def camera() -> None:
    """In the pixel coordinates of scikit-image's `camera`, finer towards its edges."""
    image = data.camera() / 255
    height, width = image.shape
    edges = ndimage.gaussian_gradient_magnitude(image, 2) > 0.03
    size = np.minimum(5 + 0.7 * ndimage.distance_transform_edt(~edges), 32)
    gmsh.model.occ.addRectangle(0, 0, 0, width - 1, height - 1)
    _set_size(lambda x, y: size[round(height - 1 - y), round(x)])


def _set_size(size: Callable[[float, float], float]) -> None:
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, default: float(size(x, y)))


SHAPES = {"square": square, "disc": disc, "l-shape": l_shape, "camera": camera}


def make(name: str, folder: Path) -> Path:
    """Mesh one of `SHAPES`, and return the file."""
    path = folder / f"{name}.msh"
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        SHAPES[name]()
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


if __name__ == "__main__":
    destination = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    destination.mkdir(parents=True, exist_ok=True)
    for shape in SHAPES:
        print(make(shape, destination))
