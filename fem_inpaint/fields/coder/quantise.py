"""The loop over one level: predict each node, quantise its residual, and code that.

The contexts are features of the decoded neighbours that foretell the quantised residual q.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fem_inpaint.bitstream.arithmetic import Coder, overrun
from fem_inpaint.fields.coder.bounds import Quantiser
from fem_inpaint.fields.coder.mixing import LARGEST, VOTERS, MixingModel, code_residual
from fem_inpaint.fields.predictor.multilevel import Predictor
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, inner, kernel

VALUE, RESIDUAL, SMOOTHING, QUANTISED = range(4)
"""The columns of a reconstruction, `recon`, which is what encoder and decoder both know. A node's
row has its decoded value; that less the stiff inpainting; the soft inpainting less the stiff one;
and the quantised residual."""


class Stencils(NamedTuple):
    """A predictor's arrays, for kernels, and the reconstructions of the reference fields."""

    neighbours: Integers
    weights: Floats
    row_pairs: Integers
    row_shares: Floats
    references: Floats

    @classmethod
    def of(cls, predictor: Predictor, references: Sequence[Floats]) -> Self:
        recons = np.array(references, float).reshape(-1, len(predictor.order), 4)
        rows = predictor.row_pairs, predictor.row_shares
        return cls(predictor.neighbours, predictor.weights, *rows, recons)

    def common_terms(self) -> int:
        """The number of correction terms, without those of single neighbours."""
        return 2 + 2 * len(self.references) + self.row_shares.shape[1]


@kernel(_nrt=False)
def predict_and_quantise(
    coder: Coder,
    model: MixingModel,
    stencils: Stencils,
    quantiser: Quantiser,
    level: tuple[int, int, int],
    step: float,
    theta: Floats,
    terms: Floats,
    values: Floats,
    recon: Floats,
) -> None:
    """Fill in `recon` for a `level`: (first node, end, the number of levels after it).

    An encoder takes `values`, and codes a residual of 0 for NaN. A decoder ignores them.
    """
    low, high, unit, integer = quantiser
    for i in range(level[0], level[1]):
        stiff = _predict(stencils, recon, i, terms)
        prediction = stiff
        for k in range(len(theta)):
            prediction += theta[k] * terms[k]
        prediction = min(prediction, high) if prediction > low else low
        centre = np.rint(prediction) if integer else prediction
        expected = _set_contexts(
            model, stencils, recon, i, level, prediction, centre, terms[0], step, quantiser
        )
        q = code_residual(coder, model, expected, _rounded((values[i] - centre) / step))
        value = min(max(centre + q * step, low), high)
        recon[i, VALUE], recon[i, RESIDUAL] = value, value - stiff
        recon[i, SMOOTHING], recon[i, QUANTISED] = terms[0], q * step / unit
        if overrun(coder):
            return


def reconstruction_of(values: Floats, predictor: Predictor, step: float) -> Floats:
    """The reconstruction that coding would leave if it kept `values` exactly."""
    stencils, nodes = Stencils.of(predictor, []), len(values)
    recon, table = np.zeros((nodes, 4)), np.zeros((nodes, stencils.common_terms() + 1))
    recon[:, VALUE] = values
    tabulate_terms(stencils, recon, np.arange(nodes), table)
    recon[:, RESIDUAL], recon[:, SMOOTHING] = values - table[:, -1], table[:, 0]
    recon[:, QUANTISED] = recon[:, RESIDUAL] / step
    return recon


@kernel(_nrt=False)
def tabulate_terms(stencils: Stencils, recon: Floats, nodes: Integers, table: Floats) -> None:
    """Fill a row of `table` for each of `nodes`: its correction terms, then its prediction."""
    for row in range(len(nodes)):
        table[row, -1] = _predict(stencils, recon, nodes[row], table[row, :-1])


@inner
def _predict(stencils: Stencils, recon: Floats, i: int, terms: Floats) -> float:
    """The inpainting of node i with stiff springs. `terms` gets corrections, for θ to weigh."""
    around, weights, refs = stencils.neighbours[i], stencils.weights[i], stencils.references
    nearest = recon[around[0], VALUE]  # Differences keep an offset out of the round-off.
    stiff = soft = 0.0
    for j in range(1, len(around)):
        difference = recon[around[j], VALUE] - nearest
        stiff += weights[0, j] * difference
        soft += weights[1, j] * difference
    terms[0], stiff = soft - stiff, nearest + stiff
    # Clamping between the middle two of the four nearest values stops ringing at a jump.
    b, c, d = recon[around[1], VALUE], recon[around[2], VALUE], recon[around[3], VALUE]
    lower, upper = max(min(nearest, b), min(c, d)), min(max(nearest, b), max(c, d))
    terms[1] = max(min(stiff, max(lower, upper)), min(lower, upper)) - stiff
    for g in range(len(refs)):
        terms[2 + 2 * g], terms[3 + 2 * g] = refs[g, i, RESIDUAL], refs[g, i, SMOOTHING]
    first = 2 + 2 * len(refs)
    for axis in range(stencils.row_shares.shape[1]):
        pair, share = stencils.row_pairs[i, axis], stencils.row_shares[i, axis]
        a, b = recon[pair[0], VALUE], recon[pair[1], VALUE]
        terms[first], first = a - stiff + share * (b - a) if share >= 0 else 0.0, first + 1
    for k in range(first, len(terms)):
        terms[k] = recon[around[k - first], VALUE] - stiff
    return stiff


@inner
def _set_contexts(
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
        model.votes[j] = _rounded(vote)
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
def _rounded(x: float) -> int:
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
