"""From a job to its payload: the noise is removed, and then the method runs."""

from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.payload import Payload
from fem_inpaint.runtime.lazy import load


def encode_job(job: Job) -> Payload:
    remove_noise(job)
    return load(job.settings.method.module).encode(job)


def remove_noise(job: Job) -> None:
    """Denoise `job.picture` for encoding, if the settings say so and that is not yet done."""
    job.check_memory("encoding")
    if job.settings.sigma is not None or job.settings.noise is not None:
        from fem_inpaint.pictures.collaborative import denoise

        job.picture = denoise(job)
        job.settings = job.settings.changed(sigma=None, noise=None)
