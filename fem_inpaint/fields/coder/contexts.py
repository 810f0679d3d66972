"""What a node's neighbours say about its residual, before it is coded."""

import math

import numpy as np

from fem_inpaint.fields.coder.bounds import Quantiser
from fem_inpaint.fields.coder.mixing import LARGEST, VOTERS, Model
from fem_inpaint.fields.coder.trace import CHANGE, VALUE, Stencils
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.kernel import inlined, inner


@inner
def survey(
    model: Model,
    stencils: Stencils,
    trace: Floats,
    i: int,
    level: tuple[int, int, int],
    guess: float,
    centre: float,
    softness: float,
    step: float,
    quantiser: Quantiser,
) -> int:
    """Set the contexts and votes of node i, and return 256 log₂ of the likely size of q."""
    around, scale = stencils.neighbours[i], quantiser.step / step
    own = coarse = drift = 0.0
    own_share = coarse_share = 2.0**-10
    for j in range(len(around)):
        change, share = trace[around[j], CHANGE] * scale, 1 / (j + 3)
        if around[j] >= level[0]:
            own, own_share = own + share * abs(change), own_share + share
            drift += share * change
        else:
            coarse, coarse_share = coarse + share * abs(change), coarse_share + share
    spread = 0.0
    for j in range(VOTERS):
        vote = (trace[around[j], VALUE] - centre) / step
        model.votes[j] = rounded(vote)
        spread += abs(vote) / VOTERS
    told = also = 0.0
    for g in range(len(stencils.guides)):
        told = stencils.guides[g, i, CHANGE] * scale if g == 0 else told
        also += abs(stencils.guides[g, i, CHANGE]) * scale

    softness /= step
    mean = (2 * own + coarse) / (2 * own_share + coarse_share)
    size, depth = _grade(mean, 2), min(level[2], 3)
    edge = int(centre == quantiser.low) + 2 * int(centre == quantiser.high)
    fraction = int(5 * (guess - centre + 0.5)) if step == 1 else 2
    sizes, signs = model.contexts[0], model.contexts[1]
    sizes[0] = 64 * depth + min(_log(32 * mean + 1) >> 7, 63)
    sizes[1] = 16 * _grade(abs(softness), 4) + size
    sizes[2] = 16 * _grade(spread, 1) + size
    sizes[3] = 16 * _grade(own / own_share, 2) + _grade(coarse / coarse_share, 2)
    sizes[4] = 16 * (_grade(also, 0) if len(stencils.guides) else min(level[2], 15)) + size
    sizes[5] = 16 * (4 * edge + abs(fraction - 2)) + _grade(abs(softness) + mean, 3)
    signs[0] = 64 * depth + _signed(softness, 2)
    signs[1] = 16 * _signed(drift, 3) + depth
    signs[2] = 16 * _signed(told, 0) + depth
    first, second = trace[around[0], CHANGE] * scale, trace[around[1], CHANGE] * scale
    signs[3] = 16 * _signed(first, 0) + _signed(second, 0)
    signs[4] = 16 * _signed(1.0 * model.votes[0], 0) + _signed(1.0 * model.votes[1], 0)
    signs[5] = 8 * edge + fraction
    return _log(32 * mean + 16 * abs(softness) + 1) - 1024


@inlined
def rounded(x: float) -> int:
    """The nearest integer, or 0 if that is no number or too large to code."""
    return int(np.rint(x)) if abs(x) <= LARGEST else 0


@inlined
def _log(x: float) -> int:
    """About 256 log₂ x, for x ≥ 1: linear between the powers of two, so that it is exact."""
    fraction, exponent = math.frexp(x if x < LARGEST else LARGEST)
    return 256 * (exponent - 2) + int(512 * fraction)


@inner
def _grade(x: float, shift: int) -> int:
    """The order of magnitude of 2^shift x, from 0 to 15."""
    return min((_log(x * (2 << shift) + 1)) >> 8, 15)


@inner
def _signed(x: float, shift: int) -> int:
    return min(_grade(abs(x), shift), 7) + 8 * int(x < 0)
