"""Fingerprints of the source, so that no cache outlives the code that filled it."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"\nfrom (fem_inpaint[\w.]*) import (\([^)]*|.*)")


@cache
def fingerprint(*modules: str) -> str:
    """A digest of `modules`, and recursively of ours that they import at their top."""
    digests, waiting = {}, list(modules)
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imported = _scan(name)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:24]


@cache
def _scan(module: str) -> tuple[bytes, list[str]]:
    """The digest of a module's own source, and the modules that it imports."""
    path = _path(module)
    source, imported = path.read_bytes() if path.is_file() else b"", []
    for parent, members in _IMPORT.findall(b"\n" + source):
        if _path(name := parent.decode()).is_file():
            imported.append(name)
        else:  # Modules are imported from a package.
            imported += [f"{name}.{member}" for member in re.findall(r"\w+", members.decode())]
    return hashlib.sha256(source).digest(), imported


def _path(module: str) -> Path:
    return _ROOT / f"{module.replace('.', '/')}.py"
