"""Finding MPI and DOLFINx, and saying what to do if they are missing or do not match."""

import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from fem_inpaint.runtime.errors import SetupError
from fem_inpaint.runtime.hdf5 import import_h5py
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.ranks import Comm

# What Open MPI's, MPICH's and Slurm's launchers tell a process: the job's size, and its rank.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# For each MPI, a variable that only the other one's mpiexec sets.
_FOREIGN = {"MPICH": "OMPI_COMM_WORLD_SIZE", "Open MPI": "MPI_LOCALNRANKS"}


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
def solving(comm: Comm | None) -> Iterator[Comm]:
    """Load DOLFINx, and yield `comm` or by default the world, with one BLAS thread a rank."""
    comm = world() if comm is None else comm
    with _installed():
        import dolfinx  # noqa: F401
        from petsc4py import PETSc
    import_h5py()  # Or the caller's own `import h5py` would fail from here on.

    with threadpool_limits(1 if comm.size > 1 else None), reporting_exhaustion():
        yield comm
    # In parallel, petsc4py frees unreachable objects only when all ranks ask it to.
    PETSc.garbage_cleanup(comm)


@contextmanager
def _installed() -> Iterator[None]:
    try:
        yield
    except (ImportError, RuntimeError) as error:
        raise SetupError(
            f"DOLFINx cannot be loaded ({str(error).splitlines()[0]}): install fem-inpaint[binary] "
            "with pip, or fenics-dolfinx from conda-forge, or Debian's python3-dolfinx"
        ) from error
