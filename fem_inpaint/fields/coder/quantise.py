"""The loop over one level: predict each node, quantise its residual, and code that."""

import numpy as np

from fem_inpaint.bitstream.arithmetic import Coder, overrun
from fem_inpaint.fields.coder.bounds import Quantiser
from fem_inpaint.fields.coder.contexts import rounded, set_contexts
from fem_inpaint.fields.coder.mixing import MixingModel, code_residual
from fem_inpaint.fields.coder.reconstruction import QUANTISED, RESIDUAL, SMOOTHING, VALUE, Stencils
from fem_inpaint.fields.predictor.multilevel import Predictor
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inner, kernel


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
        stiff = predict(stencils, recon, i, terms)
        prediction = stiff
        for k in range(len(theta)):
            prediction += theta[k] * terms[k]
        prediction = min(prediction, high) if prediction > low else low
        centre = np.rint(prediction) if integer else prediction
        expected = set_contexts(
            model, stencils, recon, i, level, prediction, centre, terms[0], step, quantiser
        )
        q = code_residual(coder, model, expected, rounded((values[i] - centre) / step))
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
        table[row, -1] = predict(stencils, recon, nodes[row], table[row, :-1])


@inner
def predict(stencils: Stencils, recon: Floats, i: int, terms: Floats) -> float:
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
