"""Running a method on each chosen field and step of a mesh file. Rank 0 reads and writes."""

import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from fem_inpaint.api.mesh_field import field_of, with_arrays
from fem_inpaint.api.results import Selection, open_frames, store_frames, watched
from fem_inpaint.cli.commands.mesh_methods import Given, Outcome, denoise, encode, inpaint, noise
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.model import names
from fem_inpaint.io.model.dataset import Association, Dataset, Frame
from fem_inpaint.io.results.write import check_listed_files, write_frames
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.ranks import kept_on_root

_FOR_IMAGES = {"mask": "MASK", "hole": "--hole", "enclosed": "--enclosed", "volume": "--volume"}
_NOT_DATA = {2, 3, 9}  # VTK's roles of normals, texture coordinates and rational weights
_NOT_FIELDS = re.compile(r"vtk|Normals$|n[xyz]$")  # VTK's own arrays, and normals by their names


def run(args: Namespace, session: Session) -> Report:
    for name, flag in _FOR_IMAGES.items():
        if getattr(args, name, None):
            raise InputError(f"{flag} is for images, not for a mesh file")
    view = args.mask_out if args.command == "encode" else args.output
    commands: dict[str, Callable[..., Outcome | None]] = {
        "inpaint": inpaint,
        "denoise": denoise,
        "noise": noise,
        "encode": partial(encode, progress=session.progress),
    }
    with solving(session.comm) as comm:
        with naming(args.image):
            frames = kept_on_root(comm, lambda: open_frames(Path(args.image), (), args.step)) or []
        steps: list[list[Outcome]] = [[] for _ in range(comm.bcast(len(frames)))]
        _check_view(view, len(steps))
        for k, outcomes in enumerate(steps):
            session.progress("working on the steps", k / len(steps))
            with naming(args.image):
                parts = kept_on_root(comm, frames[k].read if frames else list) or []
                chosen = session.on_root(_chosen, parts, args)
            for name in chosen:
                with naming(f"{args.image}: field {name!r}"):
                    given = kept_on_root(comm, partial(Given.of, parts, name, args.nodata))
                    outcomes += filter(None, [commands[args.command](args, comm, given)])
            if frames:
                frames[k] = frames[k]._replace(grid_types=tuple(p.grid.type for p in parts))
    return session.on_root(_finish, args, session, frames, steps, view)


def _check_view(path: str | None, steps: int) -> None:
    """Refuse a wrong name before the work, and not after it."""
    allowed = [*(names.SUFFIXES if steps == 1 else ()), ".pvd", ".xdmf", *names.HDF]
    if path and Path(path).suffix.lower() not in allowed:
        what = "a mesh" if steps == 1 else f"{steps} steps without --step"
        raise InputError(f"{path}: for {what}, the name must end in {', '.join(allowed)}")


def _chosen(parts: list[Dataset], args: Namespace) -> list[str]:
    """The fields of `--field`. By default those of floats, or if there are none, of bytes."""
    arrays = [a for part in parts for a in part.arrays if a.association == Association.POINTS]
    for name in args.field or ():
        if field_of(parts, name).arrays[0].association != Association.POINTS:
            raise InputError(f"its field {name!r} is on cells, and {args.command} needs points")
    arrays = [a for a in arrays if _NOT_DATA.isdisjoint(a.roles) and not _NOT_FIELDS.match(a.name)]
    floats = [array for array in arrays if array.values.dtype.kind == "f"]
    arrays = floats or [array for array in arrays if array.values.dtype == np.uint8]
    if not arrays and not args.field:
        raise InputError("it has no point field of floats or of colours: name one with --field")
    if args.command == "inpaint":
        arrays = [array for array in arrays if Given.of(parts, array.name, args.nodata).gaps.any()]
    return list(dict.fromkeys(args.field or [array.name for array in arrays]))


def _finish(
    args: Namespace, session: Session, frames: list[Frame], steps: list[list[Outcome]], view: str
) -> Report:
    done = [(k, outcome) for k, outcomes in enumerate(steps) for outcome in outcomes]
    if not done:
        raise InputError(f"{args.image}: nothing is missing: mark the gaps with NaN or --nodata")
    source, report = Path(args.image), partial(session.progress, "writing the steps")
    frames = watched(source, frames, report)

    def edited(stored: bool) -> list[Frame]:
        pairs = zip(frames, steps, strict=True)
        return [frame._replace(read=partial(_edited, frame, own, stored)) for frame, own in pairs]

    facts = {
        "fields": [{"name": own.shown[0].name, "step": k, **own.facts} for k, own in done],
        "replaced": check_listed_files(Path(view), frames, source) if view else [],
    }
    last, first = done[-1][0], steps[done[-1][0]][0]
    summary = "; ".join(f"{own.shown[0].name!r}: {own.words}" for own in steps[last])
    summary = f"{args.output}: {summary}" + (f", at step {last}" if len(steps) > 1 else "")
    if view:
        write_frames(Path(view), edited(stored=False))
    if args.command == "encode":
        store_frames(source, edited(stored=True), Path(args.output), Selection((), None, {}, None))
        facts["bytes"] = Path(args.output).stat().st_size
        summary += f"; {facts['bytes']} bytes with the mesh and the other arrays"
    if args.plot:
        from fem_inpaint.cli.mesh_plots import mesh_sheet

        name, sources = first.shown[0].name, (frames[last], edited(stored=False)[last])
        given, result = (Given.of(frame.read(), name, args.nodata) for frame in sources)
        title = f"{args.output}: {name!r}: {first.words}"
        mesh_sheet(args.plot, title, given.field.grid, given.with_nan, first.known, result.with_nan)
    return facts, summary


def _edited(frame: Frame, outcomes: list[Outcome], stored: bool) -> list[Dataset]:
    parts = frame.read()
    for outcome in outcomes:
        parts = with_arrays(parts, outcome.stored if stored else outcome.shown)
    return parts
