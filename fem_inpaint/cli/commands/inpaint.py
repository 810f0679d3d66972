"""`fem-inpaint inpaint`."""

from argparse import Namespace

from fem_inpaint.api.inpainting import as_mask, fill_in
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.image.read import read_mask
from fem_inpaint.image.write import write_image
from fem_inpaint.runtime.errors import naming


def run(args: Namespace, session: Session) -> Report:
    picture, mask = session.read_for(args.image, args.output), session.on_root(read_mask, args.mask)
    with naming(args.mask):
        as_mask(mask, picture.pixels.shape[:2])
    result = fill_in(picture, mask, session.comm, session.progress)
    session.on_root(write_image, args.output, result)
    facts = {"points": int(mask.sum()), "density": float(mask.mean())}
    summary = f"{args.output}: inpainted from {facts['points']} points ({facts['density']:.1%})"
    if args.plot:
        session.draw("sheet", args.plot, summary, picture.pixels, mask, result.pixels)
    return facts, summary
