"""The default solver for each kind of problem.

A `Stencil` is solved as it stands, unless the user asks for another algorithm than ours: PETSc's
preconditioners need its entries.
"""

from fem_inpaint.core.solve import petsc_options
from fem_inpaint.core.solve.dirichlet import DirichletSystem, System
from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.petsc_solver import Solver, customised
from fem_inpaint.core.solve.pixels.multigrid import quadratic
from fem_inpaint.core.solve.pixels.red_black import RedBlackSystem, is_five_point
from fem_inpaint.core.solve.pixels.stencil import Stencil, assembled
from fem_inpaint.core.solve.pixels.vcycle import StencilSystem
from fem_inpaint.core.solve.voxels.system import VoxelSystem, suits_voxel_system


def short_range_system(nodes: IndexMap, A: Matrix | Stencil, name: str, rtol: float) -> System:
    """Jacobi-preconditioned CG, for a matrix too well conditioned for multigrid to pay."""
    if suits_voxel_system(A, name):
        return VoxelSystem(A, name, rtol, multigrid=False)
    if isinstance(A, Stencil) and is_five_point(A) and not customised(name):
        return RedBlackSystem(A, name, rtol)
    return DirichletSystem(nodes, assembled(A), Solver(nodes, name, petsc_options.JACOBI, rtol))


def long_range_system(nodes: IndexMap, A: Matrix | Stencil, name: str, rtol: float) -> System:
    """CG with multigrid, for a second-order problem with gaps of any size in its mask."""
    if suits_voxel_system(A, name):
        return VoxelSystem(A, name, rtol, multigrid=True)
    if isinstance(A, Stencil) and not customised(name, multigrid=True):
        return StencilSystem(A, name, rtol)
    return DirichletSystem(
        nodes, assembled(A), Solver(nodes, name, petsc_options.multigrid(nodes), rtol)
    )


def fourth_order_system(nodes: IndexMap, A: Matrix | Stencil, name: str, rtol: float) -> System:
    """CG with geometric multigrid, for the biharmonic equation on pixels."""
    if isinstance(A, Stencil) and A.reach == 2 and not customised(name, multigrid=True):
        return StencilSystem(A, name, rtol)
    solver = Solver(nodes, name, petsc_options.GEOMETRIC, rtol, subdivide=quadratic)
    return DirichletSystem(nodes, assembled(A), solver)


def factorised_system(nodes: IndexMap, A: Matrix | Stencil, name: str, rtol: float) -> System:
    """A direct solver, for many right-hand sides with one mask."""
    return DirichletSystem(
        nodes, assembled(A), Solver(nodes, name, petsc_options.direct(nodes), rtol)
    )
