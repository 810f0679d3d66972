"""From an image to an `Encoded`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fem_inpaint.api.budget import byte_budget, largest_within, too_small
from fem_inpaint.api.encoded import Encoded
from fem_inpaint.api.inputs import call_settings, image_space, shared_picture, without_noise
from fem_inpaint.codec.container import frame
from fem_inpaint.codec.masks.payload import MaskedValues, quantise
from fem_inpaint.image.picture import Picture
from fem_inpaint.methods.settings import Settings
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from fem_inpaint.api.inputs import ImageSpace

# A first guess at the cost of a point: bits for its place, and the share of a value's bits.
_PLACE_BITS, _VALUE_SHARE = 5, 0.75


def encode(
    image: ArrayLike,
    method: str | None = None,
    *,
    density: float | None = None,
    bytes: int | None = None,
    ratio: float | None = None,
    alpha: float | None = None,
    steps: int | None = None,
    batch: float | None = None,
    law: str | None = None,
    sigma: float | str | None = None,
    effort: str | None = None,
    tonal: bool = False,
    bits: int | None = None,
    seed: int | None = None,
    mesh: Any = None,
    fit: str | None = None,
    transfer: str | None = None,
    fill: float | None = None,
    series: PathLike | None = None,
    comm: Intracomm | None = None,
    progress: Progress = silent,
) -> Encoded:
    """Compress an array of shape (H, W) or (H, W, C).

    The options are those of `fem-inpaint encode`, and one that the method does not use is an
    `InputError`. The call is collective over `comm`, by default `MPI.COMM_WORLD`: rank 0's
    image is used, and every rank gets the result.
    """
    settings = call_settings("encode", locals())
    with solving(comm) as comm:
        return compress(shared_picture(image, comm), settings, comm, progress, series).encoded


@dataclass(frozen=True)
class Compression:
    """A result, the space that it was computed on, and the noise level that was removed."""

    encoded: Encoded
    space: ImageSpace | None
    sigma: float | None


def compress(
    picture: Picture,
    settings: Settings,
    comm: Intracomm,
    progress: Progress,
    series: PathLike | None = None,
) -> Compression:
    """`encode`, for a picture that every rank holds."""
    height, width, channels = picture.pixels.shape
    shape = (height, width, channels)
    budget = byte_budget(shape, settings)
    if budget is not None and frame.room(shape, budget) < 1:
        raise too_small(budget, budget + 1 - frame.room(shape, budget))
    if series is not None and settings.method.name == "adaptive":
        raise InputError("method adaptive changes its mesh, so it cannot write a series")
    picture, sigma = without_noise(picture, settings, comm, progress)
    if settings.method.name == "adaptive":
        return Compression(_adapt_mesh(picture, settings, budget, comm, progress), None, sigma)
    progress("assembly", 0.0)
    space = image_space(shape, settings, comm)
    return Compression(
        _choose_mask(picture, space, settings, budget, progress, series), space, sigma
    )


def _choose_mask(
    picture: Picture,
    space: ImageSpace,
    settings: Settings,
    budget: int | None,
    progress: Progress,
    series: PathLike | None,
) -> Encoded:
    from fem_inpaint.api.running import final_state
    from fem_inpaint.methods.run import decoding_time, stored_values

    nodes, f = space.nodes, space.from_pixels(picture.pixels)
    bits, time = int(settings.bits or picture.depth), decoding_time(settings)
    mesh = None if settings.mesh is None else space.triangles

    def with_count(count: int) -> Encoded:
        state = final_state(space, f, settings, count, progress, series)
        u, mask = stored_values(space, f, settings, state, progress), state.mask
        kept = MaskedValues(
            shape=(*space.shape, len(f)),
            mask=nodes.gather(mask).reshape(space.shape if mesh is None else -1),
            levels=nodes.concatenate(quantise(u[:, mask].T, bits)),
            bits=bits,
            time=time,
            mesh=mesh,
            fill=float(settings.fill or 0),
        )
        return Encoded(settings.method.name, picture.depth, kept)

    if budget is None:
        return with_count(settings.count(nodes.total))
    guess = 8 * budget / (_PLACE_BITS + _VALUE_SHARE * bits * len(f))
    return largest_within(budget, with_count, round(guess), nodes.total)


def _adapt_mesh(
    picture: Picture, settings: Settings, budget: int | None, comm: Intracomm, progress: Progress
) -> Encoded:
    from fem_inpaint.codec.vertices import payload as vertices
    from fem_inpaint.methods.adaptive import adaptive, smallest

    height, width, channels = picture.pixels.shape
    least = Encoded(settings.method.name, picture.depth, smallest(picture.pixels))
    goal: dict[str, Any]
    if budget is None:
        goal = {"points": settings.count(height * width), "bits": settings.bits or picture.depth}
        if goal["points"] < len(least.values):
            raise InputError(
                f"a density of {settings.density:g} is too low: "
                f"an adaptive mesh needs the image's {len(least.values)} corners"
            )
    elif budget < len(least.to_bytes()):
        raise too_small(budget, len(least.to_bytes()))
    else:
        goal = {"max_bytes": frame.room((height, width, channels), budget)}
    result = adaptive(
        picture.pixels,
        size_of=lambda candidate: len(vertices.pack(candidate)),
        effort=settings.effort,
        seed=settings.seed,
        comm=comm,
        progress=progress,
        **goal,
    )
    return Encoded(settings.method.name, picture.depth, result)
