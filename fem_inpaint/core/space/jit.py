"""Compiling a form whatever state its cache is in, with advice when the compiler is at fault.

Compiled forms are kept on disk, in a folder each, which is rebuilt if it is damaged.
FFCx's own cache trusts what it finds: after a killed run it waits for a compilation that never
ends, and loading a truncated library crashes the process. So FFCx only ever sees a folder that
is empty and ours alone, or one whose checksum is right.
"""

import hashlib
import os
import platform
import shlex
import shutil
import sysconfig
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx
import ffcx.naming
import ufl
from ufl.algorithms.check_arities import ArityMismatch

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.runtime.errors import SetupError
from fem_inpaint.runtime.interrupt import temporary_folder
from fem_inpaint.runtime.ranks import on_root

_CHECKSUM = "sha256"
_private_files: dict[Path, bytes] = {}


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
            return _cached(form, dolfinx.jit.get_options()["cache_dir"])
        return _cached(form, stack.enter_context(_private_cache()))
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


def _cached(form: ufl.Form, cache: Path) -> Path:
    """The folder in `cache` from which this process has been able to load `form`."""
    folder = cache / f"fem-inpaint-{_key(form)}"
    if not _loads(form, folder):
        cache.mkdir(parents=True, exist_ok=True)
        with temporary_folder("building-", cache) as staging:
            built = staging / "form"
            _compile_or_load(form, built)
            (built / _CHECKSUM).write_bytes(_checksum(built))
            if folder.exists() and not _loads(form, folder):  # Another process may have rebuilt it.
                folder.rename(staging / "damaged")
            with suppress(OSError):  # Another process was quicker.
                built.rename(folder)
        if not _loads(form, folder):
            raise OSError(f"nothing can be loaded from {cache}")
    return folder


@contextmanager
def _private_cache() -> Iterator[Path]:
    """A cache of this process's own. Between uses it is kept in memory, so a kill leaves none."""
    with temporary_folder("fem-inpaint-forms-") as cache:
        for name, content in _private_files.items():
            (cache / name).parent.mkdir(exist_ok=True)
            (cache / name).write_bytes(content)
        yield cache
        for file in filter(Path.is_file, cache.glob("*/*")):
            _private_files[file.relative_to(cache)] = file.read_bytes()


def _loads(form: ufl.Form, folder: Path) -> bool:
    with suppress(OSError, ImportError):
        if (folder / _CHECKSUM).read_bytes() == _checksum(folder):
            _compile_or_load(form, folder)
            return True
    return False


def _compile_or_load(form: ufl.Form, folder: Path) -> None:
    dolfinx.jit.ffcx_jit(
        MPI.COMM_SELF,
        form,
        form_compiler_options={"scalar_type": dolfinx.default_scalar_type},
        jit_options={"cache_dir": folder},
    )


def _key(form: ufl.Form) -> str:
    """A digest of the form, and of all else that its machine code depends on."""
    options = {**ffcx.get_options(), **dolfinx.jit.get_options(), "cache_dir": None}
    system = (sysconfig.get_config_vars("SOABI", "CFLAGS"), platform.machine())
    return ffcx.naming.compute_signature([form], f"{sorted(options.items())} {system}")


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for file in sorted(folder.glob("libffcx*")):
        digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest().encode()
