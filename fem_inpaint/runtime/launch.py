"""Finding MPI and DOLFINx, and saying what to do if they are missing or do not match."""

import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from types import ModuleType

from threadpoolctl import threadpool_limits

from fem_inpaint.runtime.errors import SetupError
from fem_inpaint.runtime.floating_point import gradual_underflow
from fem_inpaint.runtime.hdf5 import import_h5py
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.petsc_objects import collect_garbage, lasting
from fem_inpaint.runtime.ranks import Comm
from fem_inpaint.runtime.solver_options import PetscOptions, using

# What Open MPI's, MPICH's and Slurm's launchers tell a process: the job's size, and its rank.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# For each MPI, a variable that only the other one's mpiexec sets.
_FOREIGN = {"MPICH": "OMPI_COMM_WORLD_SIZE", "Open MPI": "MPI_LOCALNRANKS"}
_FENICS = ("basix", "dolfinx", "ffcx", "ufl")


def launched() -> tuple[int, int]:
    """The number of processes that a launcher started, and the rank of this one."""
    for size, rank in _LAUNCHERS:
        # In a shell from `srun --pty`, Slurm's variables describe the shell, not this process.
        if size in os.environ and not (size.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ):
            return int(os.environ[size]), int(os.environ.get(rank, 0))
    return 1, 0


def world() -> Comm:
    """`MPI.COMM_WORLD`, checked against what the launcher started."""
    with _installed(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "suspicious MPI")  # The error below says more.
        import mpi4py

        if any(variable in os.environ for variable in _FOREIGN.values()):
            # MPICH aborts if it starts under Open MPI's launcher, so look before starting.
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI

    vendor = MPI.get_vendor()[0]
    if not MPI.Is_initialized():
        if _FOREIGN.get(vendor, "") in os.environ:
            raise _wrong_launcher(vendor)
        MPI.Init_thread()
    if launched()[0] > 1 and MPI.COMM_WORLD.size == 1:  # Each process believes it is rank 0.
        raise _wrong_launcher(vendor)
    return MPI.COMM_WORLD


def _wrong_launcher(vendor: str) -> SetupError:
    ours = shutil.which("mpiexec", path=Path(sys.executable).parent) or f"{vendor}'s"
    return SetupError(
        f"the launcher belongs to another MPI than mpi4py's {vendor}: for mpiexec, use {ours}"
    )


def optional_world() -> Comm | None:
    """`world()` under a launcher, and None otherwise, for work that needs no MPI by itself."""
    return world() if launched()[0] > 1 or "PMIX_RANK" in os.environ else None


@contextmanager
def solving(comm: Comm | None, petsc_options: PetscOptions | None = None) -> Iterator[Comm]:
    """Start PETSc, and yield `comm` or by default the world, with one BLAS thread a rank.

    DOLFINx is left to the modules that need it, since it takes longer to load than a small job.
    """
    comm = world() if comm is None else comm
    with _installed():
        start_petsc(comm)
    try:
        threads = threadpool_limits(1) if comm.size > 1 else nullcontext()
        with threads, reporting_exhaustion(), gradual_underflow(), using(petsc_options):
            yield comm
    except ImportError as error:
        if (error.name or "").partition(".")[0] not in _FENICS:
            raise
        raise _not_installed(error) from error
    if sys.modules.get("dolfinx"):
        import_h5py()  # Or the caller's own `import h5py` would fail from here on.
    for _ in range(2):  # The second time, what shells held.
        collect_garbage(lasting(comm))


def start_petsc(comm: Comm | None = None) -> ModuleType:
    """`petsc4py.PETSc`, initialised for work on `comm` unless the program has done that itself."""
    from mpi4py import MPI

    import petsc4py

    if "petsc4py.PETSc" not in sys.modules:
        # On the world, PETSc would wait for the ranks that are not in `comm`. Its signal handler
        # would replace the program's, and answer SIGTERM or a broken pipe by aborting MPI.
        alone = comm is not None and comm.size < MPI.COMM_WORLD.size
        petsc4py.init(["fem-inpaint", "-no_signal_handler"], comm=MPI.COMM_SELF if alone else None)
    return import_module("petsc4py.PETSc")


@contextmanager
def _installed() -> Iterator[None]:
    try:
        yield
    except (ImportError, RuntimeError) as error:
        raise _not_installed(error) from error


def _not_installed(error: Exception) -> SetupError:
    return SetupError(
        f"DOLFINx cannot be loaded ({str(error).splitlines()[0]}): install fenics-dolfinx from "
        "conda-forge, or Debian's python3-dolfinx, or fem-inpaint[binary] with pip"
    )
