"""The two ways from values on a mask back to a field."""

from fem_inpaint.operators.heat import HeatFromZero
from fem_inpaint.operators.laplace import Laplace
from fem_inpaint.space.p1 import Space


def decoder(space: Space, time: float | None) -> Laplace | HeatFromZero:
    """One heat step of length `time` or, without a time, homogeneous diffusion."""
    return Laplace(space) if time is None else HeatFromZero(space, time)
