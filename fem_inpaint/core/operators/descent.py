"""Tonal optimisation for a nonlinear decoder, by quasi-Newton steps on its own error."""

import numpy as np
import scipy  # It loads `optimize` only when that is used.

from fem_inpaint.core.operators.nonlinear import Nonlinear
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.progress import Progress, silent

_FIRST_STEP = 0.1  # How far it moves u, as a share of the distance to f.
_STALLED = 1e-4  # The relative gain of a step.


def descended_values(
    decoder: Nonlinear,
    mask: Mask,
    f: Field,
    guess: Field | None = None,
    *,
    steps: int = 30,
    weights: Floats | None = None,
    progress: Progress = silent,
) -> Field:
    """Values on `mask` with a local minimum of ‖u − f‖, never worse than `guess`.

    Solves are distributed. Every rank takes the same L-BFGS steps on the short list of values.
    """
    space, nodes = decoder.space, decoder.space.nodes
    weights = space.weights if weights is None else weights
    start = np.where(mask, f if guess is None else guess, 0.0)
    own = int(np.count_nonzero(mask))
    first = nodes.before(own)
    pending = [decoder.linearised(mask, start)]
    error = float(nodes.sum((weights * (pending[0][0] - f) ** 2).sum()))
    if error == 0:
        return start
    # Scale each value by the area that it controls, which varies by orders of magnitude.
    areas = np.atleast_2d(pending[0][1](weights * np.ones_like(f))).mean(axis=0)
    unit = _FIRST_STEP * np.sqrt(error / np.maximum(abs(areas), space.weights)[mask])
    shape, done = (nodes.count(mask), *f.shape[:-1]), 0

    def values(x: Floats) -> Field:
        changed = start.copy()
        changed[..., mask] += unit * x.reshape(shape)[first : first + own].T
        return changed

    def objective(x: Floats) -> tuple[float, Floats]:
        nonlocal done
        progress("tonal", min(done / (steps + 2), 1.0))
        done += 1
        u, transpose = pending.pop() if pending else decoder.linearised(mask, values(x))
        residual = weights * (u - f) / error
        gradient = nodes.concatenate((2 * unit * transpose(residual)[..., mask]).T)
        return nodes.comm.bcast(float(nodes.sum(np.vdot(residual, u - f)))), gradient.ravel()

    options = {"maxfun": steps, "maxls": 6, "maxcor": 30, "ftol": _STALLED, "gtol": 0}
    origin = np.zeros(np.prod(shape))
    best = scipy.optimize.minimize(objective, origin, jac=True, method="L-BFGS-B", options=options)
    progress("tonal", 1.0)
    return values(best.x)
