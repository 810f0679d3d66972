"""Scans and rasters onto meshes and back. It runs on any number of ranks, in a given folder."""

import sys
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import dolfinx
import nibabel
import numpy as np
import tifffile
from scipy.spatial.transform import Rotation

from fem_inpaint import fem, read_picture
from fem_inpaint.core.space.compat import create_mesh

WORLD = MPI.COMM_WORLD
EAST, NORTH = 500_000, 4_100_000


def linear(x):
    return 3 + 2 * x[0] - x[1] + x[2] / 2


def heights(x):
    return 900 + (x[0] - EAST) / 7 + (x[1] - NORTH) / 3


def write_inputs(folder):
    """An oblique scan around the unit cube, and a raster of 30 × 20 pixels with a gap."""
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_rotvec([0.3, -0.5, 0.4]).as_matrix() * [0.15, -0.2, 0.25]
    affine[:3, 3] = 0.5 - affine[:3, :3] @ [7, 6, 5]
    affine = affine.astype(np.float32).astype(float)
    x = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices((15, 13, 11)), 0, -1))
    nibabel.Nifti1Image(linear(np.moveaxis(x, -1, 0)), affine).to_filename(folder / "scan.nii")
    rows, columns = np.indices((20, 30)) + 0.5
    raster = heights([EAST + 10 * columns, NORTH - 5 * rows])
    raster[8:12, 10:15] = -9999
    tags = [(33550, "d", 3, (10, 5, 0)), (33922, "d", 6, (0, 0, 0, EAST, NORTH, 0))]
    tifffile.imwrite(folder / "heights.tif", raster, extratags=[*tags, (42113, "s", 0, "-9999")])


def check_scan(folder, mesh, element, transfer):
    scan, V = read_picture(folder / "scan.nii"), dolfinx.fem.functionspace(mesh, element)
    f = fem.as_function(scan, V, fit="world", transfer=transfer)
    np.testing.assert_allclose(f.x.array, linear(V.tabulate_dof_coordinates().T), atol=1e-9)
    return scan, f


def check_way_back(folder, mesh, element, transfer):
    scan, f = check_scan(folder, mesh, element, transfer)
    affine = nibabel.load(folder / "scan.nii").affine
    x = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices(scan.array.shape), 0, -1))
    expected = np.where((abs(x - 0.5) < 0.5).all(axis=-1), scan.array, np.nan)
    np.testing.assert_allclose(fem.as_image(f, like=scan, fit="world"), expected, atol=1e-9)


def check_raster(folder, comm, degree, transfer):
    corners = [[EAST + 21, NORTH - 91], [EAST + 351, NORTH - 11]]
    V = dolfinx.fem.functionspace(
        dolfinx.mesh.create_rectangle(comm, corners, [22, 10]), ("P", degree)
    )
    dem = read_picture(folder / "heights.tif", units=True)
    f = fem.as_function(dem, V, fit="world", transfer=transfer)
    x = V.tabulate_dof_coordinates().T
    gap = (abs(x[0] - EAST - 125) < 30) & (abs(NORTH - x[1] - 50) < 12.5)
    np.testing.assert_array_equal(np.isnan(f.x.array), gap | (x[0] > EAST + 300))
    inner = ~gap & (x[0] < EAST + 150)  # The outer half of the last pixel is flat.
    np.testing.assert_allclose(f.x.array[inner], heights(x)[inner], atol=1e-5)
    image = fem.as_image(fem.inpaint_function(f), like=dem, fit="world")
    assert np.isnan(image[:, :2]).all()
    np.testing.assert_allclose(image[2:18, 2:7], dem.array[2:18, 2:7], atol=1e-5)
    assert np.isfinite(image[2:18, 2:]).all()


def check_mri(path, comm):
    head = read_picture(path)
    mesh = dolfinx.mesh.create_box(comm, [[-90, -126, -72], [90, 90, 108]], [30, 36, 30])
    f = fem.as_function(head, dolfinx.fem.functionspace(mesh, ("Lagrange", 1)), fit="world")
    image = fem.as_image(f, like=head, fit="world")
    np.testing.assert_allclose(image[::3, ::3, ::3], head.array[::3, ::3, ::3], atol=1e-6)
    error = np.linalg.norm(image - head.array) / np.linalg.norm(head.array)
    assert error < 0.15
    return error


if __name__ == "__main__":
    given = Path(sys.argv[1])
    if given.is_file():
        print(check_mri(given, WORLD))
    else:
        for how in ("interpolate", "project"):
            check_way_back(given, dolfinx.mesh.create_unit_cube(WORLD, 3, 2, 2), ("P", 2), how)
            check_raster(given, WORLD, 1, how)
        # One rank has no cell.
        corners = basix.geometry(basix.CellType.hexahedron)[: 0 if WORLD.rank else 8]
        geometry = basix.ufl.element("P", "hexahedron", 1, shape=(3,))
        cube = create_mesh(WORLD, corners, np.arange(len(corners)).reshape(-1, 8), geometry)
        check_way_back(given, cube, ("P", 1), "project")
