"""`fem-inpaint noise`."""

from argparse import Namespace

import numpy as np

from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.image import metrics
from fem_inpaint.io.image.write import write_image
from fem_inpaint.noise.synthesis import add_noise

_STRENGTHS = ("sigma", "peak", "read_noise", "impulses")


def run(args: Namespace, session: Session) -> Report:
    picture = session.read_for(args.image, args.output)
    given = {name: x for name in _STRENGTHS if (x := getattr(args, name)) is not None}
    noisy = np.atleast_3d(add_noise(picture, seed=args.seed, noise=args.noise, **given))
    session.on_root(write_image, args.output, picture.with_pixels(noisy))
    psnr = metrics.psnr(noisy, picture.pixels)
    words = [f"{name.replace('_', ' ')} {x:g}" for name, x in given.items()]
    summary = ", ".join([f"{args.noise} noise", *words, f"PSNR {psnr:.2f} dB"])
    facts = {"noise": args.noise, "sigma": None, **given, "seed": args.seed, "psnr": psnr}
    return facts, f"{args.output}: {summary}"
