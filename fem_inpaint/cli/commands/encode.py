"""`fem-inpaint encode`."""

from argparse import Namespace
from typing import Any

from fem_inpaint.api.decoding import reconstruct_distributed
from fem_inpaint.api.encoding import compress, encoding_job
from fem_inpaint.cli.allocator import reuse_all_arrays
from fem_inpaint.cli.commands.info import describe, noise_in_words, size_in_words
from fem_inpaint.cli.parser import method_options
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.image import metrics
from fem_inpaint.io.image.distributed import DistributedPicture
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.read import read_picture
from fem_inpaint.io.image.write import check_image_output, write_mask
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.settings import resolve
from fem_inpaint.runtime.launch import solving


def run(args: Namespace, session: Session) -> Report:
    settings = resolve("encode", args.method, method_options(args), flag="--")
    reading = {"units": settings.in_units, "nodata": args.nodata, "whole": bool(args.max_error)}
    reading["volume"] = args.volume

    def read() -> Picture:
        picture = read_picture(args.image, **reading)
        if args.mask_out:
            check_image_output(args.mask_out, picture.pixels.shape[:2], picture.appearance.volume)
        return picture

    with solving(session.comm) as comm:
        job = encoding_job(read, settings, comm, session.progress)
        if job.distributed:
            reuse_all_arrays()
        source = job.distributed or DistributedPicture.of(job.picture, comm)
        encoded = compress(job, named=args.method is not None)
        to_bytes = encoded.units is None and encoded.depth == 8
        result = reconstruct_distributed(
            encoded, comm, session.progress, job.space, to_bytes=to_bytes
        )
    if job.mesh is None:
        errors = metrics.errors(result.own.rounded(), source.own, comm)
    else:
        errors = session.on_root(_errors_on, job.mesh, result.gathered(), job.picture)
    facts = {**session.on_root(describe, encoded), **job.facts, **errors}
    summary = f"{args.output}: {size_in_words(facts)}, PSNR {facts['psnr']:.2f} dB"
    if "bound" in facts and args.max_error is None:
        summary += ", lossless"
    elif "bound" in facts:
        summary += f", max error {facts['max_error']:g}"
    elif "peak" in facts:
        summary += f" (peak {facts['peak']:.6g}, the range in use)"
    if removed := noise_in_words(facts):
        summary += f" against the noisy input ({removed} removed)"
    if settings.density and not (args.density or args.method or args.mesh or args.operator):
        summary += "" if args.volume else "; --quality Q (try 60) makes smaller files"
    session.on_root(encoded.save, args.output)
    if args.mask_out:
        session.on_root(write_mask, args.mask_out, encoded.pixel_mask, encoded)
    if args.plot:
        from fem_inpaint.cli.plots import sheet

        panels = source.gathered(), encoded.pixel_mask, result.gathered(), encoded.payload.mesh
        session.on_root(sheet, args.plot, summary, *panels)
    return facts, summary


def _errors_on(mesh: TriangleMesh, result: Picture, source: Picture) -> dict[str, float]:
    """The errors of the pixels that the mesh covers, which are taken as one column."""
    from fem_inpaint.io.mesh.raster import locate

    height, width, _ = source.shape
    covered: Any = tuple(x[:, None] for x in (locate(mesh, (height, width)) >= 0).nonzero())
    return metrics.errors(result.rounded().rows(covered), source.rows(covered))
