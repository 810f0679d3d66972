"""PETSc options: our default Krylov methods and preconditioners, and the user's on top."""

from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.runtime import interrupt, solver_options
from fem_inpaint.runtime.errors import SolverError
from fem_inpaint.runtime.solver_options import PetscOptions

JACOBI = {"pc_type": "jacobi"}
# On several ranks and thin triangles, hypre's default smoother is indefinite, which stops CG.
_HYPRE = {"pc_type": "hypre", "pc_hypre_boomeramg_relax_type_all": "l1scaled-SOR/Jacobi"}
# Squaring the graph to coarsen it takes a tenth of a whole run's memory on several ranks.
_LEAN_GAMG = "pc_gamg_aggressive_square_graph"
_DIRECT_BELOW = 20_000  # Nodes. Below this, a factorisation costs less than setting up AMG.
# These options leave the iterates as they are. Any other may break what a default relies on.
_SAME_ALGORITHM = (
    *("ksp_rtol", "ksp_atol", "ksp_divtol", "ksp_max_it", "ksp_error_if_not_converged"),
    *("ksp_monitor", "ksp_view", "ksp_converged_reason"),
)


def direct(nodes: IndexMap, definite: bool = True) -> PetscOptions:
    """The options of a direct solver, for a matrix that is symmetric and `definite` or not."""
    if not PETSc.Sys.hasExternalPackage("mumps"):
        return {"ksp_type": "preonly", "pc_type": "redundant" if nodes.comm.size > 1 else "lu"}
    mumps = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    room_to_pivot = {"mat_mumps_icntl_14": "200"}
    return mumps if definite else {**mumps, "pc_type": "lu", **room_to_pivot}


def multigrid(nodes: IndexMap) -> PetscOptions:
    """The options of a solver whose work does not grow with the size of the gaps in a mask."""
    if nodes.total < _DIRECT_BELOW:
        return direct(nodes)
    if PETSc.Sys.hasExternalPackage("hypre"):
        return _HYPRE
    # A mesh over an image keeps GAMG's defaults, on which the last bits of its file depend.
    if nodes.in_order or nodes.comm.size == 1:
        return {"pc_type": "gamg"}
    return {"pc_type": "gamg", _LEAN_GAMG: "false"}


class UsersOptions:
    """What the user has set for the solver `name`: globally, and on top in `petsc_options=`.

    From each of the two it takes the options with the prefix `name_` or, if there are none, those
    without a prefix. A `private` solver ignores the latter, which are meant for the PDEs.
    """

    def __init__(self, name: str, private: bool = False) -> None:
        self.name = name
        self.prefix, from_database = _addressed(PETSc.Options().getAll(), name, private)
        self._of_call = _addressed(solver_options.current(), name, private)[1]
        self.given = {**from_database, **self._of_call}

    def has(self, *starts: str) -> bool:
        return any(key.startswith(starts) for key in self.given)

    @property
    def change_algorithm(self) -> bool:
        """Whether they concern the Krylov method or the preconditioner, beyond tolerances."""
        others = [key for key in self.given if not key.startswith(_SAME_ALGORITHM)]
        return any(key.startswith(("ksp_", "pc_")) for key in others)

    def over(self, defaults: PetscOptions) -> PetscOptions:
        """The `defaults` that remain. A `pc_type` replaces all, and any other option its twin."""
        if "pc_type" in self.given:
            return {}
        replaced = set(self.given)
        if self.has("pc_gamg"):
            replaced.add(_LEAN_GAMG)  # With a threshold it can hang.
        return {key: value for key, value in defaults.items() if key not in replaced}

    @contextmanager
    def in_database(self, defaults: PetscOptions) -> Iterator[None]:
        """Put `defaults` and the call's options into PETSc's global database, for the block."""
        database, lent = PETSc.Options(self.prefix), {**defaults, **self._of_call}
        before = {key: database.getString(key, "") for key in lent if database.hasName(key)}
        with interrupt.deferred():
            for key, value in lent.items():
                database[key] = value
            try:
                yield
            except PETSc.Error as error:
                raise SolverError(
                    f"PETSc cannot set up the {self.name} solver (error {error.ierr}): "
                    "check petsc_options and PETSC_OPTIONS"
                ) from error
            finally:
                for key in lent:
                    del database[key]
                for key, value in before.items():
                    database[key] = value or None


def _addressed(options: PetscOptions, name: str, private: bool) -> tuple[str, PetscOptions]:
    """The prefix that the solver takes, and the `options` that have it, without it."""
    prefix = f"{name}_" if private or any(key.startswith(f"{name}_") for key in options) else ""
    keys = [key for key in options if key.startswith(prefix)]
    return prefix, {key.removeprefix(prefix): options[key] for key in keys}
