"""Tonal optimisation: the values on a mask whose reconstruction is closest to the image.

The decoder R is linear, so the values g solve Rᵀ W R g = Rᵀ W f, with W the nodal weights.
R is dense and never formed: applying it is one solve, and applying Rᵀ is the adjoint solve.
"""

from typing import Protocol

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import SolverError
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.space.p1 import Field, Mask, Space

_MOST_ITERATIONS = 2000


class Decoder(Protocol):
    """A linear map from values on a mask to a whole field."""

    space: Space

    def __call__(self, mask: Mask, values: Field, guess: Field | None = None) -> Field: ...

    def adjoint(self, mask: Mask, load: Field) -> Field: ...


class _NormalEquations:
    """Rᵀ W R as a PETSc shell matrix, and its row sums as a shell preconditioner."""

    def __init__(self, decoder: Decoder, mask: Mask) -> None:
        self._decoder, self._mask = decoder, mask
        self.failure: SolverError | None = None
        # A row sum is about the area that a node controls, which varies by orders of magnitude.
        sums = self.times(np.ones(np.count_nonzero(mask)))
        self._row_sums = np.maximum(sums, decoder.space.weights[mask])

    def times(self, g: Floats) -> Floats:
        values = np.zeros(len(self._mask))
        values[self._mask] = g
        return self.adjoint(self._decoder(self._mask, values))

    def adjoint(self, u: Field) -> Floats:
        return self._decoder.adjoint(self._mask, self._decoder.space.weights * u)[self._mask]

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        try:
            y.array[:] = self.times(x.array_r)
        except SolverError as error:  # An exception cannot cross PETSc cleanly; NaN stops it.
            self.failure = error
            y.array[:] = np.nan

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = x.array_r / self._row_sums


def optimal_values(
    decoder: Decoder,
    mask: Mask,
    f: Field,
    guess: Field | None = None,
    *,
    rtol: float = 1e-4,
    progress: Progress = silent,
) -> Field:
    """The field that is zero off `mask` and whose reconstruction minimises ‖u − f‖."""
    comm = decoder.space.nodes.comm
    equations = _NormalEquations(decoder, mask)
    size = (np.count_nonzero(mask), decoder.space.nodes.count(mask))
    matrix = PETSc.Mat().createPython((size, size), equations, comm=comm)
    matrix.setUp()
    ksp = PETSc.KSP().create(comm)
    ksp.setOptionsPrefix("tonal_")
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(equations)
    ksp.setTolerances(rtol=rtol, max_it=_MOST_ITERATIONS)
    ksp.setInitialGuessNonzero(True)
    ksp.setFromOptions()

    values = np.where(mask, f if guess is None else guess, 0.0)
    g, b = matrix.createVecs()
    channels = np.atleast_2d(values)
    for done, (channel, target) in enumerate(zip(channels, np.atleast_2d(f), strict=True)):
        progress("tonal", done / len(channels))
        g.array[:], b.array[:] = channel[mask], equations.adjoint(target)
        ksp.solve(b, g)
        if ksp.getConvergedReason() < 0:
            raise equations.failure or SolverError(
                "tonal optimisation did not converge: in PETSC_OPTIONS, raise -tonal_ksp_max_it"
            )
        channel[mask] = g.array_r
    progress("tonal", 1.0)
    for petsc_object in (ksp, matrix, g, b):
        petsc_object.destroy()
    return values
