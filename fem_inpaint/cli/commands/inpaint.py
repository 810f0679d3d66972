"""`fem-inpaint inpaint`."""

from argparse import Namespace
from dataclasses import replace

from fem_inpaint.api.inpainting import inpaint_picture
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.image.holes import Incomplete, hole_from_gaps, hole_from_mask
from fem_inpaint.io.image.messages import naming_file
from fem_inpaint.io.image.read import read_hole, read_raster
from fem_inpaint.io.image.write import check_image_output, write_image
from fem_inpaint.runtime.errors import InputError


def run(args: Namespace, session: Session) -> Report:
    incomplete = session.on_root(_read, args)
    picture, known = incomplete.picture, incomplete.known
    check_image_output(args.output, picture.pixels.shape)
    result = inpaint_picture(incomplete, session.comm, session.progress, args.operator)
    session.on_root(write_image, args.output, result)
    facts = {"points": int(known.sum()), "density": float(known.mean())}
    summary = f"{args.output}: inpainted from {facts['points']} points ({facts['density']:.1%})"
    if args.plot:
        session.draw("sheet", args.plot, summary, picture.pixels, known, result.pixels.clip(0, 1))
    return facts, summary


def _read(args: Namespace) -> Incomplete:
    if args.hole and args.mask is None:
        raise InputError("--hole is a colour of the mask, so it is not used without one")
    raster = read_raster(args.image)
    if args.mask is None:
        with naming_file(args.image):
            incomplete = hole_from_gaps(raster, units=args.units)
    else:
        known, hole = read_hole(args.mask, args.hole)
        with naming_file(f"{args.image}, {args.mask}"):
            incomplete = hole_from_mask(raster, known, hole, units=args.units)
    return replace(incomplete, picture=incomplete.picture.without_opaque_alpha())
