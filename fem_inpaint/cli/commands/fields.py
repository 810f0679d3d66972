"""`encode`, `decode` and `compare`, for fields on a mesh. Rank 0 does the work."""

import math
import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from fem_inpaint.api.results import Selection, encode_results, open_frames, watched
from fem_inpaint.api.results_comparison import Comparison
from fem_inpaint.bitstream.frame import is_fields_file
from fem_inpaint.cli.parser import method_options
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.fields.format.index import read_index
from fem_inpaint.fields.format.summary import checked_index, describe
from fem_inpaint.io.model.dataset import Frame
from fem_inpaint.io.results.write import check_listed_files, write_frames
from fem_inpaint.pictures.table import default
from fem_inpaint.runtime.errors import InputError, InputWarning, naming
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.tolerance import MUST_BE, Tolerance, parsed


def encode(args: Namespace, session: Session) -> Report:
    others = {**method_options(args), "mask_out": args.mask_out, "plot": args.plot}
    others["step"] = args.step
    others["method"] = None if args.method == default("encode", ["max_error"]) else args.method
    _check_options(others)
    if args.max_error is None and not args.field_errors:
        need = "need --max-error, such as 0.1%, or --density"
        raise InputError(f"{args.image}: the fields of a mesh file {need}")
    with solving(session.comm):
        paths = Path(args.image), Path(args.output)
        session.on_root(encode_results, *paths, _selection(args), session.progress)
    facts = session.on_root(lambda: describe(read_index(Path(args.output))))
    return facts, f"{args.output}: {_in_words(facts)}"


def decode(args: Namespace, session: Session) -> Report:
    source, target = Path(args.file), Path(args.output)
    with solving(session.comm):
        facts = session.on_root(_decode, source, target, args.step, session.progress)
    return facts, f"{args.output}: from {_in_words(facts)}"


def compare(args: Namespace, session: Session) -> Report:
    _check_options(method_options(args))
    paths = Path(args.image), Path(args.reference)
    with solving(session.comm):
        facts = session.on_root(_compare, *paths, _selection(args), session.progress)
    lines = [f"mesh: {'the same' if facts['same_mesh'] else 'DIFFERS'}"]
    for field in facts["fields"]:
        error, bound = field["error"], field["max_error"]
        found = "MISSING" if field["missing"] else f"largest error {error:.6g}"
        found += f", RMSE {field['rmse']:.6g}" if field["rmse"] and not bound else ""
        found += ", no bound" if bound is None else f", bound {bound:.6g}"
        verdict = "" if field["passed"] or field["missing"] else ": BEYOND IT"
        lines.append(f"field {field['name']!r}, {field['on']}: {found}{verdict}")
        field["error"] = error if error < math.inf else None  # JSON has no infinity.
    return facts, "\n".join(lines)


COMMANDS = {"encode": encode, "decode": decode, "compare": compare}


def _check_options(options: dict[str, Any]) -> None:
    for name, value in options.items():
        given = value is not None and value is not False
        if given and name not in ("max_error", "nodata", "units"):
            flag = name.replace("_", "-")
            raise InputError(f"a mesh file takes --max-error, --field and --nodata, not --{flag}")


def _selection(args: Namespace) -> Selection:
    by_name = {name: _tolerance(text) for name, text in args.field_errors.items()}
    others = None if args.max_error is None else _tolerance(args.max_error)
    return Selection(args.field or (), others, by_name, args.nodata)


def _tolerance(text: str) -> Tolerance:
    if (tolerance := parsed(text)) is None:
        raise InputError(f"--max-error must be {MUST_BE}, not {text}")
    return tolerance


def _decode(source: Path, target: Path, step: int | None, progress: Progress) -> dict[str, Any]:
    index = checked_index(source)
    with naming(source):
        frames = open_frames(source, (), step, index, target)
    replaced = check_listed_files(target, frames, source)
    write_frames(target, watched(source, frames, partial(progress, "decoding the steps")))
    return describe(index) | {"replaced": replaced}


def _compare(
    original: Path, copy: Path, selection: Selection, progress: Progress
) -> dict[str, Any]:
    def frames_of(path: Path, other: Path) -> list[Frame]:
        index = checked_index(path) if is_fields_file(path) else None
        with naming(path):
            frames = open_frames(path, selection.fields, None, index, other)
            if path == original:
                selection.check(frames)
        return watched(path, frames, partial(progress, "comparing the steps"))

    found = Comparison(frames_of(original, copy), frames_of(copy, original), selection)
    fields, faults = list(found.fields.values()), list(found.faults)
    # Whoever has swapped the two files must not be told that all is kept.
    if is_fields_file(original) and not selection.fields:
        faults += [f"{name!r} is not in {original}" for name in found.extra]
    if any(field["max_error"] is None and not field["missing"] for field in fields):
        message = "without --max-error, any difference between finite floats passes"
        warnings.warn(message, InputWarning, stacklevel=2)
    return {"same_mesh": not found.mesh_differs, "fields": fields, "faults": faults}


def _in_words(facts: dict[str, Any]) -> str:
    sizes = "{bytes} bytes: {mesh_bytes} for the mesh, {value_bytes} for the values".format(**facts)
    return f"{len(facts['fields'])} field(s), {facts['steps']} step(s), {sizes}"
