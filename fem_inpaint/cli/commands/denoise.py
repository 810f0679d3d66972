"""`fem-inpaint denoise`."""

from argparse import Namespace

from fem_inpaint.api.denoising import smooth
from fem_inpaint.api.inputs import new_job
from fem_inpaint.cli.parser import method_options
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.image.write import write_image
from fem_inpaint.methods.settings import resolve


def run(args: Namespace, session: Session) -> Report:
    settings = resolve("denoise", args.method, method_options(args), flag="--")
    picture = session.read_for(args.image, args.output)
    job = new_job(picture, settings, session.comm, session.progress)
    session.on_root(write_image, args.output, smooth(job))
    name, sigma = settings.method.name, job.facts["sigma"]
    level = "" if sigma is None else f", sigma {sigma:.3f}" if sigma else ": no noise to remove"
    return {"method": name, **job.facts}, f"{args.output}: denoised by {name}{level}"
