"""`fem-inpaint search`."""

from argparse import Namespace
from dataclasses import asdict

from fem_inpaint.api.search import search
from fem_inpaint.cli.parser import method_options
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.image.read import read_picture


def run(args: Namespace, session: Session) -> Report:
    image = session.on_root(read_picture, args.image)
    reference = session.on_root(read_picture, args.reference)
    found = search(
        image,
        reference,
        args.method,
        task=args.task,
        parameter=args.parameter,
        values=args.values,
        comm=session.comm,
        progress=session.progress,
        **method_options(args),
    )
    if args.plot:
        from fem_inpaint.cli.plots import error_curve

        session.on_root(error_curve, args.plot, found)
    summary = f"{found.method}: best --{found.parameter} {found.best:.4g}, L2 {found.error:.3f}"
    return {**asdict(found), "best": found.best, "l2": found.error}, summary
