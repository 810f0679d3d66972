"""Compiling a form, with advice when the compiler or its cache is at fault."""

import os
import shlex
import shutil
import sysconfig
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ufl

from fem_inpaint.runtime.errors import SetupError
from fem_inpaint.runtime.interrupt import shield
from fem_inpaint.runtime.ranks import on_root

# How long to wait for another process that is compiling the same form.
_PATIENCE_SECONDS = 20


def compile_form(form: ufl.Form, comm: MPI.Intracomm) -> Any:
    """`dolfinx.fem.form`, whose failure is a `SetupError` on every rank."""
    options = {"timeout": max(_PATIENCE_SECONDS, dolfinx.jit.get_options()["timeout"])}
    # Rank 0 compiles alone, since some versions leave the others waiting when it fails.
    on_root(comm, lambda: _fill_cache(form, options))
    return dolfinx.fem.form(form, jit_options=options)


def _fill_cache(form: ufl.Form, options: dict[str, Any]) -> None:
    try:
        with shield:  # A compilation that is cut off leaves the cache stale.
            dolfinx.jit.ffcx_jit(
                MPI.COMM_SELF,
                form,
                form_compiler_options={"scalar_type": dolfinx.default_scalar_type},
                jit_options=options,
            )
    except Exception as error:
        raise SetupError(_advice(error)) from error


def _advice(error: Exception) -> str:
    cache = dolfinx.jit.get_options()["cache_dir"]
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if isinstance(error, TimeoutError | ImportError):
        return f"the form cache {cache} is stale, perhaps from a killed run: delete that folder"
    if not shutil.which(compiler):
        return (
            f"DOLFINx compiles its forms with a C compiler, and {compiler!r} was not found: "
            "install gcc, or name a compiler in CC"
        )
    if not (cache.is_dir() and os.access(cache, os.W_OK)):
        return f"the form cache {cache} is not writable: set XDG_CACHE_HOME to a writable folder"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        return "DOLFINx needs Python.h to compile its forms: install python3-dev"
    cause = " ".join(str(error).split())
    return f"cannot compile a form ({cause}): check the C compiler {compiler!r}, or delete {cache}"
