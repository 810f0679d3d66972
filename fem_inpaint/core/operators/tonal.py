"""Tonal optimisation: the values on a mask whose reconstruction is closest to the image.

The decoder R is linear, so the values g solve Rᵀ W R g = Rᵀ W f, with W the nodal weights.
R is dense and never formed: applying it is one solve, and applying Rᵀ is the adjoint solve.
"""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc does.

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.operators.base import Operator
from fem_inpaint.core.operators.descent import descended_values
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.operators.nonlinear import Nonlinear
from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import SolverError
from fem_inpaint.runtime.petsc_objects import Shell
from fem_inpaint.runtime.progress import Progress, silent

_MOST_ITERATIONS = 2000


class _NormalEquations(Shell):
    """Rᵀ W R as a PETSc shell matrix, and its row sums as a shell preconditioner."""

    def __init__(self, decoder: Operator, mask: Mask, weights: Floats) -> None:
        self._decoder, self._mask, self._weights = decoder, mask, weights
        self.failure: SolverError | None = None
        # A row sum is about the area that a node controls, which varies by orders of magnitude.
        sums = self.times(np.ones(np.count_nonzero(mask)))
        self._row_sums = np.maximum(sums, decoder.space.weights[mask])

    def times(self, g: Floats) -> Floats:
        values = np.zeros(len(self._mask))
        values[self._mask] = g
        return self.adjoint(self._decoder(self._mask, values))

    def adjoint(self, u: Field) -> Floats:
        return self._decoder.adjoint(self._mask, self._weights * u)[self._mask]

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        try:
            y.array[:] = self.times(x.array_r)
        except SolverError as error:  # An exception cannot cross PETSc cleanly; NaN stops it.
            self.failure = error
            y.array[:] = np.nan

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = x.array_r / self._row_sums


def without_gaps(space: Space, f: Field) -> Field:
    """`f`, with the harmonic fill where it is NaN."""
    gaps = np.isnan(np.atleast_2d(f)).any(axis=0)
    return Laplace(space)(~gaps, f) if space.nodes.any(gaps) else f


def optimal_values(
    decoder: Operator | Nonlinear,
    mask: Mask,
    f: Field,
    guess: Field | None = None,
    *,
    rtol: float = 1e-4,
    progress: Progress = silent,
) -> Field:
    """The field that is zero off `mask` and whose reconstruction minimises ‖u − f‖.

    Nodes where `f` is NaN count in no error.
    """
    gaps = np.isnan(np.atleast_2d(f)).any(axis=0)
    weights, f = np.where(gaps, 0.0, decoder.space.weights), np.nan_to_num(f)
    if isinstance(decoder, Nonlinear):
        return descended_values(decoder, mask, f, guess, weights=weights, progress=progress)
    points = IndexMap(decoder.space.nodes.comm, int(np.count_nonzero(mask)))
    equations = _NormalEquations(decoder, mask, weights)
    matrix = points.shell(equations)
    limit = {"ksp_max_it": _MOST_ITERATIONS}
    solver = Solver(points, "tonal", limit, rtol, private=True, preconditioner=equations)
    solver.label = "row sums"
    solver.set_matrix(matrix)

    values = np.where(mask, f if guess is None else guess, 0.0)
    channels = np.atleast_2d(values)
    for done, (channel, target) in enumerate(zip(channels, np.atleast_2d(f), strict=True)):
        progress("tonal", done / len(channels))
        # The error is small whatever the offset of f, so it is formed before the adjoint solve.
        g, residual = channel[mask], equations.adjoint(target - decoder(mask, channel))
        try:
            g += solver.correction(residual, points.spread(g - points.level(g)))
        except SolverError as error:
            raise equations.failure or error from None
        channel[mask] = g
    progress("tonal", 1.0)
    solver.ksp.destroy()
    matrix.destroy()
    return values
