"""The default denoiser as a method. It also runs before every encoder that takes `sigma`."""

from fem_inpaint.image.picture import Picture
from fem_inpaint.methods.job import Job
from fem_inpaint.noise.denoiser import remove_noise
from fem_inpaint.noise.level import estimate_sigma
from fem_inpaint.runtime.ranks import on_root


def denoise(job: Job) -> Picture:
    picture, sigma = job.picture, job.settings.sigma
    if sigma == "auto":
        sigma = on_root(job.comm, lambda: estimate_sigma(picture.pixels))
    job.facts["sigma"] = sigma
    pixels = remove_noise(
        picture.pixels, sigma, effort=job.settings.effort, comm=job.comm, progress=job.progress
    )
    return Picture(pixels, picture.depth)
