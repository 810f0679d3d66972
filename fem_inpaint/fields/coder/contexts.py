"""Context modelling: features of the decoded neighbours that foretell a node's residual q."""

import math

import numpy as np

from fem_inpaint.fields.coder.bounds import Quantiser
from fem_inpaint.fields.coder.mixing import LARGEST, VOTERS, MixingModel
from fem_inpaint.fields.coder.reconstruction import QUANTISED, VALUE, Stencils
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.kernel import inlined, inner


@inner
def set_contexts(
    model: MixingModel,
    stencils: Stencils,
    recon: Floats,
    i: int,
    level: tuple[int, int, int],
    prediction: float,
    centre: float,
    smoothing: float,
    step: float,
    quantiser: Quantiser,
) -> int:
    """Set the contexts and votes of node i, and return 256 log₂ of the likely size of q."""
    neighbours, references = stencils.neighbours[i], stencils.references
    scale = quantiser.step / step
    own = coarse = drift = 0.0  # Sums over the neighbours of this level, and of coarser ones.
    own_weight = coarse_weight = 2.0**-10
    for j in range(len(neighbours)):
        residual, weight = recon[neighbours[j], QUANTISED] * scale, 1 / (j + 3)
        if neighbours[j] >= level[0]:
            own, own_weight = own + weight * abs(residual), own_weight + weight
            drift += weight * residual
        else:
            coarse, coarse_weight = coarse + weight * abs(residual), coarse_weight + weight
    spread = 0.0
    for j in range(VOTERS):
        vote = (recon[neighbours[j], VALUE] - centre) / step
        model.votes[j] = rounded(vote)
        spread += abs(vote) / VOTERS
    reference = reference_size = 0.0
    for g in range(len(references)):
        reference = references[g, i, QUANTISED] * scale if g == 0 else reference
        reference_size += abs(references[g, i, QUANTISED]) * scale

    smoothing /= step
    mean = (2 * own + coarse) / (2 * own_weight + coarse_weight)
    size, depth = _bucket(mean, 2), min(level[2], 3)
    at_limit = int(centre == quantiser.low) + 2 * int(centre == quantiser.high)
    fraction = int(5 * (prediction - centre + 0.5)) if step == 1 else 2
    sizes, signs = model.contexts[0], model.contexts[1]
    sizes[0] = 64 * depth + min(_log(32 * mean + 1) >> 7, 63)
    sizes[1] = 16 * _bucket(abs(smoothing), 4) + size
    sizes[2] = 16 * _bucket(spread, 1) + size
    sizes[3] = 16 * _bucket(own / own_weight, 2) + _bucket(coarse / coarse_weight, 2)
    sizes[4] = 16 * (_bucket(reference_size, 0) if len(references) else min(level[2], 15)) + size
    sizes[5] = 16 * (4 * at_limit + abs(fraction - 2)) + _bucket(abs(smoothing) + mean, 3)
    signs[0] = 64 * depth + _signed(smoothing, 2)
    signs[1] = 16 * _signed(drift, 3) + depth
    signs[2] = 16 * _signed(reference, 0) + depth
    first, second = recon[neighbours[0], QUANTISED], recon[neighbours[1], QUANTISED]
    signs[3] = 16 * _signed(first * scale, 0) + _signed(second * scale, 0)
    signs[4] = 16 * _signed(1.0 * model.votes[0], 0) + _signed(1.0 * model.votes[1], 0)
    signs[5] = 8 * at_limit + fraction
    return _log(32 * mean + 16 * abs(smoothing) + 1) - 1024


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
def _bucket(x: float, shift: int) -> int:
    """The order of magnitude of 2^shift x, from 0 to 15."""
    return min((_log(x * (2 << shift) + 1)) >> 8, 15)


@inner
def _signed(x: float, shift: int) -> int:
    return min(_bucket(abs(x), shift), 7) + 8 * int(x < 0)
