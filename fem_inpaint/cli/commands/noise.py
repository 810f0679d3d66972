"""`fem-inpaint noise`."""

from argparse import Namespace

import numpy as np

from fem_inpaint.cli.session import Report, Session
from fem_inpaint.image import metrics
from fem_inpaint.image.write import write_image
from fem_inpaint.noise.synthesis import add_noise


def run(args: Namespace, session: Session) -> Report:
    picture = session.read_for(args.image, args.output)
    noisy = np.atleast_3d(add_noise(picture, args.sigma, args.seed))
    session.on_root(write_image, args.output, picture.with_pixels(noisy))
    facts = {"sigma": args.sigma, "seed": args.seed, "psnr": metrics.psnr(noisy, picture.pixels)}
    return facts, f"{args.output}: sigma {args.sigma:g}, PSNR {facts['psnr']:.2f} dB"
