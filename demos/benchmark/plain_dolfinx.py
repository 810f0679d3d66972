"""L2-INC-T and its decoder, as a careful user of DOLFINx would write them: the baseline.

Forms are compiled once, matrices and vectors are kept, and each solve starts from the last
solution. Elements, lumping, Krylov methods, preconditioners and tolerances are those of
`encode_function`. It selects on one rank only.
"""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before DOLFINx does.

import numpy as np
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc
from ufl import Form, TestFunction, TrialFunction, dx, grad, inner


class Problem:
    """a(u, v) = L(v), with a Dirichlet condition that changes from one solve to the next."""

    def __init__(self, a: Form, L: Form, u: fem.Function, preconditioner: str) -> None:
        self.a, self.L, self.u = fem.form(a), fem.form(L), u
        self.A, self.b = petsc.create_matrix(self.a), u.x.petsc_vec.duplicate()
        self.ksp = PETSc.KSP().create(u.function_space.mesh.comm)
        self.ksp.setType("cg")
        self.ksp.getPC().setType(preconditioner)
        self.ksp.setTolerances(rtol=1e-8)
        self.ksp.setInitialGuessNonzero(True)
        self.ksp.setOperators(self.A)

    def solve(self, bc: fem.DirichletBC) -> None:
        self.A.zeroEntries()
        petsc.assemble_matrix(self.A, self.a, bcs=[bc])
        self.A.assemble()
        self.b.zeroEntries()
        petsc.assemble_vector(self.b, self.L)
        petsc.apply_lifting(self.b, [self.a], [[bc]])
        petsc.set_bc(self.b, [bc])
        bc.set(self.u.x.array)
        self.ksp.solve(self.b, self.u.x.petsc_vec)


def encode(
    f: fem.Function, alpha: float, count: int, batch: int
) -> tuple[fem.Function, np.ndarray]:
    """The reconstruction from a mask of `count` nodes, and that mask."""
    V, u = f.function_space, f.copy()
    w, v = TrialFunction(V), TestFunction(V)
    dm = dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
    stiffness = inner(grad(w), grad(v)) * dx
    areas = fem.assemble_vector(fem.form(v * dm)).array.copy()
    laplacian = -fem.assemble_vector(fem.form(inner(grad(f), grad(v)) * dx)).array / areas
    drift = alpha * laplacian - f.x.array

    heat = Problem(w * v * dm + fem.Constant(V.mesh, alpha) * stiffness, u * v * dm, u, "jacobi")
    mask = np.zeros(len(areas), bool)
    for size in range(0, count, batch):
        g, added = np.where(mask, -1, abs(u.x.array + drift) * areas), min(batch, count - size)
        mask[np.argpartition(g, -added)[-added:]] = True
        bc = fem.dirichletbc(f, np.flatnonzero(mask).astype(np.int32))
        heat.solve(bc)

    multigrid = "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg"
    Problem(stiffness, fem.Constant(V.mesh, 0.0) * v * dm, u, multigrid).solve(bc)
    return u, mask
