"""Edge-enhancing diffusion, by a fixed number of Picard iterations.

    div(D(uⁿ) ∇uⁿ⁺¹) = 0 off the mask,   uⁿ⁺¹ = f on it,   no flux through the border,

from the harmonic u⁰. Weak form: ∫ D(uⁿ) ∇uⁿ⁺¹·∇v = 0 for all v that vanish on the mask.

The equation has many fixed points. Stopping after N steps picks one result, which depends smoothly
on the known values, so that every decoder finds it and an encoder can optimise for it.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fem_inpaint.core.operators.base import Operator
from fem_inpaint.core.operators.biharmonic import Biharmonic
from fem_inpaint.core.operators.eed.scales import STEPS, Scales, for_gaps, for_optimised
from fem_inpaint.core.operators.eed.tensor import Structure, Tensor
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.operators.nonlinear import Nonlinear, Transpose
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.memory import check_memory

_BYTES_A_STAGE = 150  # For each node.


class Stage(NamedTuple):
    structure: Structure
    diffusion: Operator
    u: Field


class EdgeEnhancing(Nonlinear):
    """The inpainting operator. Its PETSc options take the prefix `eed_`.

    Args:
        scales: `contrast`, `sigma` and `rho`. Those left out are chosen for each mask and values.
    """

    def __init__(
        self, space: Space, *, rtol: float = 1e-8, steps: float = STEPS, **scales: float
    ) -> None:
        for name, value in {**scales, "steps": steps}.items():
            if not 0 < value < np.inf:
                raise InputError(f"{name} must be positive and finite, not {value}")
        self.space, self.steps, self._rtol, self._given = space, math.ceil(steps), rtol, scales
        if space.dimension == 1:  # Nothing runs along an edge, so u⁰ is the result.
            self.steps = 0
        self._laplace = Laplace(space, rtol=rtol)
        smooth = space.eed_start == "biharmonic"
        self._first = Biharmonic(space, rtol=rtol) if smooth else self._laplace
        self._scales: Scales | None = None

    def iterates(self, mask: Mask, values: Field) -> Iterator[Field]:
        first = self._first(mask, values)
        yield first
        for stage in self._stages(mask, first) if self.steps else ():
            yield stage.u.reshape(values.shape)

    def _stages(self, mask: Mask, first: Field) -> Iterator[Stage]:
        u, structure = np.atleast_2d(first), None
        tensor = self._tensor_for(mask, u)
        for _ in range(self.steps):
            structure = tensor.structure(u, structure)
            diffusion = tensor.diffusion(structure)
            u = diffusion(mask, u, guess=u)
            yield Stage(structure, diffusion, u)

    def _tensor_for(self, mask: Mask, first: Field) -> Tensor:
        """The map from an image to D, with the scales for this problem."""
        if self._given.keys() >= set(Scales._fields):
            scales = Scales(**self._given)
        else:
            scales = for_gaps(self._laplace, mask, first)._replace(**self._given)
        if scales != self._scales:
            self._scales, self._tensor = scales, Tensor(self.space, scales, self._rtol)
        return self._tensor

    def linearised(self, mask: Mask, values: Field) -> tuple[Field, Transpose]:
        """The derivative passes through every step, with the scales held fixed."""
        nodes = self.space.nodes
        needed = _BYTES_A_STAGE * self.steps * nodes.total / nodes.comm.size
        check_memory(needed, f"optimising for eed on {nodes.total} nodes", nodes.comm)
        first = self._first(mask, values)
        if self.steps == 0:
            return first, partial(self._first.adjoint, mask)
        stages, tensor = list(self._stages(mask, first)), self._tensor

        def transpose(load: Field) -> Field:
            load = np.atleast_2d(load)
            by_values = np.zeros_like(load)
            for structure, diffusion, u in reversed(stages):
                w = diffusion.multiplier(mask, load)
                by_values += diffusion.reactions(mask, load, w)
                load = -tensor.transpose(structure, u, w)
            return (by_values + self._first.adjoint(mask, load)).reshape(values.shape)

        return stages[-1].u.reshape(values.shape), transpose


def tuned(space: Space, f: Field, mask: Mask, values: Field, optimised: bool) -> dict[str, float]:
    """What an encoder stores: `for_optimised`, or else `for_gaps` if that rebuilds `f` better."""
    for_edges = for_optimised(space, f, space.nodes.count(mask))
    if optimised:
        return for_edges
    laplace = Laplace(space)
    scattered = {**for_gaps(laplace, mask, laplace(mask, values))._asdict(), "steps": STEPS}

    def error(parameters: dict[str, float]) -> float:
        u = EdgeEnhancing(space, rtol=1e-4, **parameters)(mask, values)
        return space.nodes.sum((space.weights * (u - f) ** 2).sum())

    return min(scattered, for_edges, key=error)
