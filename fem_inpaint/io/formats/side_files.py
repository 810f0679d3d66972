"""The files that belong to a mesh file: data files, pieces and included text."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from html import unescape
from pathlib import Path
from urllib.parse import quote

from fem_inpaint.io.formats.content import content_of
from fem_inpaint.io.model import names
from fem_inpaint.runtime.output import PathLike, check_distinct, check_writable

# Patterns, not parsers, so that a file which is damaged elsewhere still protects its data.
_XDMF = (
    rb"""<DataItem\s[^>]*Format\s*=\s*["']HDF["'][^>]*>\s*([^<|]+):[^<:|]*[<|]""",
    rb"""<DataItem\s[^>]*Format\s*=\s*["']Binary["'][^>]*>\s*([^<]*[^<\s])""",
    rb"""[<:]include\s[^>]*href\s*=\s*(?:"([^"]+)|'([^']+))""",
)
_VTK = (rb"""<(?:Piece|DataSet)\s[^>]*?(?:Source|file)\s*=\s*(?:"([^"]+)|'([^']+))""",)
_ABAQUS = (rb"""(?i)[\n,]\s*input\s*=\s*(?:"([^"]+)|([^,\r\n]*[^,\s]))""",)
_REFERENCES: dict[str, tuple[bytes, ...]] = {".inp": _ABAQUS, **dict.fromkeys(names.XDMF, _XDMF)}
_REFERENCES |= dict.fromkeys([*names.PARALLEL, ".vtm", ".pvd"], _VTK)
# Separators in XDMF's "file:dataset", what XML cannot hold or readers strip, and the escape.
_UNSAFE = re.compile(r"[:|%\x00-\x1f\ud800-\udfff]|^\s")


def files_read(path: PathLike) -> list[Path]:
    """`path`, and the existing files that it refers to, directly or through others."""
    files, seen = [Path(path)], {os.path.realpath(path)}
    for file in files:
        for name in references(file):
            for folder in (file.parent, Path(os.path.realpath(file)).parent, files[0].parent):
                with suppress(OSError, ValueError):  # Not even a possible name.
                    real = os.path.realpath(folder / name)
                    if real not in seen and Path(real).is_file():
                        seen.add(real)
                        files.append(folder / name)
    return files


def data_file(path: PathLike) -> Path:
    """Where the arrays of the document `path` go: beside it, or beside the file it links to."""
    document = Path(os.path.realpath(path) if Path(path).is_symlink() else path)
    stem = _UNSAFE.sub(lambda found: quote(os.fsencode(found[0])), document.stem)
    return document.with_name(f"{stem}.h5")


def check_apart(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> list[PathLike]:
    """Refuse outputs that cannot be written, or would replace an input or each other.

    Side files count on both sides. Returns every file that will be written.
    """
    taken: dict[PathLike, str] = {}
    for path in inputs:
        main, *sides = files_read(path)
        taken |= dict.fromkeys(sides, f"a part of the input {path}") | {main: "an input"}
    written = []
    for path in outputs:
        for file in [path, data_file(path)] if Path(path).suffix.lower() == ".xdmf" else [path]:
            check_distinct(file, taken, "this output" if file is path else f"the .h5 of {path}")
            check_writable(file)
            taken[file] = "another output"
            written.append(file)
    return written


def references(file: Path) -> Iterator[str]:
    """The names of the files that `file` itself refers to."""
    if file.suffix == ".hdr":  # A NIfTI header, whose samples lie beside it.
        yield f"{file.stem}.img"
    patterns = _REFERENCES.get(file.suffix.lower(), ())
    with suppress(OSError, ValueError):  # Whoever reads the file reports what is wrong with it.
        content = content_of(file) if patterns and file.is_file() else b""
        found = (m[m.lastindex or 0] for p in patterns for m in re.finditer(p, content))
        yield from (unescape(os.fsdecode(name)) for name in dict.fromkeys(found))
