"""The constrained system on pixels, reduced to the black squares of a chessboard.

With lumped mass, a pixel couples only to its four neighbours, which have the other colour.
Scaled to a unit diagonal, the equations off the mask are

    y_red = c_red + C y_black,     y_black = c_black + Cᵀ y_red.

Conjugate gradients on what is left after substituting the first into the second takes half
the iterations of Jacobi-preconditioned CG, on vectors half as long. No matrix depends on the
mask, and the iterates do not depend on the number of ranks.
"""

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Field, Floats, Integers, Mask
from fem_inpaint.solve.constrained import ConstrainedSystem
from fem_inpaint.solve.krylov import JACOBI, Solver
from fem_inpaint.solve.ownership import Ownership


def short_range_system(
    nodes: Ownership, matrix: PETSc.Mat, name: str, rtol: float
) -> "RedBlackSystem | ConstrainedSystem":
    """The solver for problems in which a node feels only its near surroundings.

    Multigrid would cost more to set up for each mask than it saves.
    """
    solver = Solver(nodes, name, JACOBI, rtol)
    reducible = not solver.customised and _is_five_point(nodes, matrix)
    return (RedBlackSystem if reducible else ConstrainedSystem)(nodes, matrix, solver)


def _is_five_point(nodes: Ownership, matrix: PETSc.Mat) -> bool:
    """Whether `matrix` couples each pixel to its four neighbours alone."""
    if not nodes.grid or nodes.total == 1:
        return False
    height, width = nodes.grid
    # Any other triangulation of the pixel centres has more couplings.
    return bool(matrix.getInfo()["nz_used"] == 5 * height * width - 2 * (height + width))


class _Reduced:
    """The PETSc shell matrix I − Cᵀ C, without the rows of the fixed nodes of either colour."""

    def __init__(self, to_red: PETSc.Mat, to_black: PETSc.Mat) -> None:
        self.to_red, self.to_black = to_red, to_black
        self.fixed_red: Integers = np.empty(0, int)
        self.fixed_black: Integers = np.empty(0, int)
        self._red = to_red.createVecLeft()

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.to_red.mult(x, self._red)
        self._red.array[self.fixed_red] = 0
        self.to_black.mult(self._red, y)
        y.aypx(-1.0, x)
        y.array[self.fixed_black] = 0


class RedBlackSystem:
    """Solves like `ConstrainedSystem`, for a five-point `matrix`."""

    def __init__(self, nodes: Ownership, matrix: PETSc.Mat, solver: Solver) -> None:
        assert nodes.grid
        self.solver, (height, width) = solver, nodes.grid
        row, column = np.divmod(np.arange(nodes.start, nodes.stop), width)
        is_red = (height + row + column) % 2 == 1
        self._colours = np.flatnonzero(is_red), np.flatnonzero(~is_red)
        root = np.sqrt(matrix.getDiagonal().array)
        self._roots = [root[colour] for colour in self._colours]
        red, black = (
            PETSc.IS().createGeneral((nodes.start + colour).astype(PETSc.IntType), nodes.comm)
            for colour in self._colours
        )
        to_red, to_black = matrix.createSubMatrix(red, black), matrix.createSubMatrix(black, red)
        self._y = to_red.createVecLeft(), to_black.createVecLeft()
        self._c = to_red.createVecLeft(), to_black.createVecLeft()
        self._residual, self._update = to_black.createVecLeft(), to_black.createVecLeft()
        for scale, colour_root in zip(self._y, self._roots, strict=True):
            scale.array[:] = 1 / colour_root
        for coupling, scales in ((to_red, self._y), (to_black, self._y[::-1])):
            coupling.diagonalScale(*scales)
            coupling.scale(-1.0)

        self._reduced = _Reduced(to_red, to_black)
        sizes = (self._update.getSizes(),) * 2
        shell = PETSc.Mat().createPython(sizes, self._reduced, comm=nodes.comm)
        shell.setUp()
        solver.ksp.getPC().setType("none")
        solver.ksp.setNormType(PETSc.KSP.NormType.NATURAL)  # One reduction less an iteration.
        solver.ksp.setInitialGuessNonzero(False)
        solver.ksp.setOperators(shell)
        self._rtol, self._atol = solver.ksp.getTolerances()[:2]

    def __call__(self, b: Field, mask: Mask, values: Field, guess: Field) -> Field:
        """The solution that equals `values` on `mask`."""
        reduced = self._reduced
        reduced.fixed_red, reduced.fixed_black = (
            np.flatnonzero(mask.take(colour)) for colour in self._colours
        )
        fields = np.broadcast_arrays(b, values, guess)
        x = np.empty(fields[0].shape)
        for channel in zip(*np.atleast_2d(*fields, x), strict=True):
            self._solve(*channel)
        return x

    def _solve(self, b: Floats, values: Floats, guess: Floats, x: Floats) -> None:
        reduced, residual = self._reduced, self._residual
        (red, black), (root_red, root_black) = self._colours, self._roots
        (y_red, y_black), (c_red, c_black) = self._y, self._c
        fixed_red, fixed_black = reduced.fixed_red, reduced.fixed_black
        known_red, known_black = values[red[fixed_red]], values[black[fixed_black]]
        np.divide(b.take(red), root_red, out=c_red.array)
        np.divide(b.take(black), root_black, out=c_black.array)
        np.multiply(guess.take(black), root_black, out=y_black.array)
        y_black.array[fixed_black] = known_black * root_black[fixed_black]

        reduced.to_red.multAdd(y_black, c_red, y_red)
        y_red.array[fixed_red] = known_red * root_red[fixed_red]
        reduced.to_black.multAdd(y_red, c_black, residual)
        residual.axpy(-1.0, y_black)
        residual.array[fixed_black] = 0
        # We solve for an update, but the tolerance is meant for the whole solution.
        self.solver.ksp.setTolerances(atol=max(self._atol, self._rtol * c_black.norm()))
        self.solver.solve_vectors(residual, self._update)
        y_black.axpy(1.0, self._update)
        reduced.to_red.multAdd(y_black, c_red, y_red)

        x[red], x[black] = y_red.array_r / root_red, y_black.array_r / root_black
        x[red[fixed_red]], x[black[fixed_black]] = known_red, known_black
