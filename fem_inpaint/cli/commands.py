"""The commands. Rank 0 reads and writes files; all ranks share the work between.

Each imports what it needs itself, so that the quick ones start quickly.
"""

from __future__ import annotations

import math
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from fem_inpaint.cli.console import Console
from fem_inpaint.cli.destinations import check_destinations
from fem_inpaint.cli.parser import method_options
from fem_inpaint.image import metrics
from fem_inpaint.image.picture import Picture
from fem_inpaint.image.read import read_mask, read_picture
from fem_inpaint.image.write import check_image_output, write_image
from fem_inpaint.methods.settings import resolve
from fem_inpaint.runtime.errors import naming
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import on_root

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from fem_inpaint.api.encoded import Encoded

Result = TypeVar("Result")
Report = tuple[dict[str, Any], str]
"""The facts for `--json`, and the summary."""


@dataclass(frozen=True)
class Job:
    comm: Intracomm | None
    progress: Progress

    def on_root(self, work: Callable[..., Result], *arguments: Any) -> Result:
        return on_root(self.comm, lambda: work(*arguments))

    def read_for(self, source: str, output: str) -> Picture:
        """The picture in `source`, provided that `output` can hold one like it."""
        picture = self.on_root(read_picture, source)
        check_image_output(output, picture.pixels.shape)
        return picture

    def draw(self, name: str, *arguments: Any) -> None:
        def plot() -> None:
            from fem_inpaint.cli import plots

            getattr(plots, name)(*arguments)

        self.on_root(plot)


def run(arguments: Namespace, comm: Intracomm | None) -> None:
    speaks = comm is None or comm.rank == 0
    console = Console(speaks=speaks, as_json=arguments.json, quiet=arguments.quiet)
    warnings.showwarning = console.warn
    job = Job(comm, console.progress)
    try:
        job.on_root(check_destinations, arguments)
        facts, summary = _COMMANDS[arguments.command](arguments, job)
    finally:
        console.close()
    console.report(facts, summary, even_if_quiet="output" not in arguments)


def encode(args: Namespace, job: Job) -> Report:
    settings = resolve("encode", args.method, method_options(args), flag="--")
    picture = job.on_root(read_picture, args.image)
    if args.mask_out:
        check_image_output(args.mask_out, picture.pixels.shape[:2])
    with solving(job.comm) as comm:
        from fem_inpaint.api.decoding import reconstruct
        from fem_inpaint.api.encoding import compress

        done = compress(picture, settings, comm, job.progress, args.series)
        encoded = done.encoded
        result = reconstruct(encoded, comm, job.progress, done.space).pixels
    facts = {
        **job.on_root(_describe, encoded),
        "sigma": done.sigma,
        "l2": metrics.l2_error(result, picture.pixels),
        "mse": metrics.mse(result, picture.pixels),
        "psnr": metrics.psnr(result, picture.pixels),
    }
    summary = f"{args.output}: {_size(facts)}, PSNR {facts['psnr']:.2f} dB"
    if done.sigma:
        summary += f" against the noisy input (sigma {done.sigma:.3f} removed)"
    job.on_root(encoded.save, args.output)
    if args.mask_out:
        job.on_root(write_image, args.mask_out, encoded.pixel_mask)
    if args.plot:
        shown = (picture.pixels, encoded.pixel_mask, result, encoded.mesh)
        job.draw("sheet", args.plot, summary, *shown)
    return facts, summary


def decode(args: Namespace, job: Job) -> Report:
    from fem_inpaint.api.decoding import reconstruct
    from fem_inpaint.api.encoded import Encoded
    from fem_inpaint.mesh.paraview import PARAVIEW_SUFFIXES

    encoded = job.on_root(Encoded.load, args.file)
    if Path(args.output).suffix.lower() in PARAVIEW_SUFFIXES:
        from fem_inpaint.api.export import export

        export(args.output, encoded, job.comm, job.progress)
    else:
        check_image_output(args.output, encoded.shape)
        job.on_root(write_image, args.output, reconstruct(encoded, job.comm, job.progress))
    facts = _describe(encoded)
    return facts, f"{args.output}: {facts['width']}x{facts['height']} from {_size(facts)}"


def denoise(args: Namespace, job: Job) -> Report:
    from fem_inpaint.api.denoising import smooth

    settings = resolve("denoise", args.method, method_options(args), flag="--")
    picture = job.read_for(args.image, args.output)
    result, sigma = smooth(picture, settings, job.comm, job.progress, args.series)
    job.on_root(write_image, args.output, result)
    name = settings.method.name
    level = "" if sigma is None else f", sigma {sigma:.3f}" if sigma else ": no noise to remove"
    return {"method": name, "sigma": sigma}, f"{args.output}: denoised by {name}{level}"


def inpaint(args: Namespace, job: Job) -> Report:
    from fem_inpaint.api import decoding

    picture, mask = job.read_for(args.image, args.output), job.on_root(read_mask, args.mask)
    with naming(args.mask):
        decoding.as_mask(mask, picture.pixels.shape[:2])
    result = decoding.fill_in(picture, mask, job.comm, job.progress)
    job.on_root(write_image, args.output, result)
    facts = {"points": int(mask.sum()), "density": float(mask.mean())}
    summary = f"{args.output}: inpainted from {facts['points']} points ({facts['density']:.1%})"
    if args.plot:
        job.draw("sheet", args.plot, summary, picture.pixels, mask, result.pixels)
    return facts, summary


def noise(args: Namespace, job: Job) -> Report:
    import numpy as np

    from fem_inpaint.noise.synthesis import add_noise

    picture = job.read_for(args.image, args.output)
    noisy = np.atleast_3d(add_noise(picture, args.sigma, args.seed))
    job.on_root(write_image, args.output, Picture(noisy, picture.depth))
    facts = {"sigma": args.sigma, "seed": args.seed, "psnr": metrics.psnr(noisy, picture.pixels)}
    return facts, f"{args.output}: sigma {args.sigma:g}, PSNR {facts['psnr']:.2f} dB"


def compare(args: Namespace, job: Job) -> Report:
    def measure() -> dict[str, float]:
        a, b = read_picture(args.image), read_picture(args.reference)
        with naming(f"{args.image}, {args.reference}"):
            return asdict(metrics.compare(a, b))

    facts = job.on_root(measure)
    return facts, "L2 {l2:.4f}, MSE {mse:.3f}, PSNR {psnr:.2f} dB, SSIM {ssim:.4f}".format(**facts)


def info(args: Namespace, job: Job) -> Report:
    from fem_inpaint.api.encoded import Encoded

    facts = job.on_root(lambda: _describe(Encoded.load(args.file)))
    return facts, "\n".join(f"{key}: {value}" for key, value in facts.items() if value is not None)


def search(args: Namespace, job: Job) -> Report:
    image, reference = (job.on_root(read_picture, path) for path in (args.image, args.reference))
    from fem_inpaint.api import search as searching

    found = searching.search(
        image.pixels,
        reference.pixels,
        args.method,
        task=args.task,
        parameter=args.parameter,
        values=args.values,
        comm=job.comm,
        progress=job.progress,
        **method_options(args),
    )
    if args.plot:
        job.draw("error_curve", args.plot, found)
    summary = f"{found.method}: best --{found.parameter} {found.best:.4g}, L2 {found.error:.3f}"
    return {**asdict(found), "best": found.best, "l2": found.error}, summary


def _describe(encoded: Encoded) -> dict[str, Any]:
    from fem_inpaint.codec.container.frame import MAGIC
    from fem_inpaint.codec.masks.payload import MaskedValues

    kept, data, mesh = encoded.payload, encoded.to_bytes(), encoded.mesh
    height, width, channels = kept.shape
    facts = {
        "version": data[len(MAGIC)],
        "width": width,
        "height": height,
        "channels": channels,
        "depth": encoded.depth,
        "method": encoded.method,
        "decoder": "interpolation",
        "time": None,
        "bits": None,
        "nodes": None if mesh is None else len(mesh.points),
        "points": len(kept.levels),
        "density": len(kept.levels) / encoded.mask.size,
        "bytes": len(data),
        "ratio": math.prod(kept.shape) / len(data),
    }
    if isinstance(kept, MaskedValues):
        facts.update(decoder="heat" if kept.time else "laplace", time=kept.time, bits=kept.bits)
    return facts


def _size(facts: dict[str, Any]) -> str:
    return "{method}, {points} points, {bytes} bytes, ratio {ratio:.1f}:1".format(**facts)


_COMMANDS = {
    command.__name__: command
    for command in (encode, decode, denoise, inpaint, noise, compare, info, search)
}
