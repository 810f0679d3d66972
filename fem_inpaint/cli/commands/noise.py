"""`fem-inpaint noise`."""

from argparse import Namespace

import numpy as np

from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.image import metrics
from fem_inpaint.io.image.gaps import find_gaps
from fem_inpaint.io.image.messages import naming_file
from fem_inpaint.io.image.normalise import from_raster, on_nominal_scale
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.read import read_raster
from fem_inpaint.io.image.write import check_image_output, write_image
from fem_inpaint.noise.synthesis import add_noise

_STRENGTHS = ("sigma", "peak", "read_noise", "impulses")


def run(args: Namespace, session: Session) -> Report:
    picture = session.on_root(_read, args.image, args.volume)
    check_image_output(args.output, picture.pixels.shape, picture.appearance.volume)
    given = {name: x for name in _STRENGTHS if (x := getattr(args, name)) is not None}
    noisy_array = add_noise(picture, seed=args.seed, noise=args.noise, **given)
    pixels = noisy_array.reshape(picture.pixels.shape)
    if picture.units and picture.appearance.volume:  # A volume comes back in its units.
        pixels = picture.units.to_pixels(pixels)
    valid = np.ones(pixels.shape, bool) if picture.missing is None else ~picture.missing
    noisy = picture.with_pixels(np.where(valid, pixels, 0.0))
    session.on_root(write_image, args.output, noisy)
    written = noisy if args.output.lower().endswith(".npy") else noisy.rounded()
    psnr = metrics.psnr(written.pixels[valid], picture.pixels[valid])
    words = [f"{name.replace('_', ' ')} {x:g}" for name, x in given.items()]
    summary = ", ".join([f"{args.noise} noise", *words, f"PSNR {psnr:.2f} dB"])
    facts = {"noise": args.noise, "sigma": None, **given, "seed": args.seed, "psnr": psnr}
    return facts, f"{args.output}: {summary}"


def _read(path: str, volume: bool) -> Picture:
    """The picture on the scale 0 to 1, or in its own units if it has gaps, which need those."""
    raster = read_raster(path, volume=volume)
    with naming_file(path):
        has_gaps = find_gaps(raster, guess=False).where is not None
        return on_nominal_scale(from_raster(raster, units=has_gaps).without_opaque_alpha())
