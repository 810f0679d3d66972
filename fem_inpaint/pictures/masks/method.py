"""Encoding and denoising a picture by a method that works on nodal values."""

from collections import deque
from functools import partial

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.methods.run import equation, start, stored
from fem_inpaint.core.operators.table import OPERATORS, Equation
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.pictures.budget import largest_within
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.masks.on_pixels import PixelMask, quantise
from fem_inpaint.pictures.payload import Payload
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.arrays import Field
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.progress import Progress, silent

# A first guess at the cost of a point: bits for its position, and the share of a value's bits.
_POSITION_BITS, _VALUE_SHARE = 5, 0.75


def encode(job: Job) -> Payload:
    job.progress("assembly", 0.0)
    settings, space = job.settings, job.make_space()
    f = job.distributed.nodal if job.distributed else space.from_pixels(job.picture.pixels)
    nodes = space.nodes
    bits = int(settings.bits or job.picture.precision)
    _check_storable(equation(space, settings))

    def with_count(count: int, settings: Settings) -> Payload:
        state = final_state(space, f, settings, count, job.progress)
        decoder, u = stored(space, f, settings, state, job.progress)
        _check_storable(decoder)
        shape, mask = (space.shape[0], space.shape[1], len(f)), nodes.gather(state.mask)
        levels = nodes.concatenate(quantise(u[:, state.mask].T, bits))
        if job.mesh is None:
            volume = job.picture.appearance.volume
            return PixelMask(shape, mask.reshape(space.shape), levels, bits, decoder, volume=volume)
        from fem_inpaint.pictures.masks.on_mesh import MeshMask

        return MeshMask(shape, mask, levels, bits, decoder, job.mesh, space.fill)

    if job.limit is None:
        return with_count(settings.count(nodes.total), settings)
    guess = 8 * job.limit.total / (_POSITION_BITS + _VALUE_SHARE * bits * len(f))
    trial = partial(with_count, settings=settings.changed(series=None))
    count, kept = largest_within(job.limit, trial, round(guess), nodes.total)
    if settings.series is not None:  # Only now is it known which run to record.
        final_state(space, f, settings, count, job.progress)
    return kept


def final_state(
    space: Space, f: Field, settings: Settings, count: int, progress: Progress = silent
) -> State:
    """The last state of the method that keeps `count` nodes."""
    run = start(space, f, settings, count)
    states = run.reported(settings.method.name, progress)
    if settings.series is not None:
        from fem_inpaint.pictures.masks.recording import recorded

        states = recorded(states, run, space, settings.series)
    return deque(states, maxlen=1)[0]


def _check_storable(decoder: Equation) -> None:
    for name, value in decoder.parameters.items():
        low, high = OPERATORS[decoder.name].parameters[name]
        if not low <= value <= high:
            raise InputError(f"a file holds a decoder's {name} only from {low:g} to {high:g}")


def denoise(job: Job) -> Picture:
    """The result of a filter, or the last uⁿ."""
    space, settings = job.make_space(), job.settings
    f = space.from_pixels(job.picture.colours)
    if settings.method.filter:
        u = load(settings.method.filter)(space, f, settings, job.progress)
    else:
        u = final_state(space, f, settings, settings.count(space.nodes.total), job.progress).u
    return job.picture.with_colours(space.to_pixels(u))
