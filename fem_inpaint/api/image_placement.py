"""Where a mesh lies in an image: a 4×4 affine map from its coordinates to the array's indices.

The third index of a picture is the height above the plane of the mesh.
"""

import warnings

from mpi4py import MPI

import numpy as np
from dolfinx.fem import FunctionSpace

from fem_inpaint.core.space.positions import FLAT
from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.world import world_affine
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError, InputWarning


def placement(
    V: FunctionSpace, shape: tuple[int, ...], appearance: Appearance, fit: str | None
) -> Floats:
    """The map for the mesh of `V`, and an image of `shape`: (H, W) or (D, H, W). Collective."""
    if fit not in (None, "stretch", "contain", "none", "world"):
        raise InputError(f"fit must be stretch, contain, none or world, not {fit!r}")
    comm, x, world, flat = V.mesh.comm, V.mesh.geometry.x, world_affine(appearance), len(shape) == 2
    if fit is None and world is not None:
        message = 'the image has coordinates, but is stretched over the mesh: see fit="world"'
        warnings.warn(message, InputWarning, stacklevel=4)
    if flat and fit == "world" and world is None:
        raise InputError('fit="world" needs a volume, or a georeferenced Picture from read_picture')
    grid = own_frame(shape, appearance)
    turn: Floats = np.eye(4)
    if fit == "world" and world is not None:
        axes = [0, 1, 3] if flat else [0, 1, 2, 3]
        grid[np.ix_(axes, axes)] = world
    elif flat and is_p1_on_triangles(V):
        turn = _onto_plane(comm, x := V.tabulate_dof_coordinates())
    low, high = _bounding_box(comm, mapped(turn, x))
    extents, scale, shift = high - low, np.ones(3), np.array([0, 0, -low[2] * flat])
    if fit not in ("none", "world"):
        wide = extents > [0, 0, np.inf] if flat else extents > FLAT * extents.max()
        if flat and not wide[:2].all():
            raise InputError("the mesh must extend in x and in y")
        frame = abs(grid[:3, : len(shape)]) @ np.subtract(shape, 1)
        ratios = frame[wide] / extents[wide]
        scale[wide] = ratios.min() if fit == "contain" else ratios
        shift = (frame - (low + high) * scale) / 2
    fitted = np.vstack([np.column_stack([np.diag(scale), shift]), [0, 0, 0, 1]])
    return np.linalg.inv(grid) @ fitted @ turn


def own_frame(shape: tuple[int, ...], appearance: Appearance) -> Floats:
    """From indices to x, y and z, where nothing says otherwise. A volume lies as in a `.vti`."""
    if (volume := appearance.volume) is None:
        return np.array([[0, 1, 0, 0], [-1, 0, 0, shape[0] - 1], [0, 0, 1, 0], [0, 0, 0, 1.0]])
    return np.diag([*volume.spacing, 1.0])[[0, 1, 2, 3] if volume.nifti else [2, 1, 0, 3]]


def mapped(affine: Floats, points: Floats) -> Floats:
    return points @ affine[:3, :3].T + affine[:3, 3]


def is_p1_on_triangles(V: FunctionSpace) -> bool:
    element = V.ufl_element()
    return (
        V.mesh.basix_cell().name == "triangle" and element.degree == 1 and not element.discontinuous
    )


def _onto_plane(comm: MPI.Intracomm, points: Floats) -> Floats:
    """The rigid map that takes the plane of all ranks' `points` to one of constant z."""

    def longest(vectors: Floats) -> Floats:
        def last(rows: Floats) -> Floats:
            return rows[np.lexsort((*rows.T, np.linalg.norm(rows, axis=1)))[-1:]]

        return last(np.concatenate(comm.allgather(last(vectors))))[0]

    turn, extents = np.eye(4), np.ptp(box := _bounding_box(comm, points), axis=0)
    if extents.min() > FLAT * extents.max():  # It is tilted.
        origin = box[1] - longest(box[1] - points)
        along = longest(points - origin)
        normal = longest(np.cross(along, points - origin))
        turn[:3, :3] = [x / np.linalg.norm(x) for x in (along, np.cross(normal, along), normal)]
        turn[:3, 3] = -turn[:3, :3] @ origin
        extents = np.ptp(_bounding_box(comm, mapped(turn, points)), axis=0)
    if extents.min() > FLAT * extents.max():
        raise InputError("a picture needs a mesh in a plane, but this surface is curved")
    return turn[np.r_[np.delete(range(3), extents.argmin()), extents.argmin(), 3]]


def _bounding_box(comm: MPI.Intracomm, x: Floats) -> Floats:
    """The two corners of the box around all ranks' points."""
    boxes = np.array(comm.allgather([x.min(0, initial=np.inf), x.max(0, initial=-np.inf)]))
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)], float)
