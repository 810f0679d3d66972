"""Functions from and to the result files of other programs."""

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx.fem import Function

from fem_inpaint.api.mesh_field import MeshField, field_of
from fem_inpaint.api.results import open_frames
from fem_inpaint.api.series_export import Plot, unmixed
from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.io.model.cell_types import NAMES, from_blocks
from fem_inpaint.io.model.combine import with_distinct_names
from fem_inpaint.io.model.dataset import Association, Dataset, Frame, GridType
from fem_inpaint.io.results.write import write_frames
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.ranks import gather_rows, kept_on_root, on_root

type Functions = Function | Sequence[Function]


def read_function(
    path: PathLike,
    name: str | None = None,
    step: int = -1,
    *,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Function:
    """Read one field of a result file, on a new mesh. Collective; rank 0 reads the file.

    Args:
        path: Any file that :doc:`encode reads </docs/guides/results>`, or a `.fpi` file of fields.
        name: The field. It may be left out if there is only one.
        step: Of a series: 0 is the first, and -1 the last.
        comm: The ranks that share the mesh, and that all make this call.

    Returns:
        A Function of doubles, Lagrange of the cells' degree for point data, and DG0 for cell data.
        :doc:`The guide </docs/guides/mesh-files>` says how the mesh is made from the file's.

    Raises:
        InputError: The file cannot be read, lacks the field or the step, or has unsupported cells.

    Warns:
        InputWarning: Points that coincide have different values, and so stay apart.

    Example:
        >>> import meshio
        >>> from fem_inpaint import fem
        >>> corners, cells = [[0.0, 0, 0], [1, 0, 0], [0, 1, 1]], {"triangle": [[0, 1, 2]]}
        >>> meshio.Mesh(corners, cells, {"heat": [1.0, 2.0, 4.0]}).write("sheet.vtu")
        >>> f = fem.read_function("sheet.vtu", "heat")
        >>> f.name, sorted(f.x.array.tolist())
        ('heat', [1.0, 2.0, 4.0])
    """

    def read() -> Dataset:
        (frame,) = open_frames(Path(path), [name] if name else [], -1 if step is None else step)
        field = field_of(frame.read(), name)
        array, *others = field.arrays
        return field._replace(arrays=[array._replace(values=array.expanded), *others])

    with solving(comm), naming(path):
        return MeshField(comm, kept_on_root(comm, read)).function


def write_function(path: PathLike, u: Functions | Mapping[float, Functions]) -> None:
    """Write Functions and their mesh for ParaView. Collective; rank 0 writes the file.

    The points are the nodes of the smallest Lagrange space that holds all the Functions, and DG0
    becomes cell data. The file appears whole or not at all.

    Args:
        path: A `.vtu` file, or a `.pvd`, `.vtkhdf` or `.xdmf` file, which can also hold a series.
        u: A Function of any space, or several on one mesh, which go by their names. For a series,
            a dict with those of each time.

    Raises:
        InputError: `u` is not such, or the format cannot hold it.
        OutputError: The file cannot be written.

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import fem
        >>> f = fem.as_function(skimage.data.camera()[100:120, 200:230])
        >>> fem.write_function("best.vtu", fem.encode_function(f, "h1-h", density=0.1))
        >>> int(fem.read_function("best.vtu", "mask").x.array.sum())
        60
    """
    given = u.items() if isinstance(u, Mapping) else [(None, u)]
    steps = [(time, list(own) if isinstance(own, Sequence) else [own]) for time, own in given]
    if not steps or not all(own and all(isinstance(f, Function) for f in own) for _, own in steps):
        raise InputError("write_function takes a Function, a list of them, or a dict by time")
    with solving(steps[0][1][0].function_space.mesh.comm) as comm:
        frames = []
        for time, functions in steps:
            on_all(comm, partial(_check, time, functions))
            parts, time = _gathered(functions), None if time is None else float(time)
            frames.append(Frame(time, parts.copy, (GridType.UNSTRUCTURED,)))
        frames.sort(key=lambda frame: frame.time or 0)
        on_root(comm, lambda: write_frames(Path(path), frames))


def _check(time: object, functions: list[Function]) -> None:
    if time is not None and not (isinstance(time, Real) and np.isfinite(float(time))):
        raise InputError(f"a time must be a finite number, not {time!r}")
    if len({f.function_space.ufl_domain() for f in functions}) > 1:
        raise InputError("the Functions of one time must be on one mesh")


def _gathered(functions: list[Function]) -> list[Dataset]:
    """On rank 0 the one dataset of `functions`, and on the others none."""
    domain = functions[0].function_space.mesh
    for f in functions:
        f.x.scatter_forward()
    named = [part for f in functions for part in unmixed(f.name, f)]
    plot, gather = Plot(domain, [f for _, f in named]), partial(gather_rows, domain.comm)
    cells = domain.topology.index_map(domain.topology.dim).size_local
    owned = {Association.POINTS: plot.nodes.size_local, Association.CELLS: cells}
    numbers = plot.nodes.local_to_global(plot.grid.connectivity.astype(np.int32))
    nodes = gather(numbers.reshape(-1, plot.cell_size)[:cells])
    points = gather(plot.grid.points[: plot.nodes.size_local])
    types = gather(plot.grid.cell_types[: min(cells, 1)])
    arrays = [plot.array(name, f) for name, f in named]
    arrays = [a._replace(values=gather(a.values[: owned[a.association]])) for a in arrays]
    if domain.comm.rank:
        return []
    return [with_distinct_names(Dataset(from_blocks(points, [(NAMES[types[0]], nodes)]), arrays))]
