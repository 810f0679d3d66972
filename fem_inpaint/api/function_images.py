"""An image as a DOLFINx Function, and back."""

import warnings
from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.fem import Function, FunctionSpace
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from fem_inpaint.api.image_placement import is_p1_on_triangles, mapped, own_frame, placement
from fem_inpaint.api.inputs import shared_picture
from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.core.space.lagrange import vector_space
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.point_values import local_values
from fem_inpaint.core.space.projection import project
from fem_inpaint.grid.box import box
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.geometry import Volume, unstacked
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.mesh.pixels import load_vector
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.ranks import on_root
from fem_inpaint.runtime.solver_options import PetscOptions, using

_ROUND_OFF = 1e-6  # In pixels.
_POINTS_PER_PIXEL, _POINTS_PER_CELL = 16, 512  # The most that a projection takes for detail.


@reporting_exhaustion()
def as_function(
    image: ArrayLike | Picture,
    V: FunctionSpace | None = None,
    *,
    fit: str | None = None,
    transfer: str | None = None,
    units: bool = False,
    petsc_options: PetscOptions | None = None,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Function:
    """Turn rank 0's picture or volume into a Function. Collective.

    Args:
        image: As for `fem_inpaint.encode`. On a mesh in three dimensions, an array is a volume.
        V: A Lagrange space, continuous or not. By default, degree 1 on the pixels or voxels.
        fit: :doc:`Where the mesh lies </docs/guides/scans>`: "stretch", "contain", "none", or
            "world" for the image's own coordinates.
        transfer: "interpolate", "project" or "nearest". The default is the first, but the second
            for a picture and P1 on triangles, and the third for a scan that says it holds labels.
        units: Keep the image's values, rather than scale them to [0, 1]. With a volume, "world"
            or "nearest", a `Picture` that has units always keeps them.
        petsc_options: Those for the projection, with the prefix `mass_`.
        comm: The ranks that share the pixel mesh. `V` brings its own.

    Returns:
        A Function with a component for each channel. It is NaN outside the image and in its gaps.

    Raises:
        InputError: The image or the space cannot be used, or they do not meet.

    Example:
        >>> from mpi4py import MPI
        >>> import dolfinx, skimage.data
        >>> from fem_inpaint import fem
        >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 8, 8)
        >>> V = dolfinx.fem.functionspace(mesh, ("Lagrange", 2))
        >>> fem.as_function(skimage.data.astronaut(), V).ufl_shape
        (3,)
    """
    if V is None and (fit or transfer):
        raise InputError("fit and transfer need a space V")
    if transfer not in (None, "project", "interpolate", "nearest"):
        raise InputError(f"transfer must be project, interpolate or nearest, not {transfer!r}")
    comm, solid = (comm, False) if V is None else (_mesh_of(V).comm, V.mesh.topology.dim == 3)
    picture = shared_picture(
        image, comm, units=units, volume=solid and not isinstance(image, Picture)
    )
    volume = picture.appearance.volume
    units = bool(units or volume or fit == "world" or transfer == "nearest")
    values = picture.array.reshape(picture.shape) if units else picture.pixels
    if picture.missing is not None:
        values = np.where(picture.missing, np.nan, values)
    values = unstacked(values, volume)
    shape, channels = values.shape[:-1], values.shape[-1]
    if V is None and volume is None:
        space = PixelSpace(shape, comm)
        return space.function(space.from_pixels(values), "f")
    if V is None:
        axes = own_frame(shape, picture.appearance)[:3, :3]
        V, _ = box(tuple(np.take(shape, axes.argmax(axis=1))), axes.max(axis=1), comm)
        fit, transfer = "stretch", "nearest"
    if not volume and fit != "world" and V.mesh.topology.dim != 2:
        raise InputError(
            "a picture needs a two-dimensional mesh: is it a volume, read as a picture?"
        )
    if V.dofmap.bs not in (1, channels):
        raise InputError(f"V has {V.dofmap.bs} components, but the image has {channels} channels")
    f = Function(V if V.dofmap.bs == channels else vector_space(V, channels), name="f")
    affine = placement(V, shape, picture.appearance, fit)
    if transfer is None and volume and volume.labels:
        transfer = "nearest"
    with using(petsc_options):
        _transfer(f, values, affine, transfer, fit)
    return f


@reporting_exhaustion()
def as_image(u: Function, like: Picture | Sequence[int], *, fit: str | None = None) -> Floats:
    """The values of a Function at the centres of pixels or voxels. Collective.

    Args:
        u: A Lagrange Function, on a plane mesh for a picture and on a solid one for a volume.
        like: Rank 0's `Picture`, or a shape: (H, W), or (D, H, W) for a solid mesh.
        fit: As for `as_function`.

    Returns:
        On every rank, an array of that shape, then components if any. It is NaN off the mesh.

    Raises:
        InputError: The Function cannot be used, or its mesh holds no centre.

    Example:
        >>> from fem_inpaint import fem
        >>> fem.as_image(fem.as_function([[0.2, 0.8], [0.2, 0.8]]), like=(2, 3)).round(6).tolist()
        [[0.2, 0.5, 0.8], [0.2, 0.5, 0.8]]
    """
    mesh = _mesh_of(getattr(u, "function_space", None))
    shape, appearance = on_root(mesh.comm, lambda: _grid_of(like, mesh.topology.dim))
    affine = placement(u.function_space, shape, appearance, fit)
    indices = np.zeros((*shape, 3))
    indices[..., : len(shape)] = np.moveaxis(np.indices(shape), 0, -1)
    x = (indices.reshape(-1, 3) - affine[:3, 3]) @ np.linalg.pinv(affine[:3, :3]).T
    u.x.scatter_forward()
    values = np.fmax(local_values(u, x), -np.inf)  # MPI's maximum does not ignore NaN.
    mesh.comm.Allreduce(MPI.IN_PLACE, values, MPI.MAX)
    if (missing := np.isneginf(values)).all():
        raise InputError(
            "the Function has no value at any pixel: check fit, and that a mesh is flat"
        )
    values[missing] = np.nan
    return values.reshape(shape if values.shape[1] == 1 else (*shape, -1))


def _mesh_of(V: Any) -> Any:
    element = V.ufl_element() if isinstance(V, FunctionSpace) else None
    if element is None or element.is_mixed or V.component() or element.family_name != "P":
        raise InputError("expected a Lagrange space, continuous or not; collapse() a subspace")
    return V.mesh


def _grid_of(like: Any, dimension: int) -> tuple[tuple[int, ...], Appearance]:
    if isinstance(like, Picture):
        appearance, shape = (
            like.appearance,
            unstacked(like.pixels, like.appearance.volume).shape[:-1],
        )
    elif isinstance(like, tuple | list) and all(
        isinstance(n, int | np.integer) and n > 0 for n in like
    ):
        shape = tuple(like[:dimension])
        appearance = Appearance(volume=Volume(shape[0]) if len(shape) == 3 else None)
    else:
        raise InputError("like must be a Picture or a shape")
    if len(shape) != max(dimension, 2):
        raise InputError(f"an image with {len(shape)} axes needs a mesh of as many dimensions")
    return shape, appearance


def _transfer(f: Function, image: Floats, affine: Floats, how: str | None, fit: str | None) -> None:
    """Set `f` to the `image`, which has an axis for channels."""
    V, comm, shape = f.function_space, f.function_space.mesh.comm, np.array(image.shape[:-1])
    extend = fit == "none" and len(shape) == 2

    def indices(x: Floats) -> Floats:
        return mapped(affine, x)[:, : len(shape)]

    def outside(x: Floats) -> Any:
        return (abs(indices(x) - (shape - 1) / 2) > shape / 2 + _ROUND_OFF).any(axis=1)

    def sample(x: Floats) -> Floats:
        at, order = indices(x).T, 0 if how == "nearest" else 1
        values = np.empty((len(x), image.shape[-1]))
        for channel, result in zip(np.moveaxis(image, -1, 0), values.T, strict=True):
            parts = np.nan_to_num(channel), np.isfinite(channel).astype(float)
            total, weight = (map_coordinates(p, at, order=order, mode="nearest") for p in parts)
            result[:] = total / np.where(weight > 1 - _ROUND_OFF, weight, np.nan)
        return values if extend else np.where(outside(x)[:, None], np.nan, values)

    x = V.mesh.geometry.x
    cells = indices(x)[geometry_dofmap(V.mesh)]
    meets = ((cells.max(axis=1) >= -0.5) & (cells.min(axis=1) <= shape - 0.5)).all(axis=1)
    if not comm.allreduce(meets.any(), MPI.LOR):
        raise InputError("the mesh lies wholly outside the image: check its coordinates and fit")
    if extend and comm.allreduce(outside(x).any(), MPI.LOR):
        message = "the mesh reaches beyond the picture, and gets the values of its edge there"
        warnings.warn(message, InputWarning, stacklevel=4)
    f.interpolate(lambda x: sample(x.T).T)
    f.x.scatter_forward()
    p1 = is_p1_on_triangles(V) and len(shape) == 2 and shape.min() > 1
    if how != "project" and not (how is None and p1):
        return
    if p1 and fit != "world" and np.isfinite(image).all():
        return _project_exactly(f, image, affine)
    widest = comm.allreduce(np.ptp(cells, axis=1).max(initial=0), MPI.MAX)
    dimension = V.mesh.topology.dim
    share = _POINTS_PER_PIXEL * shape.prod() / V.mesh.topology.index_map(dimension).size_global
    points = min(widest + 1, min(share, _POINTS_PER_CELL) ** (1 / dimension))
    project(f, sample, max(int(points), V.ufl_element().degree + 2))


def _project_exactly(f: Function, image: Floats, affine: Floats) -> None:
    """For P1 on triangles, which can be cut at every pixel however large they are."""
    space = MeshSpace(f.function_space)
    rows, columns, _ = mapped(affine, space.V.tabulate_dof_coordinates()).T
    cells = space.V.dofmap.list[: space.mesh.topology.index_map(2).size_local].astype(np.int64)
    load = load_vector(
        TriangleMesh(np.column_stack([columns, len(image) - 1 - rows]), cells), image
    )
    load /= np.linalg.norm(np.cross(*affine[:2, :3]))  # The pixels in a unit of the mesh's area.
    f.x.array[:] = space.function(space.project(space.numbering.scatter.summed(load))).x.array
