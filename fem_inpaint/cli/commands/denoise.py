"""`fem-inpaint denoise`."""

from argparse import Namespace

from fem_inpaint.api.denoising import denoise_job
from fem_inpaint.api.inputs import new_job
from fem_inpaint.cli.commands.info import noise_in_words
from fem_inpaint.cli.parser import method_options
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.image.write import write_image
from fem_inpaint.pictures.settings import resolve


def run(args: Namespace, session: Session) -> Report:
    settings = resolve("denoise", args.method, method_options(args), flag="--")
    reading = {"units": settings.in_units, "nodata": args.nodata, "volume": args.volume}
    picture = session.read_for(args.image, args.output, **reading)
    job = new_job(picture, settings, session.comm, session.progress)
    session.on_root(write_image, args.output, denoise_job(job))
    name = settings.method.name
    summary = f"{args.output}: denoised by {name}"
    if removed := noise_in_words(job.facts):
        summary += f", which removed {removed}"
    elif settings.sigma is not None:
        summary += ": no noise to remove"
        if settings.sigma == "auto":
            summary += "; if you see some, try --noise camera, poisson or impulse, or give --sigma"
    return {"method": name, **job.facts}, summary
