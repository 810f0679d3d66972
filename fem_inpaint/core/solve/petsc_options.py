"""Our default Krylov methods and preconditioners, as PETSc options."""

from collections.abc import Mapping

from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap

Options = Mapping[str, str | int]

JACOBI: Options = {"pc_type": "jacobi"}
GEOMETRIC: Options = {
    "pc_type": "mg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
# On several ranks and thin triangles, hypre's default smoother is indefinite, which stops CG.
_HYPRE: Options = {"pc_type": "hypre", "pc_hypre_boomeramg_relax_type_all": "l1scaled-SOR/Jacobi"}
# A forward sweep on the way down and a backward one on the way up keep the cycle symmetric at
# half the cost. Second-order problems need few more iterations for it.
HALF_SWEEPS: Options = {
    "pc_mg_distinct_smoothup": "true",
    "mg_levels_pc_sor_local_forward": "true",
    "mg_levels_up_ksp_type": "richardson",
    "mg_levels_up_ksp_max_it": 1,
    "mg_levels_up_pc_type": "sor",
    "mg_levels_up_pc_sor_local_backward": "true",
}
# Squaring the graph to coarsen it takes a tenth of a whole run's memory on several ranks.
LEAN_GAMG: Options = {"pc_gamg_aggressive_square_graph": "false"}
_DIRECT_BELOW = 20_000  # Nodes. Below this, a factorisation costs less than setting up AMG.


def direct(nodes: IndexMap, definite: bool = True) -> Options:
    """The options of a direct solver, for a matrix that is symmetric and `definite` or not."""
    if not PETSc.Sys.hasExternalPackage("mumps"):
        return {"ksp_type": "preonly", "pc_type": "redundant" if nodes.comm.size > 1 else "lu"}
    mumps = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    room_to_pivot = {"mat_mumps_icntl_14": "200"}
    return mumps if definite else {**mumps, "pc_type": "lu", **room_to_pivot}


def multigrid(nodes: IndexMap) -> Options:
    """The options of a solver whose work does not grow with the size of the gaps in a mask."""
    if nodes.rows is not None:
        return {**GEOMETRIC, **HALF_SWEEPS}
    if nodes.total < _DIRECT_BELOW:
        return direct(nodes)
    if PETSc.Sys.hasExternalPackage("hypre"):
        return _HYPRE
    # A mesh over an image keeps GAMG's defaults, on which the last bits of its file depend.
    return {"pc_type": "gamg", **({} if nodes.in_order or nodes.comm.size == 1 else LEAN_GAMG)}
