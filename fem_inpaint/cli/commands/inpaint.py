"""`fem-inpaint inpaint`."""

from argparse import Namespace
from dataclasses import replace

from fem_inpaint.api.inpainting import fill_in
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.image.holes import Damaged, by_itself, under_mask
from fem_inpaint.io.image.messages import about
from fem_inpaint.io.image.read import read_hole, read_raster
from fem_inpaint.io.image.write import check_image_output, write_image
from fem_inpaint.runtime.errors import InputError


def run(args: Namespace, session: Session) -> Report:
    damaged = session.on_root(_read, args)
    picture, known = damaged.picture, damaged.known
    check_image_output(args.output, picture.pixels.shape)
    result = fill_in(damaged, session.comm, session.progress, args.operator)
    session.on_root(write_image, args.output, result)
    facts = {"points": int(known.sum()), "density": float(known.mean())}
    summary = f"{args.output}: inpainted from {facts['points']} points ({facts['density']:.1%})"
    if args.plot:
        session.draw("sheet", args.plot, summary, picture.pixels, known, result.pixels.clip(0, 1))
    return facts, summary


def _read(args: Namespace) -> Damaged:
    if args.hole and args.mask is None:
        raise InputError("--hole is a colour of the mask, so it is not used without one")
    raster = read_raster(args.image)
    if args.mask is None:
        with about(args.image):
            damaged = by_itself(raster, units=args.units)
    else:
        known, hole = read_hole(args.mask, args.hole)
        with about(f"{args.image}, {args.mask}"):
            damaged = under_mask(raster, known, hole, units=args.units)
    return replace(damaged, picture=damaged.picture.without_idle_alpha())
