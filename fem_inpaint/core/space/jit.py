"""Compiling a form whatever state its cache is in, with advice when the compiler is at fault."""

import os
import shlex
import shutil
import sysconfig
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ufl
from ufl.algorithms.check_arities import ArityMismatch

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.core.space.form_cache import cached, private_cache
from fem_inpaint.runtime.errors import SetupError
from fem_inpaint.runtime.ranks import on_root


def compile_form(form: ufl.Form, comm: MPI.Intracomm) -> Any:
    """`dolfinx.fem.form`, whose failure is a `SetupError` on every rank."""
    with ExitStack() as stack:
        folders: list[Path] = []
        # Rank 0 goes first, so that the ranks that share its cache need not compile.
        on_root(comm, lambda: folders.append(_folder_with(form, stack)))
        folder = on_all(comm, lambda: folders[0] if folders else _folder_with(form, stack))
        return dolfinx.fem.form(form, jit_options={"cache_dir": folder})


def _folder_with(form: ufl.Form, stack: ExitStack) -> Path:
    try:
        with suppress(Exception):  # If the cache is not the cause, it happens again below.
            return cached(form, dolfinx.jit.get_options()["cache_dir"])
        return cached(form, stack.enter_context(private_cache()))
    except (Exception, ArityMismatch) as error:  # The latter is no `Exception` in older UFL.
        raise SetupError(_advice(error)) from error


def _advice(error: BaseException) -> str:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    cause = " ".join(str(error).split())
    if not shutil.which(compiler):
        return (
            f"DOLFINx compiles its forms with a C compiler, and {compiler!r} was not found: "
            "install gcc, or name a compiler in CC"
        )
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        return "DOLFINx needs Python.h to compile its forms: install python3-dev"
    if isinstance(error, OSError | ImportError):
        return (
            f"no folder can hold compiled forms ({cause}): "
            "set XDG_CACHE_HOME to one that is writable and may hold programs"
        )
    return f"cannot compile a form ({cause}): check it, and the C compiler {compiler!r}"
