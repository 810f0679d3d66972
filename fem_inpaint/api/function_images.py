"""An image as a DOLFINx Function."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
from dolfinx.fem import Function, FunctionSpace, functionspace
from numpy.typing import ArrayLike

from fem_inpaint.api.inputs import shared_picture
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.positions import FLAT
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.io.mesh.fit import placed
from fem_inpaint.io.mesh.pixels import load_vector, sample
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.options import OPTIONS
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.solver_options import PetscOptions, using


@reporting_exhaustion()
def as_function(
    image: ArrayLike,
    V: FunctionSpace | None = None,
    *,
    fit: str | None = None,
    transfer: str | None = None,
    units: bool = False,
    petsc_options: PetscOptions | None = None,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Function:
    """Turn rank 0's image into a Function. Collective.

    Args:
        image: As for `fem_inpaint.encode`.
        V: A Lagrange space, continuous or not, on a plane mesh. By default, P1 on the pixel mesh.
        fit, transfer: With `V`, as for `fem_inpaint.encode` with a mesh. Only P1 on triangles can
            take the projection, which is its default. Other spaces interpolate.
        units: Keep the image's values, rather than scale them to [0, 1].
        petsc_options: Those for the projection, with the prefix `mass_`.
        comm: The ranks that share the pixel mesh. `V` brings its own.

    Returns:
        A Function with a component for each channel, even if `V` is scalar.

    Raises:
        InputError: The image or the space cannot be used, or they differ in components.

    Example:
        >>> from mpi4py import MPI
        >>> import dolfinx, skimage.data
        >>> from fem_inpaint import fem
        >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 8, 8)
        >>> V = dolfinx.fem.functionspace(mesh, ("Lagrange", 2))
        >>> fem.as_function(skimage.data.astronaut(), V).ufl_shape
        (3,)
    """
    for name, value in (("fit", fit), ("transfer", transfer)):
        if value is not None and (V is None or not OPTIONS[name].accepts(value)):
            raise InputError(f"{name} needs a space V, and must be {OPTIONS[name].must_be}")
    if V is not None and not (isinstance(V, FunctionSpace) and V.mesh.topology.dim == 2):
        raise InputError("V must be a DOLFINx function space on a two-dimensional mesh")
    picture = shared_picture(image, comm if V is None else V.mesh.comm, units=units)
    pixels = np.atleast_3d(np.asarray(picture.array, float)) if units else picture.pixels
    if V is None:
        space = PixelSpace(pixels.shape, comm)
        return space.function(space.from_pixels(pixels), "f")
    f = Function(_with_channels(V, pixels.shape[2]), name="f")
    element, frame = V.ufl_element(), np.array(pixels.shape[1::-1]) - 1.0
    triangles = V.mesh.topology.cell_type == dolfinx.mesh.CellType.triangle
    p1 = triangles and element.degree == 1 and not element.discontinuous and frame.min() > 0
    if transfer == "project" and not p1:
        raise InputError("the projection needs P1 on triangles and 2×2 pixels: use 'interpolate'")
    fit = fit or "stretch"
    if p1:
        with using(petsc_options):
            return _onto_p1(f, pixels, frame, fit, transfer or "project")
    box = _bounding_box(V.mesh.comm, V.mesh.geometry.x[:, :2])
    f.interpolate(lambda x: sample(placed(np.vstack([box, x[:2].T]), frame, fit)[2:], pixels))
    f.x.scatter_forward()
    return f


def _onto_p1(f: Function, pixels: Floats, frame: Floats, fit: str, transfer: str) -> Function:
    space = MeshSpace(f.function_space)
    flat = _in_plane(space.mesh.comm, space.V.tabulate_dof_coordinates())
    box = _bounding_box(space.mesh.comm, flat)
    corners, points = np.split(placed(np.vstack([box, flat]), frame, fit), [2])
    if transfer == "interpolate":
        return space.function(sample(points[: space.nodes.size], pixels), "f")
    cells = space.V.dofmap.list[: space.mesh.topology.index_map(2).size_local]
    load = load_vector(TriangleMesh(points, cells.astype(np.int64)), pixels)
    area = np.prod(np.ptp(box, axis=0) / np.ptp(corners, axis=0))  # Of a pixel, on the mesh.
    return space.function(space.project(space.numbering.scatter.summed(load) * area), "f")


def _in_plane(comm: MPI.Intracomm, points: Floats) -> Floats:
    """Two coordinates in the plane of all ranks' `points`, along axes that they agree on."""

    def longest(vectors: Floats) -> Floats:
        def last(rows: Floats) -> Floats:
            return rows[np.lexsort((*rows.T, np.linalg.norm(rows, axis=1)))[-1:]]

        return last(np.concatenate(comm.allgather(last(vectors))))[0]

    extents = np.ptp(box := _bounding_box(comm, points), axis=0)
    if extents.min() > FLAT * extents.max():  # It is tilted.
        offsets = points - (box[1] - longest(box[1] - points))
        along = longest(offsets)
        normal = longest(np.cross(along, offsets))
        axes = np.array([along, np.cross(normal, along), normal])
        points = offsets @ (axes / np.linalg.norm(axes, axis=1)[:, None]).T
        extents = np.ptp(_bounding_box(comm, points), axis=0)
    if extents.min() > FLAT * extents.max():
        raise InputError("an image needs a mesh in a plane, but this surface is curved")
    return np.delete(points, extents.argmin(), axis=1)


def _with_channels(V: FunctionSpace, channels: int) -> FunctionSpace:
    element, components = V.ufl_element(), V.dofmap.bs
    if element.is_mixed or V.component() or element.family_name != "P":
        raise InputError("V must be a Lagrange space, continuous or not; collapse() a subspace")
    if components == channels:
        return V
    if components != 1:
        raise InputError(f"V has {components} components, but the image has {channels} channels")
    return functionspace(V.mesh, basix.ufl.blocked_element(element, shape=(channels,)))


def _bounding_box(comm: MPI.Intracomm, x: Floats) -> Floats:
    """The two corners of the box around all ranks' points. With it, all place theirs alike."""
    boxes = np.array(comm.allgather([x.min(0, initial=np.inf), x.max(0, initial=-np.inf)]))
    box = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)], float)
    if np.count_nonzero(box[1] > box[0]) < 2:
        raise InputError("the mesh must extend in x and in y")
    return box
