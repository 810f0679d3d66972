"""Real processes for tests: Python, alone or under mpiexec."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
# More ranks than cores must be allowed, and must not spin while they wait.
MPI_SETTINGS = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,sm",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
# The environment from before this process initialised MPI, which a child must not inherit.
ENVIRONMENT = {**MPI_SETTINGS, **os.environ, "PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests'}"}
ENVIRONMENT["PYTHONWARNINGS"] = "error::RuntimeWarning"  # As pyproject.toml has it for pytest.
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # Each child would compile the package again.


def python_command(*arguments, ranks=None):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, arguments)]


def run_python(*arguments, ranks=None, env=None, check=True, **options):
    """Run Python with `arguments`, on `ranks` MPI ranks if given. A hang fails the test."""
    done = subprocess.run(
        python_command(*arguments, ranks=ranks),
        env={**ENVIRONMENT, **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=280,
        **options,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def run_command(*arguments, **options):
    """Run `fem-inpaint` with `arguments`."""
    return run_python("-m", "fem_inpaint", *arguments, **options)
