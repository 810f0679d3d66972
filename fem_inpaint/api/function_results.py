"""What the calls on Functions return: named tuples that carry more than they unpack to."""

from typing import Any, NamedTuple, Self

from dolfinx.fem import Function
from petsc4py import PETSc

from fem_inpaint.api.compression import packed
from fem_inpaint.api.stored_inpainting import masked, pack_decoder
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.runtime.errors import InputError


class _StepFields(NamedTuple):
    n: int
    u: Function
    mask: Function


class _InpaintingFields(NamedTuple):
    u: Function
    mask: Function


class Step(_StepFields):
    """What `iterate` yields. It unpacks as n, u and mask.

    Attributes:
        n: The number of the step, from 1.
        u: uⁿ, in the space of f.
        mask: The mask that uⁿ was computed with: a scalar Function, 1 on it and 0 elsewhere.
        iterations: The Krylov iterations of the step, summed over the components of u.
        energy: What the step minimises, at uⁿ: ½ ∫ (uⁿ − uⁿ⁻¹)² + ½ α ∫ ∇uⁿ·∇uⁿ, with the chosen
            mass and any custom form; or ½ ∫ ∇uⁿ·∇uⁿ for "spar" and "dens". It is None for
            the other methods, which take no step in u.
        ksp: The PETSc solver, or None likewise. The next step may use it again.

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import fem
        >>> f = fem.as_function(skimage.data.camera()[100:120, 200:230])
        >>> step = next(fem.iterate(f, "l2-inc-t"))
        >>> step.n, step.iterations > 0, step.energy > 0, step.ksp.getType()
        (1, True, True, 'cg')
    """

    iterations: int = 0
    energy: float | None = None
    ksp: PETSc.KSP | None = None

    def _replace(self, **fields: Any) -> Self:
        step = super()._replace(**fields)
        step.iterations, step.energy, step.ksp = self.iterations, self.energy, self.ksp
        return step


class Inpainting(_InpaintingFields):
    """What `encode_function` and `decode_function` return. It unpacks as u and mask.

    Attributes:
        u: The reconstruction, which holds the stored values on the mask.
        mask: A scalar Function, 1 on the mask and 0 elsewhere.
        equation: What gives u from those values, or None if u came from a picture's file.
        mass: "lumped" or "consistent", as that equation was solved.

    Example:
        >>> import numpy as np, skimage.data
        >>> from fem_inpaint import fem
        >>> f = fem.as_function(skimage.data.camera()[100:120, 200:230])
        >>> result = fem.encode_function(f, "h1-h", density=0.1)
        >>> u = fem.decompress(result.to_bytes(), f.function_space)
        >>> np.allclose(u.x.array, result.u.x.array)
        True
    """

    equation: Equation | None = Equation()
    mass: str = "lumped"

    def _replace(self, **fields: Any) -> Self:
        result = super()._replace(**fields)
        result.equation, result.mass = self.equation, self.mass
        return result

    def to_bytes(self) -> bytes:
        """The mask, its exact values and the equation, but no mesh. Collective.

        `decompress` solves again from them, on any partition of the same mesh.

        Raises:
            InputError: The equation is a custom form, or u came from a picture's file.
        """
        if self.equation is None:
            raise InputError("this came from a picture's file: store its Encoded, or compress u")
        decoder = pack_decoder(self.equation, self.mass)
        return packed(masked(self.u, self.mask), 0, decoder=decoder)
