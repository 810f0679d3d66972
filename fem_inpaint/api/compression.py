"""A Function as bytes, within a guaranteed error."""

from numbers import Real

from mpi4py import MPI  # noqa: F401  (DOLFINx's wheel finds MPI's library only after this.)

import numpy as np
from dolfinx import fem

from fem_inpaint.api.stored_inpainting import solve_again
from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.fields.elements import as_lagrange
from fem_inpaint.fields.format.head import Head, Origin
from fem_inpaint.fields.format.index import read_index
from fem_inpaint.fields.format.records import Kind, record
from fem_inpaint.fields.format.variable import Flags, Packed, pack_variables
from fem_inpaint.fields.geometry import Geometry
from fem_inpaint.fields.variables import FunctionReader, FunctionWriter, Parts
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.ranks import on_root
from fem_inpaint.runtime.solver_options import PetscOptions
from fem_inpaint.runtime.tolerance import as_tolerance


def compress(u: fem.Function, max_error: float | str, *, nodata: float | None = None) -> bytes:
    """Store the values of a Function, without its mesh, within a guaranteed error. Collective.

    Args:
        u: A real Function of any Basix element, mixed or not, or a part such as `w.sub(0)`.
        max_error: A number in the units of `u`, or a share of its range such as "0.1%". It bounds
            each degree of freedom if those are point values, and otherwise each component at the
            nodes of the discontinuous Lagrange space that holds `u`. 0 keeps point values exactly.
        nodata: A point value that marks missing ones. It comes back exactly, as NaN does, no other
            value turns into it, and it is no part of the range.

    Returns:
        Bytes for `decompress`, the same on every rank.

    Raises:
        InputError: `u` is complex, or an argument is not of its kind.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import fem
        >>> u = fem.as_function(np.outer(np.hanning(30), np.hanning(40)))
        >>> len(fem.compress(u, max_error="0.1%")) < u.x.array.nbytes / 10
        True
    """
    return packed(u, max_error, nodata)


def packed(
    u: fem.Function, max_error: float | str, nodata: float | None = None, decoder: bytes = b""
) -> bytes:
    """What `compress` returns. With a `decoder`, that equation fills in where `u` is NaN."""
    _check_type(u)
    V = u.function_space
    with solving(V.mesh.comm) as comm:
        on_all(comm, lambda: check_function(u))
        tolerance, nodata = on_root(comm, lambda: (as_tolerance(max_error), as_nodata(nodata)))
        element = as_lagrange(V.ufl_element()) if nodata is None and not decoder else None
        version = 2 if element else 3
        writer = FunctionWriter(Parts(Geometry(V.mesh), V, None), tolerance, nodata, version)
        steps = writer.pack(u, comm.bcast(u.name))
        blocks = [block for _, own in steps for part in comm.allgather(own) for block in part]
    if element:
        ((field, nodes, _),) = writer.variable.parts
        head, content = Head(Origin.FUNCTION, {0: nodes}, [field], element), steps[0][0].packed
    else:
        head = Head(Origin.INPAINTING if decoder else Origin.ANY_FUNCTION, {}, [], decoder=decoder)
        content, _ = pack_variables([Packed("", writer.variable, steps)], Flags(0))
    return record(Kind.HEAD, head.packed, [], version) + record(Kind.STEP, content, blocks)


def decompress(
    data: bytes, V: fem.FunctionSpace, *, petsc_options: PetscOptions | None = None
) -> fem.Function:
    """Rebuild a Function from its bytes. Collective; every rank passes the same bytes.

    Args:
        data: What `compress` returned, or `Inpainting.to_bytes`, whose equation is solved again.
        V: The same element on the same mesh, in any partition and any numbering.
        petsc_options: For that solve, as for `iterate`.

    Returns:
        A new Function in `V`; for a part such as `W.sub(0)`, in its collapsed copy.

    Raises:
        InputError: `V` is another space, or `data` holds something else.
        DamagedFileError: `data` has changed or is cut short.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import fem
        >>> u = fem.as_function(np.outer(np.hanning(30), np.hanning(40)))
        >>> v = fem.decompress(fem.compress(u, max_error=1e-4), u.function_space)
        >>> print(abs(v.x.array - u.x.array).max() <= 1e-4)
        True
    """
    check_space(V)
    with solving(V.mesh.comm, petsc_options) as comm:
        source = on_all(comm, lambda: _as_bytes(data))
        index = on_all(comm, lambda: read_index(source))
        if len(set(comm.allgather((len(source), source[-4:])))) > 1:
            raise InputError("decompress needs the same bytes on every rank")
        if not index.head.origin.is_function:
            raise InputError("these bytes are a whole file with a mesh: use SeriesReader")
        (stored,) = index.variables.values()
        u = FunctionReader(Parts(Geometry(V.mesh), V, stored), source, stored).read(0, V)
        return solve_again(u, index.head.decoder) if index.head.decoder else u


def check_function(u: fem.Function) -> None:
    """Refuse all but a real Function."""
    _check_type(u)
    if np.iscomplexobj(u.x.array):
        raise InputError("complex values are unsupported: store the real and imaginary parts apart")


def check_space(V: object) -> None:
    if not isinstance(V, fem.FunctionSpace):
        raise InputError(f"a dolfinx.fem.FunctionSpace is needed, not {type(V).__name__}")


def as_nodata(nodata: object) -> float | None:
    if nodata is not None and (isinstance(nodata, bool) or not isinstance(nodata, Real)):
        raise InputError(f"nodata must be a number, not {nodata!r}")
    return None if nodata is None else float(nodata)


def _check_type(u: object) -> None:
    if not isinstance(u, fem.Function):
        raise InputError(f"a dolfinx.fem.Function is needed, not {type(u).__name__}")


def _as_bytes(data: object) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"decompress takes bytes on every rank, not {type(data).__name__}")
    return bytes(data)
