"""Reading the fields of a mesh file, one step at a time."""

from collections.abc import Collection, Iterator
from pathlib import Path

from fem_inpaint.io.mesh.read import check_regular, parsing
from fem_inpaint.io.results import from_meshio, from_xdmf
from fem_inpaint.io.results.grid import Grid, Sample
from fem_inpaint.runtime.errors import InputError


def read_samples(path: Path, grid: Grid, names: Collection[str] = ()) -> Iterator[Sample]:
    """The fields called `names`, or all. The empty `grid` is filled in as they are read."""
    met: dict[str, None] = {}

    def wanted(name: str) -> bool:
        met[name] = None
        return not names or name in names

    reader = from_xdmf if path.suffix.lower() in (".xdmf", ".xmf") else from_meshio
    with parsing(path):
        check_regular(path)
    samples, count = reader.samples(path, grid, wanted), 0
    while True:
        with parsing(path):  # It holds back all output, so not while the caller works.
            sample = next(samples, None)
        if sample is None:
            break
        count += 1
        yield sample
    for name in names:
        if name not in met:
            raise InputError(
                f"it has no field {name!r}, only: {', '.join(map(repr, met)) or 'none'}"
            )
    if not count:
        raise InputError("it has a mesh, but no point or cell fields")
