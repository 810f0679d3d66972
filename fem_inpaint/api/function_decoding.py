"""A picture's file as a DOLFINx Function."""

from mpi4py import MPI

from fem_inpaint.api.decoding import as_encoded
from fem_inpaint.api.encoded import Encoded
from fem_inpaint.api.function_results import Inpainting
from fem_inpaint.pictures.payload import nodal_mask
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.progress import silent
from fem_inpaint.runtime.solver_options import PetscOptions, using


@reporting_exhaustion()
def decode_function(
    source: Encoded | bytes,
    *,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
    petsc_options: PetscOptions | None = None,
) -> Inpainting:
    """Decode a picture as a Function on the mesh that it was coded on, adaptive ones included.

    Args:
        source: A `fem_inpaint.Encoded`, or the bytes of a file. Every rank passes the same.
        comm: The ranks that share the mesh, and that all make this call.
        petsc_options: As for `iterate`.

    Returns:
        An `Inpainting`, in the file's units if it has any, and not clipped. With a texture, u is
        the projection of the whole picture, and so differs from the stored values.

    Raises:
        DamagedFileError: The bytes are not a whole, valid file.
        InputError: `source` is of another kind.
        SolverError: A solve did not converge.

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import encode, fem
        >>> u, mask = fem.decode_function(encode(skimage.data.camera()[:20, :30], "h1-h"))
        >>> u.x.array.size, int(mask.x.array.sum())
        (600, 60)
    """
    encoded = as_encoded(source)
    kept = encoded.payload
    space = kept.space(comm)
    with using(petsc_options):
        u = space.nodes.owned(encoded.in_units(kept.nodal(comm, silent, space)))
    mask = space.nodes.owned(nodal_mask(kept, space.nodes.total))
    result = Inpainting(space.function(u), space.function(mask, "mask"))
    result.equation = None
    return result
