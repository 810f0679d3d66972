"""What the calls on Functions return: named tuples that carry more than they unpack to."""

from typing import Any, NamedTuple, Self

from dolfinx.fem import Function
from petsc4py import PETSc

from fem_inpaint.api.compression import packed
from fem_inpaint.api.stored_inpainting import masked, pack_decoder
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.runtime.errors import InputError


class _WithAttributes:
    """A tuple's attributes beyond its fields, which `_replace` keeps."""

    def having(self, **attributes: Any) -> Self:
        vars(self).update(attributes)
        return self

    def _replace(self, **fields: Any) -> Self:
        return super()._replace(**fields).having(**vars(self))  # type: ignore[misc]


class _StepFields(NamedTuple):
    n: int
    u: Function
    mask: Function


class _InpaintingFields(NamedTuple):
    u: Function
    mask: Function


class Step(_WithAttributes, _StepFields):
    """It unpacks as n, uⁿ, and the indicator of the mask that uⁿ was computed with.

    Attributes:
        iterations: The Krylov iterations of the step, summed over the components of u.
        energy: The functional that the step minimises, at uⁿ: ½ ∫ (uⁿ − uⁿ⁻¹)² + ½ α ∫ |∇uⁿ|²,
            or ½ ∫ |∇uⁿ|² for `spar` and `dens`. None for a method that takes no step in u.
        ksp: The PETSc solver, or None likewise. The next step may use it again.
    """

    iterations: int = 0
    energy: float | None = None
    ksp: PETSc.KSP | None = None


class Inpainting(_WithAttributes, _InpaintingFields):
    """It unpacks as a reconstruction u, which holds the stored values on the mask, and the mask.

    Attributes:
        equation: What gives u from those values, or None if u came from a picture's file.
        mass: "lumped" or "consistent", as that equation was solved.
    """

    equation: Equation | None = Equation()
    mass: str = "lumped"

    def to_bytes(self) -> bytes:
        """The mask and its values, exactly, from which `decompress` solves again. Collective.

        Raises:
            InputError: If the equation is a custom form, or u came from a picture's file.
        """
        if self.equation is None:
            raise InputError("this came from a picture's file: store its Encoded, or compress u")
        decoder = pack_decoder(self.equation, self.mass)
        return packed(masked(self.u, self.mask), 0, decoder=decoder)
