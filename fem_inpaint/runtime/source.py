"""A fingerprint of the package, so that no cache outlives the code that filled it."""

import hashlib
import os
from functools import cache
from pathlib import Path


@cache
def fingerprint() -> str:
    """A digest of the whole source, tables included. It takes a few milliseconds."""
    digest, package = hashlib.sha256(), os.fspath(Path(__file__).parents[1])
    for folder, subfolders, names in os.walk(package):  # `Path.rglob` is ten times slower.
        subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
        for name in sorted(name for name in names if name.endswith((".py", ".npz"))):
            digest.update(os.fsencode(f"{folder[len(package) :]}/{name}\0"))
            with open(f"{folder}/{name}", "rb", buffering=0) as source:  # noqa: PTH123
                digest.update(source.read())
    return digest.hexdigest()[:24]
