"""The contrast and the two lengths of edge-enhancing diffusion, chosen from the data."""

from typing import NamedTuple

import numpy as np

from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Floats, Mask

_CONTRAST = 0.05  # Of the root mean square gradient.
_SIGMA = 0.7  # Node spacings.
_RHO, _LEAST_RHO = 2.0, 2.0  # Depths of a gap, and node spacings.
_ENOUGH_RHO = 4.0  # Mean distances between known nodes.
_AFTER_BIHARMONIC = 0.42  # Of both lengths: such a u⁰ is smooth already.
STEPS = 4


class Scales(NamedTuple):
    contrast: float
    """λ: gradients well below it make no edge."""
    sigma: float
    """The length over which the image is smoothed before it is differentiated."""
    rho: float
    """The length over which the structure tensor is smoothed, which carries edges across gaps."""


def for_gaps(laplace: Laplace, mask: Mask, first: Field) -> Scales:
    """The scales for a given mask, from the `first` solution through its values.

    The solution of −Δψ = 1 that vanishes on the mask is about the squared depth of each gap,
    whether that lies between scattered points or in a scratch.
    """
    space, zero = laplace.space, np.zeros(len(mask))
    fixed, spacing = mask | space.unreached(mask), _spacing(space)
    psi = laplace.system(space.even_areas, fixed, zero, zero)
    rho = max(_RHO * _typical_root(space, psi[~fixed]), _LEAST_RHO * spacing)
    for_each_known = space.nodes.total / max(space.nodes.count(mask), 1)
    enough = _ENOUGH_RHO * spacing * for_each_known ** (1 / space.dimension)
    # Around a large hole the data are dense, and smoothing across all of it would mix their edges.
    rho = min(rho, (rho * enough) ** 0.5)
    share = _AFTER_BIHARMONIC if space.eed_start == "biharmonic" else 1
    return Scales(_contrast(space, first), share * _SIGMA * spacing, share * rho)


def for_optimised(space: Space, f: Field, count: int) -> dict[str, float]:
    """The parameters for `count` nodes that are optimised for `f`, with least-squares values.

    Such nodes are close where edges bend, so the lengths are short. Their values stand out as
    spikes, which a higher contrast keeps from passing for edges. Along straight edges they are
    far apart, which takes more steps.
    """
    spacing = _spacing(space)
    gap = spacing * max((space.nodes.total / count) ** (1 / space.dimension), 3.5)
    return {"contrast": 7 * _contrast(space, f), "sigma": 0.2 * gap, "rho": 0.4 * gap, "steps": 6}


def _contrast(space: Space, u: Field) -> float:
    rest = np.atleast_2d(u - space.mean(u))
    energy, area = space.nodes.sum([np.vdot(rest, space.flux(rest)), space.areas.sum()])
    return _CONTRAST * float(max(energy, 0) / area / len(rest)) ** 0.5 or 1.0


def _spacing(space: Space) -> float:
    """The typical distance between neighbouring nodes."""
    return _typical_root(space, space.even_areas ** (2 / space.dimension))


def _typical_root(space: Space, squares: Floats) -> float:
    """The geometric mean of the roots, which a few large cells or one large hole do not sway."""
    logs = np.log(squares[squares > 0])
    total, count = space.nodes.sum([logs.sum(), len(logs)])
    return float(np.exp(total / count / 2)) if count else 0.0
