"""`encode`, `decode` and `info`, for fields on a mesh. Rank 0 does the work."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from fem_inpaint.cli.parser import method_options
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.fields.format.head import Origin
from fem_inpaint.fields.format.index import Index, read_index
from fem_inpaint.fields.format.summary import check_blocks, describe
from fem_inpaint.pictures.table import default
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.tolerance import MUST_BE, parsed

_READERS = {Origin.SERIES: "api.series_export", Origin.FILE: "api.results"}
_WRITERS = {".xdmf": "io.results.to_xdmf", ".vtu": "io.results.to_vtk", ".pvd": "io.results.to_vtk"}


def encode(args: Namespace, session: Session) -> Report:
    others = {**method_options(args), "mask_out": args.mask_out, "plot": args.plot}
    others["method"] = None if args.method == default("encode", ["max_error"]) else args.method
    for name, value in others.items():
        if value is not None and value is not False and name not in ("max_error", "units"):
            flag = name.replace("_", "-")
            raise InputError(f"a mesh file takes --max-error and --field, not --{flag}")
    if args.max_error is None:
        raise InputError(f"{args.image}: the fields of a mesh file need --max-error, such as 0.1%")
    if (tolerance := parsed(args.max_error)) is None:
        raise InputError(f"--max-error must be {MUST_BE}, not {args.max_error}")
    with solving(session.comm):
        paths = Path(args.image), Path(args.output)
        from fem_inpaint.api.results import encode_results

        session.on_root(encode_results, *paths, tolerance, args.field or (), session.progress)
    facts = session.on_root(lambda: describe(read_index(Path(args.output))))
    return facts, f"{args.output}: {_in_words(facts)}"


def decode(args: Namespace, session: Session) -> Report:
    index, target = session.on_root(_index, Path(args.file)), Path(args.output)
    if index.head.origin not in _READERS:
        raise InputError(f"{args.file}: it holds values without their mesh: use fem.decompress")
    if target.suffix.lower() not in _WRITERS:
        raise InputError(f"{target}: fields on a mesh need a name that ends in .xdmf, .vtu or .pvd")
    with solving(session.comm):
        session.on_root(_export, Path(args.file), index, target, session.progress)
    facts = describe(index)
    return facts, f"{args.output}: from {_in_words(facts)}"


def info(args: Namespace, session: Session) -> Report:
    facts = describe(session.on_root(_index, Path(args.file)))
    lines = [
        f"{key}: {value}" for key, value in facts.items() if key != "fields" and value is not None
    ]
    for field in facts["fields"]:
        times = field["times"]
        when = f" from t = {min(times):g} to {max(times):g}" if times else ""
        bound = "max error {max_error:g}" if field["max_error"] else "exact"
        line = "field {name!r}: {nodes} x {components} {type}, {on}, {steps} step(s)"
        lines.append(f"{line}{when}, {bound}, {{bytes}} bytes".format(**field))
    return facts, "\n".join(lines)


def _index(path: Path) -> Index:
    with naming(path):
        index = read_index(path)
        check_blocks(path, index)
    index.warn_if_open(path)
    return index


def _export(source: Path, index: Index, target: Path, progress: Progress) -> None:
    with naming(source):
        grid, fields = load(_READERS[index.head.origin]).stored_results(source, index)
    done = 0

    def reported(field: Any) -> Any:
        def values() -> Any:
            nonlocal done
            progress("decoding the steps", done / len(fields))
            done += 1
            with naming(source):
                return field.values()

        return field._replace(values=values)

    load(_WRITERS[target.suffix.lower()]).write(target, grid, list(map(reported, fields)))


def _in_words(facts: dict[str, Any]) -> str:
    sizes = "{bytes} bytes: {mesh_bytes} for the mesh, {value_bytes} for the values".format(**facts)
    return f"{len(facts['fields'])} field(s), {facts['steps']} step(s), {sizes}"
