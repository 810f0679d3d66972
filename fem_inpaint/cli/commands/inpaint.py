"""`fem-inpaint inpaint`."""

import math
from argparse import Namespace

import numpy as np

from fem_inpaint.cli.session import Report, Session
from fem_inpaint.core.operators.table import OPERATORS
from fem_inpaint.io.image.holes import Incomplete, find_hole
from fem_inpaint.io.image.masks import known_voxels
from fem_inpaint.io.image.messages import naming_file
from fem_inpaint.io.image.read import read_hole, read_raster
from fem_inpaint.io.image.world import on_grid_of
from fem_inpaint.io.image.write import check_image_output, write_distributed
from fem_inpaint.pictures.inpainting import InpaintingProblem
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import world
from fem_inpaint.runtime.ranks import gather_rows


def run(args: Namespace, session: Session) -> Report:
    comm = world() if session.comm is None else session.comm
    problem = InpaintingProblem(lambda: _read(args, comm.size), comm)
    picture = problem.picture
    check_image_output(args.output, picture.shape, picture.volume)
    result = problem.solve(args.operator, session.progress)
    write_distributed(args.output, result)
    known, hole = problem.known.all(axis=2), problem.hole.any(axis=2)
    points, filled = (comm.allreduce(int(np.count_nonzero(x))) for x in (known, hole))
    facts = {"points": points, "density": points / math.prod(picture.shape[:2]), "filled": filled}
    summary = f"{args.output}: inpainted from {facts['points']} points ({facts['density']:.1%})"
    if args.enclosed:
        summary += f"; filled {filled} enclosed {'voxels' if args.volume else 'pixels'}"
    if args.plot:
        from fem_inpaint.cli.plots import sheet

        panels = picture.gathered(), gather_rows(comm, known), result.gathered()
        session.on_root(sheet, args.plot, summary, *panels)
    return facts, summary


def _read(args: Namespace, ranks: int) -> Incomplete:
    if args.hole and args.mask is None:
        raise InputError("--hole is a colour of the mask, so it is not used without one")
    work = OPERATORS[args.operator or "laplace"].voxel_memory / ranks
    raster, known, hole = read_raster(args.image, volume=args.volume, work=work), None, args.hole
    if args.mask is not None and args.volume:
        marks = read_raster(args.mask, volume=True)
        with naming_file(args.mask):
            known = known_voxels(on_grid_of(marks, raster), hole, raster)
    elif args.mask is not None:
        known, hole = read_hole(args.mask, hole, raster)
    with naming_file(args.image if args.mask is None else f"{args.image}, {args.mask}"):
        options = {name: getattr(args, name) for name in ("units", "nodata", "enclosed")}
        image = find_hole(raster, known, hole, keep_gaps=args.keep_gaps, **options)
    return image.without_opaque_alpha()
